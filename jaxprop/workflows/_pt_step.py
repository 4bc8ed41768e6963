"""What `write_pt` does to each piece of a table, and how the pieces' tables are put together."""

import dataclasses
import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from jaxprop import _report
from jaxprop._errors import NonlinearityWarning
from jaxprop.analysis._columns import cells_at
from jaxprop.analysis.pt import Estimate, estimate
from jaxprop.engine import Measured
from jaxprop.io._meaning._parts import Excerpt

# Parts the name of a column from that of the one phase's column which may have to replace it.
_SPARE = "\0"


class Piece(NamedTuple):
    """Analyses, or directions for reading them, with their `positions` among all.

    `is_kept` marks those that are not merely borrowed. `number` counts the pieces before it.
    """

    analyses: Excerpt | Mapping[str, Measured]
    positions: np.ndarray
    is_kept: np.ndarray
    number: int


class Said(NamedTuple):
    """The notes before and after those on matching, and the like. It holds no rows."""

    opening: tuple[str, ...]
    closing: tuple[str, ...]
    cautions: list[str]
    provenance: dict[str, Any]
    assemblages: int
    without_water: int
    sample_at: dict[int, Any]


class Shown(NamedTuple):
    """What a report needs of a piece: the numbers of its answer, and of the first the whole."""

    numbers: dict[str, np.ndarray]
    solved: Estimate | None


@dataclasses.dataclass(frozen=True)
class PtStep:
    """`options` are those of `estimate`, and `layout` those of its `to_polars`.

    Attributes:
        by_sample: Whether rows are joined by sample, and not taken in place.
        numbered_by: The size of a piece, if assemblages are known by their number alone.
        rows_to_name: The positions whose samples the notes need.
        is_reported: Whether there is a report.
    """

    options: Mapping[str, Any]
    layout: Mapping[str, Any]
    phases: list[str]
    by_sample: bool
    numbered_by: int | None
    rows_to_name: np.ndarray
    is_reported: bool

    def __call__(self, piece: Piece) -> tuple[pl.DataFrame, tuple[Said, Shown | None]]:
        analyses = piece.analyses.read() if isinstance(piece.analyses, Excerpt) else piece.analyses
        # A warning would count the assemblages of one piece. Their flags say the same.
        with warnings.catch_warnings(action="ignore", category=NonlinearityWarning):
            solved = estimate(analyses, **self.options)
            table = solved.to_polars(**self.layout)
        rock = solved.assemblages
        assert list(rock.rows) == self.phases, "the survey was of other phases"
        is_kept = piece.is_kept[np.max([*rock.rows.values()], axis=0)]
        if self.by_sample:
            table = _as_in_the_whole(table, solved, piece.positions)
        table = table.filter(is_kept)
        if self.numbered_by is not None:
            first = piece.number * self.numbered_by + 1
            table = table.with_columns(label=pl.int_range(first, first + table.height))
        sample_at = {}
        for rows in rock.rows.values():
            for i in np.flatnonzero(
                (rows >= 0) & np.isin(piece.positions[rows], self.rows_to_name)
            ):
                sample_at[int(piece.positions[rows[i]])] = rock.samples[i]
        opening = solved.analytical.notes
        water = np.broadcast_to(solved._inputs.water, is_kept.shape)[is_kept]
        said = Said(
            tuple(opening), solved.notes[len(opening) + len(rock.notes) :], cautions_on(solved),
            dict(solved.provenance), table.height, int(np.isnan(water).sum()), sample_at,
        )  # fmt: skip
        if not self.is_reported:
            return table, (said, None)
        numbers = {name: x[:, is_kept] for name, x in _report.numbers_of_pt(solved).items()}
        return table, (said, Shown(numbers, None if piece.number else solved))


def _as_in_the_whole(table: pl.DataFrame, solved: Estimate, positions: np.ndarray) -> pl.DataFrame:
    """The table with the whole file's row numbers, and with spare columns.

    A user's column stands once if all phases agree in it, which in another piece they may not.
    """
    rock, columns = solved.assemblages, []
    headers = dict(zip(solved.analytical.columns, table.columns[1:], strict=False))
    for phase, rows in rock.rows.items():
        theirs = rock.tables[phase].columns
        columns.append(cells_at(pl.Series(headers[f"row_{phase}"], positions + 1), rows))
        columns += [
            cells_at(theirs[name], rows).alias(f"{header}{_SPARE}{name}_{phase}")
            for name, header in headers.items()
            if name in theirs
        ]
    return table.with_columns(columns)


def in_every(schemas: Iterable[pl.Schema]) -> set[str]:
    return set.intersection(*map(set, schemas))


def with_settled_columns(common: Collection[str], table: pl.DataFrame) -> pl.DataFrame:
    """A piece's table, in which spares replace each column that is not `common` to all pieces."""
    spares: dict[str, list[pl.Series]] = {}
    for column in table:
        header, is_spare, name = column.name.partition(_SPARE)
        if is_spare and header not in common:
            spares.setdefault(header, []).append(column.alias(name))
    shown = (column for column in table if _SPARE not in column.name)
    return pl.DataFrame([new for column in shown for new in spares.get(column.name, [column])])


def cautions_on(solved: Estimate, of_which: str = "") -> list[str]:
    """Which calibrations and models were used, and what the two errors mean."""
    record = solved.provenance
    lines = [
        f"{entry.kind.title()}: {entry.name}, {entry.source}. Status: {entry.status}."
        for entry in solved.thermobarometer.calibrations
    ]
    models = [
        f"{p} {record[f'{p}_model']}" for p in ("garnet", "plagioclase") if f"{p}_model" in record
    ]
    lines += [f"Activity models: {'; '.join(models)}."] if models else []
    added = record["calibration_errors"]
    return [*lines, f"Q_sd is precision alone. Q_sd_total{of_which} adds {added}."]
