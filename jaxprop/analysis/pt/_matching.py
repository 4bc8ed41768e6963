"""Try every analysis of one phase against every analysis of another, and keep the pairs that pass.

Candidates get values alone, a block at a time, so that memory grows only with the pairs kept.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxprop._errors import InputError, listed
from jaxprop._limits import require_within
from jaxprop._shared import Flag, Masks, Note
from jaxprop.analysis._columns import ABSENT_ROW, as_text
from jaxprop.analysis.pt._assemblages import (
    MOST_ASSEMBLAGES,
    Assemblages,
    Pairing,
    rows_by_sample,
)
from jaxprop.analysis.pt._conditions import Given, conditions_of
from jaxprop.engine import Measured, over_arrays
from jaxprop.thermobarometry._matching import PairTest

MOST_CANDIDATES = 2_000_000_000
NO_MATCH = "no match"
_UNTESTABLE = "no partner gives a result to test"
# A block stays in the processor's cache. Smaller samples are gathered, to spare the calls.
_BLOCK, _LONGEST_SIDE, _SMALLEST_GRID = 32_768, 256, 2048

Block = tuple[np.ndarray, np.ndarray]


@dataclasses.dataclass(frozen=True)
class Search:
    """A way of pairing for `match`. `given` and `constants` are as `estimate` has them."""

    test: PairTest
    given: Mapping[str, Given]
    constants: Measured | None

    def __call__(
        self,
        tables: dict[str, Measured],
        holds: Mapping[str, np.ndarray],
        samples: Mapping[str, np.ndarray] | None,
    ) -> Pairing:
        phases = self.test.phases
        grids = _grids(phases, holds, samples)
        tried = sum(len(first) * len(second) for first, second in grids)
        advice = "divide the analyses among samples with --by"
        require_within("candidate pairs", tried, MOST_CANDIDATES, advice)
        kept, tested = self._search(tables, grids)

        blocks, untested, notes = [kept], [np.zeros(kept.shape[1], bool)], []
        for side, phase in enumerate(phases):
            lonely = np.setdiff1d(np.flatnonzero(holds[phase]), kept[side])
            if lonely.size:
                notes.append(_on_unmatched(phase, tables[phase], lonely, holds[phase].sum()))
            if phase != "liquid":
                blocks.append(np.where(np.arange(2)[:, None] == side, lonely, ABSENT_ROW))
                untested.append(~tested[side][lonely])
        rows = np.concatenate(blocks, axis=1)
        order = np.argsort(pair_keys(*rows), kind="stable")
        rows, no_verdict = rows[:, order], np.concatenate(untested)[order]
        unmatched = (rows == ABSENT_ROW).any(axis=0)
        masks = {
            Flag(NO_MATCH): unmatched & ~no_verdict,
            Flag(NO_MATCH, _UNTESTABLE): no_verdict,
        }
        summary = (
            f"Kept {kept.shape[1]:,} of {tried:,} {'–'.join(phases)} pairs, with "
            f"{self.test.in_words()}."
        )
        names = [_names(tables[p]) if samples is None else samples[p] for p in phases]
        sample_of_pair = np.where(rows[0] == ABSENT_ROW, names[1][rows[1]], names[0][rows[0]])
        by_phase = dict(zip(phases, rows, strict=True))
        return Pairing(by_phase, sample_of_pair, [Note(summary, "matching"), *notes], masks)

    def _search(
        self, tables: dict[str, Measured], grids: list[Block]
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The rows of the pairs that pass, and the analyses of each phase that could be tested."""
        inputs = self._inputs(tables)
        verdict = over_arrays(self.test.verdict, [values for _, values in inputs])
        tested = [np.zeros(tables[phase].size, bool) for phase in self.test.phases]
        kept, count = [np.zeros((2, 0), np.intp)], 0
        for block in _blocks(grids):
            rows = dict(zip(self.test.phases, block, strict=True))
            passes, testable = verdict([
                values if phase is None else {name: x[rows[phase]] for name, x in values.items()}
                for phase, values in inputs
            ])  # fmt: skip
            sides = np.broadcast_arrays(*block)
            kept.append(np.stack([side[passes] for side in sides]))
            for side, was_tested in zip(sides, tested, strict=True):
                was_tested[side[testable]] = True
            count += kept[-1].shape[1]
            advice = "narrow the tolerances, or divide the analyses among samples with --by"
            require_within("matching pairs so far", count, MOST_ASSEMBLAGES, advice)
        return np.concatenate(kept, axis=1), tested

    def _inputs(self, tables: dict[str, Measured]) -> list[tuple[str | None, Mapping[str, Any]]]:
        """The values of each argument of the test, and the phase whose rows they go with."""
        chain = self.test.chain
        for name, given in self.given.items():
            if not isinstance(given, tuple) and np.shape(given):
                raise InputError(
                    f"The pairs are not known in advance, so {name} must be one number or the "
                    "name of a column."
                )
        every_row = {phase: np.arange(table.size) for phase, table in tables.items()}
        unpaired = Assemblages(tables, np.zeros(0), tables, every_row)
        conditions = conditions_of(chain, unpaired, self.given)
        named = {
            name: (conditions.phase_of.get(name), {name: conditions.values(name)})
            for name in conditions.inputs
        }
        inputs: list[tuple[str | None, Mapping[str, Any]]] = [
            (phase, tables[phase].value) if phase in tables else named.pop("H2O")
            for phase in chain.phases
        ]
        inputs += named.values()
        if self.constants is not None:
            inputs.append((None, self.constants.value))
        if "rejected" in chain.conditions:
            inputs.append((None, {"rejected": 1.0}))
        return inputs


def pair_keys(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A number for each pair of rows, in whose order the second phase's lone analyses come last."""
    return (first.astype(np.int64) % 2**31 << 32) + second + 1


def onto_pairs(keys: np.ndarray) -> np.ndarray:
    """`pair_keys`, with a crystal that is alone moved to its first pair among them, if any."""
    paired = np.unique(keys[keys % 2**32 > 0])
    if not paired.size:
        return keys
    following = paired[np.searchsorted(paired, keys).clip(max=paired.size - 1)]
    return np.where(following >> 32 == keys >> 32, following, keys)


def without_absent_partners(masks: Mapping[str, np.ndarray]) -> Masks:
    """The flags, less those that say of an unmatched crystal that its partner is missing."""
    reasons = {flag: Flag.parse(flag).reason for flag in masks}
    unmatched = np.any([masks[flag] for flag in masks if reasons[flag] == NO_MATCH], axis=0)
    return {
        flag: mask & ~unmatched if reasons[flag] == "missing mineral" else mask
        for flag, mask in masks.items()
    }


def _grids(
    phases: tuple[str, str],
    holds: Mapping[str, np.ndarray],
    samples: Mapping[str, np.ndarray] | None,
) -> list[Block]:
    """The rows of both phases in each sample."""
    if samples is None:
        return [(np.flatnonzero(holds[phases[0]]), np.flatnonzero(holds[phases[1]]))]
    first, second = (rows_by_sample(samples[phase], holds[phase]) for phase in phases)
    if first.keys().isdisjoint(second):
        raise InputError(f"No sample has both {' and '.join(phases)}: leave out --by.")
    return [(np.array(first[key]), np.array(second[key])) for key in first if key in second]


def _blocks(grids: list[Block]) -> Iterator[Block]:
    """Rows of the two phases that broadcast together, and cover every grid once."""
    waiting: list[np.ndarray] = []
    count = 0
    for first, second in grids:
        if len(first) * len(second) < _SMALLEST_GRID:
            waiting.append(np.stack([first.repeat(len(second)), np.tile(second, len(first))]))
            if (count := count + waiting[-1].shape[1]) >= _BLOCK:
                yield tuple(np.concatenate(waiting, axis=1))
                waiting, count = [], 0
            continue
        width = max(_LONGEST_SIDE, _BLOCK // len(first))
        for across in np.array_split(second, -(-len(second) // width)):
            for down in np.array_split(first, -(-len(first) * len(across) // _BLOCK)):
                yield down[:, None], across[None, :]
    if count:
        yield tuple(np.concatenate(waiting, axis=1))


def _names(table: Measured) -> np.ndarray:
    labels = np.arange(1, table.size + 1) if table.labels is None else table.labels
    return as_text(labels).replace("", None).to_numpy()


def _on_unmatched(phase: str, table: Measured, rows: np.ndarray, count: int) -> Note:
    names = (
        f"row {row + 1}" if table.labels is None or name is None else name
        for row, name in zip(rows, _names(table)[rows], strict=True)
    )
    return Note(
        f"No match for {len(rows):,} of the {count:,} analyses of {phase}: {listed(names)}.",
        "matching",
    )
