"""Which analyses make up each assemblage."""

import dataclasses
import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl

from jaxprop._errors import InputError, listed
from jaxprop._shared import Flag, Groups, require_known
from jaxprop.analysis._columns import (
    ABSENT_ROW,
    MINERAL_HEADERS,
    as_text,
    cells_at,
    header_among,
    header_called,
)
from jaxprop.analysis._mineral_labels import minerals_in
from jaxprop.analysis.pt._identified import PHASE_HEADER, identified, with_minerals_of
from jaxprop.engine import Measured, blank_unless, with_annotations
from jaxprop.thermobarometry._phases import PHASES, phase_called

MOST_ASSEMBLAGES = 5_000_000
_ONE_SAMPLE = "all"

Analyses = Measured | Mapping[str, Measured]


@dataclasses.dataclass(frozen=True, eq=False)
class Assemblages:
    """Analyses lined up, so that each assemblage has one of every phase.

    Attributes:
        phases: For each phase, a `Measured` with a spot for each assemblage. An analysis that
            serves in several keeps one error in all of them.
        samples: The name of each assemblage's sample, as text; None where it has none.
        tables: The `Measured` from which each phase was taken.
        rows: For each phase, the position in that table of each analysis; −1 where there is none.
        notes: Sentences on how the analyses were matched.
        searched: Whether they are the pairs that passed the tests of equilibrium, together with
            the crystals that have no match.
    """

    phases: dict[str, Measured]
    samples: np.ndarray
    tables: dict[str, Measured]
    rows: dict[str, np.ndarray]
    notes: tuple[str, ...] = ()
    searched: bool = False
    # The analyses and the options that `match` was given, where a liquid may still be found.
    _origin: tuple[Any, dict[str, Any]] | None = dataclasses.field(default=None, repr=False)


class Pairing(NamedTuple):
    """What a search among pairs gives: rows by phase, and the sample and flags of each pair."""

    rows: dict[str, np.ndarray]
    samples: np.ndarray
    notes: Sequence[str]
    masks: Mapping[Flag, np.ndarray]


def match(
    analyses: Analyses,
    phases: Sequence[str],
    *,
    pairs: Literal["rows", "all"] | str | Callable[..., Pairing] = "rows",
    by: str | None = None,
    one_sample: bool = False,
    mineral_column: str | None = None,
    mineral: str | None = None,
) -> Assemblages:
    """Join the analyses of several phases into assemblages, within each sample.

    Args:
        analyses: A long table, whose `Mineral` column names the phase of each row; or a `Measured`
            for each phase by name, as `read_phases` gives. Those of equal length are taken to lie
            side by side, unless they have the same labels in another order.
        phases: The phases wanted.
        pairs: "rows" joins the first analysis of each phase in a sample, then the second, and so
            on, and a phase analysed once serves for all. "all" forms every combination.
            "matching" needs calibrations, so only `estimate` takes it, and hands on its search.
        by: The column that names the samples, if the labels do not.
        one_sample: Take all the analyses as being of one sample.
        mineral_column: The column that names the phases, if it is not `Mineral` or `Phase`.
        mineral: "auto" identifies the analyses that no column names, and adds the columns `mineral`
            and `mineral_probability`. A mineral's name stands for every analysis.
    """
    if mineral is not None:
        analyses, mineral_column = identified(analyses, mineral, mineral_column), PHASE_HEADER
    if pairs == "matching":
        raise InputError("Pairs are matched at their own P and T, so only pt and estimate can.")
    if not callable(pairs):
        require_known("way of pairing", pairs, ("rows", "all", "matching"))
    origin = analyses, {"by": by, "one_sample": one_sample, "mineral_column": mineral_column}
    if by is not None and one_sample:
        raise InputError("Either name the column of the samples or take them as one, not both.")
    wanted = [phase_called(name) or name for name in phases]
    for phase in wanted:
        require_known("phase", phase, PHASES)
    if isinstance(analyses, Mapping) and list(analyses) == [""]:
        analyses = analyses[""]
    mineral_header = None
    holds: dict[str, Any]
    if isinstance(analyses, Mapping):
        tables = _by_phase(analyses, wanted)
        holds = {p: np.nan_to_num([*t.value.values()]).any(axis=0) for p, t in tables.items()}
    else:
        tables = dict.fromkeys(wanted, _with_minerals(analyses, mineral_column))
        mineral_header = _mineral_header(tables[wanted[0]], mineral_column)
        holds = _rows_of_phases(tables[wanted[0]], wanted, mineral_header)
    keys = {phase: _sample_keys(table, by, one_sample) for phase, table in tables.items()}

    aligned = isinstance(analyses, Mapping) and not callable(pairs) and _side_by_side(keys)
    if aligned:
        first_known = functools.reduce(lambda a, b: np.where(a.astype(bool), a, b), keys.values())
        keys = dict.fromkeys(wanted, first_known)
    notes: list[str] = []
    in_place = len(wanted) == 1 or (aligned and pairs == "rows")
    masks: Mapping[Flag, np.ndarray] = {}
    if callable(pairs):
        rows, samples, on_search, masks = pairs(tables, holds, None if by is None else keys)
        notes += on_search
    elif in_place:
        used = np.arange(tables[wanted[0]].size) if aligned else np.flatnonzero(holds[wanted[0]])
        rows, samples = dict.fromkeys(wanted, used), keys[wanted[0]][used]
    else:
        lone = [p for p in wanted if isinstance(analyses, Mapping) and tables[p].size == 1]
        rows, samples = _within_samples(keys, holds, lone, pairs == "all", notes)
    if mineral_header is not None and (unused := np.sum(~np.any([*holds.values()], axis=0))):
        notes.append(note_on_others(unused))

    leading = tables[wanted[0]]
    if in_place:
        labels = None if leading.labels is None else leading.labels[rows[wanted[0]]]
        columns = {name: column[rows[wanted[0]]] for name, column in leading.columns.items()}
    else:
        labels = samples
        labelled = bool(by or one_sample or callable(pairs))
        columns = _columns(tables, rows, mineral_header, labelled)
    columns = dict(with_minerals_of(columns, tables, rows))
    lined_up = {
        phase: _lined_up(table, rows[phase], phase * (len(wanted) > 1), labels, columns, masks)
        for phase, table in tables.items()
    }
    return Assemblages(lined_up, samples, tables, rows, tuple(notes), callable(pairs), origin)


def offers(analyses: Analyses, phase: str, mineral_column: str | None = None) -> bool:
    """Whether there are analyses of a phase."""
    if isinstance(analyses, Mapping):
        if list(analyses) != [""]:
            return phase in map(phase_called, analyses)
        analyses = analyses[""]
    table = _with_minerals(analyses, mineral_column)
    header = _mineral_header(table, mineral_column)
    minerals: Any = [] if header is None else as_text(table.columns[header]).unique()
    return phase in map(phase_called, minerals)


def _as_list(table: Any) -> Measured:
    if not isinstance(table, Measured):
        raise InputError(
            f"The analyses must be a Measured, or one per phase, not a {type(table).__name__}: "
            "read a file or a frame with jaxprop.io.read_phases."
        )
    if not table.size:
        raise InputError("There are no analyses.")
    if len(table.shape) > 1:
        return table[np.unravel_index(np.arange(table.size), table.shape)]
    return table if table.shape else table[None]


def _with_minerals(analyses: Any, named: str | None) -> Measured:
    """The analyses as a list, where the column named, which may be the labels, holds minerals."""
    table = _as_list(analyses)
    if named is None:
        return table
    label = label_header(analyses) or "label"
    is_label = named.casefold() in ("label", label.casefold()) and not header_among(table, [named])
    header = named if is_label and table.labels is not None else header_called(table, named)
    names = table.columns.get(header, table.labels)
    return table.annotated(columns={header: minerals_in(as_text(names), table)})


def label_header(table: Any) -> str | None:
    return getattr(getattr(table, "account", None), "label", None)


def owner_of(header: str, tables: Mapping[str, Measured]) -> str | None:
    """The one phase that a column of a wide table describes, as `Sample_ID_Cpx` does, if any."""
    if len({id(table) for table in tables.values()}) == 1:
        return None
    if len({table.size for table in tables.values()}) > 1:
        return None
    labelled = [phase for phase, table in tables.items() if label_header(table) == header]
    words = {phase_called(word) for word in re.split(r"[\W_]+", header) if len(word) > 1}
    owners = labelled or [
        p for p, table in tables.items() if p in words and header in table.columns
    ]
    return owners[0] if len(owners) == 1 else None


def _missing(phases: Sequence[str], minerals: Any) -> InputError:
    return InputError(
        f"There is no analysis of {' or '.join(phases)}, which the calibration needs: the minerals "
        f"given are {listed(minerals, limit=15)}."
    )


def _by_phase(analyses: Mapping[str, Measured], wanted: Sequence[str]) -> dict[str, Measured]:
    names = {phase: [name for name in analyses if phase_called(name) == phase] for phase in wanted}
    if lacking := [phase for phase, spelled in names.items() if not spelled]:
        raise _missing(lacking, [name or "one without a name" for name in analyses])
    for phase, spelled in names.items():
        if len(spelled) > 1:
            raise InputError(f"{listed(spelled)} all stand for {phase}: keep only one of them.")
    return {phase: _as_list(analyses[spelled[0]]) for phase, spelled in names.items()}


def _mineral_header(table: Measured, named: str | None) -> str | None:
    return header_among(table, MINERAL_HEADERS) if named is None else header_called(table, named)


def _rows_of_phases(
    table: Measured, wanted: Sequence[str], header: str | None
) -> dict[str, np.ndarray]:
    if header is None:
        if len(wanted) > 1:
            raise InputError(
                f"The calibration needs {listed(wanted)}: add a Mineral column to say which each "
                "row is, identify them with --mineral auto, or give them side by side under "
                "headers such as SiO2_Gt and SiO2_Bt."
            )
        return {wanted[0]: np.ones(table.size, dtype=bool)}
    names = as_text(table.columns[header])
    distinct = names.unique(maintain_order=True).to_list()
    spellings = {phase: [n for n in distinct if phase_called(n) == phase] for phase in wanted}
    if lacking := [phase for phase, spelled in spellings.items() if not spelled]:
        raise _missing(lacking, [name or "blank" for name in distinct])
    return {phase: names.is_in(spelled).to_numpy() for phase, spelled in spellings.items()}


def _sample_keys(table: Measured, by: str | None, one_sample: bool) -> np.ndarray:
    if one_sample:
        return np.full(table.size, _ONE_SAMPLE, dtype=object)
    if by not in (None, "label"):
        keys = table.columns[header_called(table, str(by))]
    else:
        keys = np.arange(1, table.size + 1) if table.labels is None else table.labels
    return as_text(keys).replace("", None).to_numpy()


def _side_by_side(keys: Mapping[str, np.ndarray]) -> bool:
    first, *others = keys.values()
    if any(len(other) != len(first) for other in others):
        return False
    return not any((other != first).any() and set(other) == set(first) for other in others)


def _within_samples(
    keys: Mapping[str, np.ndarray],
    holds: Mapping[str, np.ndarray],
    lone: Sequence[str],
    every_pair: bool,
    notes: list[str],
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The rows and the sample of each assemblage. A phase in `lone` serves every sample."""
    rows_of = {
        phase: rows_by_sample(keys[phase], holds[phase]) for phase in keys if phase not in lone
    }
    starts: dict[Any, int] = {}
    for by_sample in rows_of.values():
        for key, rows in by_sample.items():
            starts[key] = min(starts.get(key, rows[0]), rows[0])
    members = {
        key: [[0] if phase in lone else rows_of[phase].get(key, [ABSENT_ROW]) for phase in keys]
        for key in sorted(starts, key=starts.__getitem__)
    }
    if not rows_of:
        members = {next(iter(keys.values()))[0]: [[0]] * len(keys)}
    incomplete = [key for key, rows in members.items() if [ABSENT_ROW] in rows]
    if len(incomplete) == len(members):
        raise InputError(
            f"No sample has all of {listed(keys)}: give the rows of an assemblage one label, name "
            "the column of the samples (--by), or take them all as one (--one-sample)."
        )
    count = sum((math.prod if every_pair else max)(map(len, rows)) for rows in members.values())
    if count > MOST_ASSEMBLAGES:
        raise InputError(
            f"The samples hold {count:,} assemblages, over the limit of {MOST_ASSEMBLAGES:,}: "
            "divide the analyses among more samples, or match them row by row."
        )
    blocks = [_combined(rows, every_pair) for rows in members.values()]
    uneven = [key for key, rows in members.items() if len({*map(len, rows)} - {1}) > 1]
    nameless = sum(list(keys[phase][holds[phase]]).count(None) for phase in rows_of)
    notes += notes_on_samples(count, len(members), incomplete, uneven * (not every_pair), nameless)
    samples = np.fromiter(members, dtype=object).repeat([block.shape[1] for block in blocks])
    return dict(zip(keys, np.concatenate(blocks, axis=1), strict=True)), samples


def notes_on_samples(
    assemblages: int, samples: int, incomplete: Sequence[Any], uneven: Sequence[Any], nameless: int
) -> list[str]:
    notes = []
    if incomplete:
        notes.append(f"These samples lack a mineral, and get no result: {listed(incomplete)}.")
    if uneven:
        whose = "" if uneven == [_ONE_SAMPLE] else f" of {listed(uneven)}"
        notes.append(
            f"The minerals{whose} have unequal numbers of analyses, so the last have no partner: "
            "--pairs all forms every combination."
        )
    if nameless:
        notes.append(f"Analyses left out because they name no sample: {nameless:,}.")
    return [*notes, f"Assemblages: {assemblages:,}, in {samples:,} sample{'s' * (samples > 1)}."]


def note_on_others(count: Any) -> str:
    return f"Analyses of other minerals, which are not used: {count:,}."


def rows_by_sample(keys: np.ndarray, holds: np.ndarray) -> dict[Any, list[int]]:
    samples = Groups.from_keys(np.where(holds, keys, ""), blank="drop")
    return {key: rows.tolist() for key, rows in zip(samples.keys, samples.rows(), strict=True)}


def _combined(rows: list[list[int]], every_pair: bool) -> np.ndarray:
    if every_pair:
        return np.stack([grid.ravel() for grid in np.meshgrid(*rows, indexing="ij")])
    count = max(map(len, rows))
    return np.array(
        [r * count if len(r) == 1 else r + [ABSENT_ROW] * (count - len(r)) for r in rows]
    )


def _columns(
    tables: Mapping[str, Measured],
    rows: Mapping[str, np.ndarray],
    mineral_header: str | None,
    labelled: bool,
) -> dict[str, pl.Series]:
    """The user's columns: once if of one phase or the same for all, else once for each phase."""

    def picked(column: Any, phase: str) -> pl.Series:
        return cells_at(column, rows[phase])

    columns = {}
    for phase, table in tables.items():
        columns[f"row_{phase}"] = picked(np.arange(1, table.size + 1), phase)
        if labelled and table.labels is not None:
            columns[f"label_{phase}"] = picked(table.labels, phase)
    for name in dict.fromkeys(name for table in tables.values() for name in table.columns):
        if name == mineral_header:
            continue
        if (owner := owner_of(name, tables)) is not None:
            holder = next(t for t in (tables[owner], *tables.values()) if name in t.columns)
            columns[name] = picked(holder.columns[name], owner)
            continue
        by_phase = {p: picked(t.columns[name], p) for p, t in tables.items() if name in t.columns}
        if len({column.dtype for column in by_phase.values()}) == 1:
            merged = pl.DataFrame(by_phase).select(pl.coalesce(pl.all())).to_series()
            if all((c.is_null() | c.eq_missing(merged)).all() for c in by_phase.values()):
                columns[name] = merged
                continue
        columns |= {f"{name}_{phase}": column for phase, column in by_phase.items()}
    return columns


def _lined_up(
    table: Measured,
    rows: np.ndarray,
    phase: str,
    labels: Any,
    columns: Mapping[str, Any],
    of_assemblages: Mapping[Flag, np.ndarray],
) -> Measured:
    """The rows of a table under the assemblages' labels and columns, and blank where absent."""
    present = rows != ABSENT_ROW
    whole = len(rows) == table.size and (rows == np.arange(table.size)).all()
    spots = table if whole else table[np.where(present, rows, rows.max())]
    masks = {_of_phase(why, phase): mask & present for why, mask in spots.flag_masks.items()}
    masks |= {flag: mask for flag, mask in of_assemblages.items() if mask.any()}
    annotated = with_annotations(spots, labels=labels, columns=columns, masks=masks)
    return blank_unless(annotated, present)


def _of_phase(text: str, phase: str) -> Flag:
    flag = Flag.parse(text)
    return Flag(flag.reason, f"{phase} {flag.item}".strip())
