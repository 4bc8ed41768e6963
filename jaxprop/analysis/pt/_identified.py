"""`mineral="auto"`: the phase of each analysis, from its chemistry."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from jaxprop._errors import InputError
from jaxprop._shared import mineral_named
from jaxprop.analysis._columns import cells_at
from jaxprop.chemistry import oxide
from jaxprop.engine import Measured

PHASE_HEADER = "mineral_taken_as"
_OURS = ("mineral", "mineral_probability")
# K / (K + Na + Ca) of an alkali feldspar, and Ca / (Ca + Mg + Fe) of a pigeonite (Morimoto 1988).
_LEAST_ORTHOCLASE, _MOST_WOLLASTONITE = 0.15, 0.2


def identified(analyses: Any, mineral: str, mineral_column: str | None) -> Any:
    """The analyses with a column `PHASE_HEADER`. Phases side by side keep their names."""
    if isinstance(analyses, Mapping) and list(analyses) != [""]:
        return {
            phase: _with_phases(table, phase, None) if mineral_named(phase) else table
            for phase, table in analyses.items()
        }
    table = analyses[""] if isinstance(analyses, Mapping) else analyses
    return _with_phases(table, mineral, mineral_column)


def _with_phases(table: Measured, mineral: str, mineral_column: str | None) -> Measured:
    from jaxprop.analysis.formulas._choice import column_named, is_auto
    from jaxprop.analysis.identification import identify
    from jaxprop.analysis.identification._annotate import annotated

    if mineral_column is not None and not is_auto(mineral):
        raise InputError("Name either the mineral of every analysis or a column of them, not both.")
    is_named = mineral_column is not None and isinstance(table, Measured)
    column = column_named(table, str(mineral_column)) if is_named else None
    identification = identify(table, given=column if is_auto(mineral) else mineral)
    names = identification.names_for_formulas.copy()

    def moles(*formulas: str) -> np.ndarray:
        amounts = [
            np.ravel(table.value[name]) * (oxide(name).cations / oxide(name).mass)
            for name in formulas
            if name in table.names
        ]
        return np.nansum([np.zeros(table.size), *amounts], axis=0)

    sodium, potassium, calcium = moles("Na2O"), moles("K2O"), moles("CaO")
    is_potassic = potassium > _LEAST_ORTHOCLASE * (potassium + sodium + calcium)
    is_calcic = calcium + sodium > _MOST_WOLLASTONITE * moles("CaO", "MgO", "FeO", "Fe2O3")
    for group, is_first, first, other in (
        ("feldspar", is_potassic, "alkali-feldspar", "plagioclase"),
        ("white-mica", potassium >= sodium, "muscovite", "paragonite"),
        ("clinopyroxene", is_calcic | identification.is_given, "clinopyroxene", "pigeonite"),
    ):
        names = np.where(names == group, np.where(is_first, first, other), names)
    return annotated(identification, **{PHASE_HEADER: names})


def with_minerals_of(
    columns: Mapping[str, Any], tables: Mapping[str, Measured], rows: Mapping[str, np.ndarray]
) -> Mapping[str, Any]:
    """The columns of assemblages, with all their minerals and the chance that all are right."""
    if not all(PHASE_HEADER in table.columns for table in tables.values()):
        return columns
    names, chances = (
        pl.DataFrame({
            phase: cells_at(table.columns[header], rows[phase])
            for phase, table in tables.items()
        })
        for header in _OURS
    )  # fmt: skip
    ours = {
        f"{name}{end}"
        for name in (*_OURS, PHASE_HEADER)
        for end in ("", *(f"_{p}" for p in tables))
    }
    return {name: column for name, column in columns.items() if name not in ours} | {
        "mineral": names.select(
            pl.concat_str(pl.all(), separator=" + ", ignore_nulls=True)
        ).to_series(),
        "mineral_probability": chances.to_numpy().prod(axis=1).round(3),
    }
