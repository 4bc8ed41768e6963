"""The user's other columns, found by name, and read as series and as text."""

from collections.abc import Iterable
from typing import Any

import polars as pl

from jaxprop._errors import InputError, unknown_name
from jaxprop._shared import name_key
from jaxprop.engine import Measured

MINERAL_HEADERS = ("mineral", "minerals", "mineral name", "phase")
"""The headers of a column that names minerals, the likeliest first."""
ABSENT_ROW = -1


def as_series(column: Any) -> pl.Series:
    return column if isinstance(column, pl.Series) else pl.Series(column.tolist(), strict=False)


def cells_at(column: Any, rows: Any) -> pl.Series:
    """The column at these rows, and null at each `ABSENT_ROW`."""
    return as_series(column).gather(pl.Series(rows).replace(ABSENT_ROW, None))


def as_text(column: Any) -> pl.Series:
    """Stripped text, empty where the cell is blank."""
    series = as_series(column)
    series = series.fill_nan(None) if series.dtype.is_float() else series
    return series.cast(pl.String).str.strip_chars().fill_null("")


def header_among(table: Measured, names: Iterable[str]) -> str | None:
    """The first of these names that heads a column, in any case and punctuation."""
    headers = {name_key(header): header for header in table.columns}
    return next((headers[key] for key in map(name_key, names) if key in headers), None)


def header_called(table: Measured, name: str) -> str:
    if (header := name if name in table.columns else header_among(table, [name])) is not None:
        return header
    if not table.columns:
        raise InputError(f"There is no column {name!r}, only the labels and the oxides.")
    raise unknown_name("column", name, table.columns)
