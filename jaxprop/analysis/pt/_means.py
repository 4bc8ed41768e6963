"""The mean result of each crystal or sample, in which every crystal counts once."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from jaxprop._errors import InputError, unknown_name
from jaxprop._shared import Flag, Groups, Recorded, Table, merge_masks, name_key
from jaxprop.analysis._columns import ABSENT_ROW, as_series, as_text, cells_at, header_among
from jaxprop.analysis.pt._assemblages import Assemblages, label_header
from jaxprop.analysis.pt._columns import only_quantities
from jaxprop.analysis.pt._inputs import PT
from jaxprop.analysis.pt._matching import without_absent_partners
from jaxprop.engine import Result, with_fewer_draws
from jaxprop.thermobarometry._phases import phase_called

# Each pair has its σ already. The draws that a mean takes only say how the pairs move together.
_MOST_WITH_ALL_DRAWS, _FEWER_DRAWS = 200, 256


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Means(Recorded):
    """What `Estimate.mean` returns. The statistics are by quantity, with an entry for each group.

    Attributes:
        analytical: The mean over each group's crystals of each crystal's mean over its pairs.
        sd_total: Its σ with the calibrations and standards, whose shared part does not shrink.
        scatter: The standard deviation of the crystals, with n − 1 degrees of freedom.
    """

    analytical: Result
    sd_total: Mapping[str, np.ndarray]
    scatter: Mapping[str, np.ndarray]
    _contents: Table
    _keys: np.ndarray

    def to_polars(self, *, quantities: Sequence[str] | None = None) -> pl.DataFrame:
        """A row for each group, with `n` crystals in `n_pairs` assemblages that have a result.

        Each result has `Q_sd`, `Q_sd_total`, `Q_scatter` and `Q_sem`, which is scatter/√n. Where a
        crystal is in several pairs, `Q_scatter_pairs` is the standard deviation of all the pairs.
        `corr_PT` is of first order.

        Args:
            quantities: Give only these.
        """
        return self._table(quantities).to_polars()

    def _table(self, quantities: Sequence[str] | None = None) -> Table:
        return only_quantities(self._contents, self.analytical.names, quantities)


def means_of(
    rock: Assemblages,
    analytical: Result,
    first_order: tuple[Result, Result],
    by: Any,
    origins: np.ndarray,
    budgeted: Sequence[str],
    **record: Any,
) -> Means:
    """`first_order` holds the linear results with all errors, and with the analytical alone."""
    crystal_of = _crystals(rock)
    keys, labels = _keys(rock, analytical, by, crystal_of)
    groups = Groups.from_keys(keys, blank="pool")
    crystals = Groups.from_keys(crystal_of * len(groups) + groups.index, blank="pool")
    groups_of_crystals = Groups(groups.keys, groups.index[crystals.firsts])
    reused = len(crystals) < analytical.size

    def by_crystal(result: Result) -> Result:
        return result.mean(by=crystals.index) if reused else result

    def by_group(of_crystals: Result) -> Result:
        if reused and len(crystals) == len(groups):
            return of_crystals
        return of_crystals.mean(by=groups_of_crystals.index)

    many = np.count_nonzero(analytical.method == "mc") > _MOST_WITH_ALL_DRAWS
    of_crystals = by_crystal(with_fewer_draws(analytical, _FEWER_DRAWS) if many else analytical)
    mean = by_group(of_crystals)
    with_all, without = (by_group(by_crystal(result)) for result in first_order)
    solved = np.isfinite(analytical.value[analytical.names[0]])
    n = groups_of_crystals.sum(crystals.any(solved)).astype(np.int64)
    columns: dict[str, Any] = {"n": n, "n_pairs": groups.sum(solved).astype(np.int64)}
    totals, scatter = {}, {}
    for name in mean.names:
        columns |= {name: mean.value[name], f"{name}_sd": mean.sd[name]}
        scatter[name] = _scatter(of_crystals.value[name], groups_of_crystals)
        if name in budgeted:
            added = np.maximum(with_all.sd[name] ** 2 - without.sd[name] ** 2, 0)
            columns[f"{name}_sd_total"] = totals[name] = np.sqrt(mean.sd[name] ** 2 + added)
            columns[f"{name}_scatter"] = scatter[name]
            columns[f"{name}_sem"] = scatter[name] / np.sqrt(np.maximum(n, 1))
            if reused:
                columns[f"{name}_scatter_pairs"] = _scatter(analytical.value[name], groups)
    if set(PT) <= set(budgeted):
        columns["corr_PT"] = without.correlation(PT)[:, 0, 1]
    origins = np.broadcast_to(origins, analytical.shape)
    mixed = groups.any(origins != origins[groups.firsts][groups.index])
    columns["calibration_error"] = np.where(mixed, "differs by water", origins[groups.firsts])

    blank = np.array([key is None for key in groups.keys])
    flags = merge_masks(mean.shape, {Flag("no group given"): blank}, mean.flag_masks)
    shown = labels.gather(groups.firsts)
    constant = _constant_columns(analytical, groups, keys.name)
    table = Table(columns, shown, constant, mean.method, without_absent_partners(flags))
    return Means(
        analytical=mean, sd_total=totals, scatter=scatter,
        _contents=table, _keys=groups.keys, **record,
    )  # fmt: skip


def _crystals(rock: Assemblages) -> np.ndarray:
    """A number for the crystal of each assemblage: its analysis of the first mineral.

    A mineral none of whose analyses serves twice is preferred, as beside one analysed once.
    """

    def is_reused(phase: str) -> bool:
        return np.bincount(rock.rows[phase] + 1)[1:].max(initial=0) > 1

    minerals = [phase for phase in rock.rows if phase != "liquid"] or ["liquid"]
    return _rows_of_first(rock, minerals if rock.searched else sorted(minerals, key=is_reused))


def _rows_of_first(rock: Assemblages, phases: Sequence[str]) -> np.ndarray:
    """A number for the analysis of the first of these phases that each assemblage has."""
    numbers = -1 - np.arange(len(rock.samples))
    for place, phase in reversed(list(enumerate(phases))):
        rows = rock.rows[phase]
        numbers = np.where(rows == ABSENT_ROW, numbers, rows * len(phases) + place)
    return numbers


def _keys(
    rock: Assemblages, result: Result, by: Any, crystal_of: np.ndarray
) -> tuple[pl.Series, pl.Series]:
    """The key of each assemblage, and what to label its group."""
    samples = as_text(rock.samples).alias("")
    if not isinstance(by, str):
        keys = as_series(np.full(result.size, "mean") if by is None else np.ravel(by))
        if keys.len() != result.size:
            raise InputError(f"There are {result.size} assemblages but {keys.len()} keys.")
        return keys, keys
    if (header := by if by in result.columns else header_among(result, [by])) is not None:  # type: ignore[arg-type]
        keys = as_series(result.columns[header]).alias(header)
        return keys, keys
    if (cells := _of_analyses(rock, lambda table: _column_or_labels(table, by))) is not None:
        return cells, cells
    if name_key(by) in ("sample", "label"):
        return samples, samples
    phase = phase_called(by)
    if name_key(by) == "crystal" or phase in rock.rows:
        numbers = crystal_of if phase is None else _rows_of_first(rock, [phase])
        labels = _of_analyses(rock, lambda table: table.labels, first=phase)
        return pl.Series(numbers), samples if labels is None else labels
    raise unknown_name("column", by, ["crystal", "sample", *result.columns])


def _column_or_labels(table: Any, name: str) -> Any:
    if (header := header_among(table, [name])) is not None:
        return table.columns[header]
    return table.labels if name_key(label_header(table) or "") == name_key(name) else None


def _of_analyses(
    rock: Assemblages, column_of: Callable[[Any], Any], first: str | None = None
) -> pl.Series | None:
    """For each assemblage, the cell of its first phase that has one. The liquid comes last."""
    phases = sorted(rock.rows, key=lambda phase: (phase != first, phase == "liquid"))
    cells = {
        phase: cells_at(as_text(column), rock.rows[phase])
        for phase in phases
        if (column := column_of(rock.tables[phase])) is not None
    }
    if not cells:
        return None
    return pl.DataFrame(cells).select(pl.coalesce(pl.all())).to_series().alias("")


def _constant_columns(result: Result, groups: Groups, but: str) -> dict[str, pl.Series]:
    columns = {name: as_series(column) for name, column in result.columns.items() if name != but}
    return {
        name: column.gather(groups.firsts)
        for name, column in columns.items()
        if column.equals(column.gather(groups.firsts[groups.index]))
    }


def _scatter(values: np.ndarray, groups: Groups) -> np.ndarray:
    known = np.isfinite(values)
    count = groups.sum(known)
    with np.errstate(all="ignore"):
        mean = groups.sum(np.where(known, values, 0)) / count
        squares = groups.sum(np.where(known, values - mean[groups.index], 0) ** 2)
        return np.where(count > 1, np.sqrt(squares / (count - 1)), np.nan)
