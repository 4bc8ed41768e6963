"""Which calibrations a file allows, and several of them side by side."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from jaxprop._errors import InputError
from jaxprop._limits import require_within
from jaxprop._shared import Flag, Groups, Masks, Note, Outcome, Table, series, table_of
from jaxprop.analysis.pt._assemblages import Analyses, Assemblages, match, offers
from jaxprop.analysis.pt._calculate import (
    MATCHING_OPTIONS,
    estimate,
    phases_to_match,
    with_full_names,
    with_minerals_named,
)
from jaxprop.analysis.pt._columns import quantity_of
from jaxprop.analysis.pt._estimate import Estimate
from jaxprop.analysis.pt._matching import onto_pairs, pair_keys
from jaxprop.thermobarometry._assemblage import ferric_name
from jaxprop.thermobarometry._calibration import KINDS, Calibration, phases_read
from jaxprop.thermobarometry._catalogue import CALIBRATIONS, calibration
from jaxprop.thermobarometry._chain import Thermobarometer, analysed_phases
from jaxprop.thermobarometry._phases import PHASES, phase_called

MOST_COMBINATIONS = 36
Choices = str | Calibration | Sequence[str | Calibration] | None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SideBySide(Outcome):
    """What `side_by_side` returns.

    Attributes:
        estimates: The `Estimate` of each combination, under the names of the calibrations that
            tell it from the others, such as "putirka-2008-33+neave-putirka-2017".
    """

    estimates: Mapping[str, Estimate]

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on how the input was understood. Those on matching name their combination."""
        return tuple(dict.fromkeys(
            f"{name}: {note}" if Note.of(note).topic == "matching" else note
            for name, solved in self.estimates.items() for note in solved.notes
        ))  # fmt: skip

    @property
    def provenance(self) -> dict[str, Any]:
        """How the results were made. An entry that differs is a list, by combination."""
        records = {name: solved.provenance for name, solved in self.estimates.items()}
        merged: dict[str, Any] = {}
        for key in dict.fromkeys(key for record in records.values() for key in record):
            entries = {name: record[key] for name, record in records.items() if key in record}
            alike = len(entries) == len(records) and len({*map(str, entries.values())}) == 1
            by_name = [f"{name}: {entry}" for name, entry in entries.items()]
            merged[key] = next(iter(entries.values())) if alike else by_name
        return merged

    @property
    def _solved_for(self) -> list[str]:
        """The quantities that calibrations give, with the most calibrations first."""
        names: dict[str, set[str]] = {}
        for solved in self.estimates.values():
            for entry in solved.thermobarometer.calibrations:
                names.setdefault(KINDS[entry.kind].quantity, set()).add(entry.name)
        return sorted(names, key=lambda quantity: -len(names[quantity]))

    def to_polars(self, *, group_by: Any = None, **options: Any) -> pl.DataFrame:
        """One table, in which `Q` and `Q_sd` become `Q_NAME` and `Q_NAME_sd` for each combination.

        With matching it has every pair that any of them keeps, and blanks under the others.

        Args:
            group_by: Give the means of these groups, as `Estimate.mean` does.
            **options: Those of `Estimate.to_polars`, or with groups of `Means.to_polars`.
        """
        return self._table(group_by=group_by, **options).to_polars()

    def _table(self, *, group_by: Any = None, quantities: Any = None, **options: Any) -> Table:
        tables, keys = {}, []
        names = dict.fromkeys(n for solved in self.estimates.values() for n in solved._quantities)
        for tag, solved in self.estimates.items():
            of_others = set(names) - set(solved._quantities)
            wanted = quantities and [name for name in quantities if name not in of_others]
            if group_by is None:
                tables[tag] = table_of(solved, quantities=wanted, **options)
                rock = solved.assemblages
                by_row = np.arange(len(rock.samples))
                keys.append(pair_keys(*rock.rows.values()) if rock.searched else by_row)
            else:
                means = solved.mean(by=group_by)
                tables[tag] = table_of(means, quantities=wanted, **options)
                keys.append(means._keys)
        every_key = np.concatenate(keys)
        is_moved = np.zeros(len(every_key), bool)
        if group_by is None:
            searched = next(iter(self.estimates.values())).assemblages.searched
            keys_shown = onto_pairs(every_key) if searched else every_key
            row_of = np.unique(keys_shown, return_inverse=True)[1]
            is_moved = keys_shown != every_key
        else:
            row_of = Groups.from_keys(every_key, blank="pool").index
        return _joined(tables, row_of, is_moved, list(names), self._solved_for)


def side_by_side(
    analyses: Analyses,
    *,
    thermometer: Choices = None,
    barometer: Choices = None,
    hygrometer: Choices = None,
    oxybarometer: Choices = None,
    **options: Any,
) -> SideBySide:
    """Solve every combination of one calibration of each kind, on the same assemblages.

    Args:
        analyses: What `match` takes.
        thermometer: One or several, as names or as `Calibration`s.
        barometer: The same.
        hygrometer: The same.
        oxybarometer: The same.
        **options: Those of `estimate`. H2O, an activity or a ferric fraction goes to those
            combinations that read it.
    """
    choices = thermometer, barometer, hygrometer, oxybarometer
    entries = {kind: _entries(choice, kind) for kind, choice in zip(KINDS, choices, strict=True)}
    entries = {kind: chosen for kind, chosen in entries.items() if chosen}
    count = int(np.prod([len(chosen) for chosen in entries.values()]))
    require_within("combinations of calibrations", count, MOST_COMBINATIONS, "name fewer")
    telling = [kind for kind, chosen in entries.items() if len(chosen) > 1] or list(entries)
    combinations: list[dict[str, Any]] = [
        dict(zip(entries, chosen, strict=True)) for chosen in itertools.product(*entries.values())
    ]
    chains = [Thermobarometer(**combination) for combination in combinations]
    analyses, options = with_minerals_named(analyses, with_full_names(options))
    rock: Analyses | Assemblages = analyses
    if options.get("pairs") != "matching":
        matching = {name: options.pop(name) for name in MATCHING_OPTIONS if name in options}
        has_water = options.get("H2O") is not None
        phases = [p for c in chains for p in phases_to_match(analyses, c, has_water, matching)]
        rock = match(analyses, list(dict.fromkeys(phases)), **matching)
    elif len({frozenset(analysed_phases(chain)) for chain in chains}) > 1:
        raise InputError("To be matched side by side, the calibrations must read the same phases.")
    return SideBySide({
        "+".join(combination[kind].name for kind in telling): estimate(
            rock, **combination, **_options_for(chain, chains, options)
        )
        for combination, chain in zip(combinations, chains, strict=True)
    })  # fmt: skip


def calibrations_for(
    analyses: Analyses, *, mineral_column: str | None = None, mineral: str | None = None
) -> list[Calibration]:
    """The shipped calibrations whose every phase is among the analyses.

    Where nothing names the minerals, they are told from their chemistry.

    Args:
        analyses: What `match` takes.
        mineral_column: As for `match`.
        mineral: Likewise.
    """
    return calibrations_of(phases_among(analyses, mineral_column, mineral))


def calibrations_of(phases: Sequence[str]) -> list[Calibration]:
    return [entry for entry in CALIBRATIONS if set(phases_read(entry)) <= set(phases)]


def phases_among(analyses: Analyses, mineral_column: str | None, mineral: str | None) -> list[str]:
    options = {"mineral_column": mineral_column, "mineral": mineral}
    table, options = with_minerals_named(analyses, options)
    named = [phase for phase in PHASES if offers(table, phase, options["mineral_column"])]
    return named if named or mineral else phases_among(analyses, mineral_column, "auto")


def _entries(choice: Choices, kind: str) -> list[Calibration]:
    chosen = [choice] if isinstance(choice, str | Calibration) else choice or ()
    by_name: dict[str, Calibration] = {}
    for entry in (calibration(name, kind) for name in chosen):
        if by_name.setdefault(entry.name, entry) is not entry:
            raise InputError(f"Two different {kind}s are called {entry.name}: rename one.")
    return list(by_name.values())


def _options_for(
    chain: Thermobarometer, chains: Sequence[Thermobarometer], options: Mapping[str, Any]
) -> dict[str, Any]:
    """The options, less the conditions that only the other chains read."""
    of_others = {name for other in chains for name in other.conditions} - set(chain.conditions)
    ferric = {
        phase: fraction
        for phase, fraction in (options.get("ferric") or {}).items()
        if ferric_name(phase_called(phase) or phase) not in of_others
    }
    return {name: x for name, x in options.items() if name not in of_others} | {"ferric": ferric}


def _joined(
    tables: Mapping[str, Table],
    row_of: np.ndarray,
    is_moved: np.ndarray,
    names: Sequence[str],
    solved_for: Sequence[str],
) -> Table:
    """`row_of` gives the place in the whole of each row of each table in turn.

    One that `is_moved` shares another's place, and gives it neither its label nor its columns.
    """
    in_place = np.flatnonzero(~is_moved)
    firsts = in_place[np.unique(row_of[in_place], return_index=True)[1]]
    ends = np.cumsum([table.height for table in tables.values()])
    places = dict(zip(tables, np.split(row_of, ends[:-1]), strict=True))

    def merged(columns: Sequence[Any]) -> pl.Series:
        frames = [series("", column).to_frame() for column in columns]
        return pl.concat(frames, how="vertical_relaxed").to_series().gather(firsts)

    def spread(column: Any, tag: str) -> Any:
        if isinstance(column, np.ndarray) and column.dtype.kind in "fib":
            full = np.full(len(firsts), np.nan if column.dtype.kind == "f" else 0, column.dtype)
        else:
            full = np.full(len(firsts), None)
        full[places[tag]] = column
        return full

    by_quantity: dict[str, dict[str, dict[str, Any]]] = {}
    for tag, table in tables.items():
        for column, cells in table.computed.items():
            parts = by_quantity.setdefault(quantity_of(column, names) or column, {})
            parts.setdefault(tag, {})[column] = spread(cells, tag)
    computed: dict[str, Any] = {}
    order = dict.fromkeys(["n", "n_pairs", *solved_for, *names, *by_quantity])
    for name in filter(by_quantity.__contains__, order):
        parts = by_quantity[name]
        is_of_all = len(parts) == len(tables)
        if (
            name in names
            and name not in solved_for
            and is_of_all
            and (common := _common(name, parts))
        ):
            computed |= common
            continue
        for tag, columns in parts.items():
            computed |= {c.replace(name, f"{name}_{tag}", 1): x for c, x in columns.items()}

    every = list(tables.values())
    carried = {
        name: merged([table.carried[name] for table in every])
        for name in every[0].carried
        if all(name in table.carried for table in every)
    }
    methods = np.concatenate([np.ravel(np.asarray(table.method)) for table in every])
    method = methods[firsts]
    method[row_of[methods == "mc"]] = "mc"
    masks = {
        tag: {flag: spread(np.ravel(mask), tag) for flag, mask in (table.flags or {}).items()}
        for tag, table in tables.items()
    }
    labels = merged([table.labels for table in every])
    present = {tag: spread(np.ones(table.height, bool), tag) for tag, table in tables.items()}
    return Table(computed, labels, carried, method, _flags(masks, present))


def _common(name: str, parts: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The columns of a quantity, such as a given P, if the combinations agree on it."""
    values = np.array([columns[name] for columns in parts.values()])
    source, rows = np.isfinite(values).argmax(axis=0), np.arange(values.shape[1])
    agree = np.isclose(values, values[source, rows], rtol=1e-9, atol=0) | np.isnan(values)
    if not agree.all() or len({tuple(columns) for columns in parts.values()}) > 1:
        return {}
    return {
        column: np.array([columns[column] for columns in parts.values()])[source, rows]
        for column in next(iter(parts.values()))
    }


def _flags(masks: Mapping[str, Masks], present: Mapping[str, np.ndarray]) -> Masks:
    """A flag that all combinations raise is given once. Any other names its combination."""
    flags: Masks = {}
    for text in dict.fromkeys(flag for raised in masks.values() for flag in raised):
        flag = Flag.parse(text)
        by_tag = {tag: raised.get(text, False) & present[tag] for tag, raised in masks.items()}
        flags[flag] = common = np.all(list(by_tag.values()), axis=0)
        for tag, mask in by_tag.items():
            flags[Flag(flag.reason, f"{flag.item} ({tag})" if flag.item else tag)] = mask & ~common
    return flags | {Flag("not kept by", tag): ~mask for tag, mask in present.items()}
