"""Run a method on a problem, and flag whatever did not come out as a trustworthy number."""

import dataclasses
from typing import Any

import numpy as np

from jaxprop._shared import Flag, Masks, merge_masks
from jaxprop.engine._backend._batch import Batch
from jaxprop.engine._backend._residue import is_long
from jaxprop.engine._data._spots import take_masks
from jaxprop.engine._methods import _derivatives
from jaxprop.engine._methods._auto import placed_for_auto, redo_nonlinear
from jaxprop.engine._methods._check import check
from jaxprop.engine._methods._rounding import clear_residue, resolved, rounding_of, settle_values
from jaxprop.engine._methods._sampling import Moments, sample_moments
from jaxprop.engine._methods._settings import (
    Auto,
    Linear,
    Method,
    MonteCarlo,
    SecondOrder,
    monte_carlo_of,
)
from jaxprop.engine._tracing._compose import FLAGS_PER_WORD
from jaxprop.engine._tracing._problem import BLANK_AS_ZERO, Problem, all_finite

UNDEFINED = Flag("undefined")
LEFT_OUT = Flag("spots without a result left out")


@dataclasses.dataclass(eq=False)
class Estimate:
    """Tables as (quantity, spot). Those that are None hold only zeros.

    `sampled` marks the spots that went by Monte Carlo, and `mean_of_sampled` the means of such.
    A mean's `own_bias` is the part of its `bias` that is not from shared errors.
    `correlation` has a row for each pair of quantities, where plain draws gave it, and else NaN.
    `aimed` marks those whose σ came from aimed draws. In a result that was saved, `unsummed`
    marks those that are no mean or sum of spots, and so need no allowance for their bias.
    """

    quantities: tuple[str, ...]
    value: np.ndarray
    sd: np.ndarray
    bias: np.ndarray | None = None
    nonlinear: np.ndarray | None = None
    undefined: np.ndarray | None = None
    sampled: np.ndarray | None = None
    mean_of_sampled: np.ndarray | None = None
    own_bias: np.ndarray | None = None
    draws_lost: bool = False  # It had draws before it was saved.
    aimed: np.ndarray | None = None
    unsummed: np.ndarray | None = None
    correlation: np.ndarray | None = None
    masks: Masks = dataclasses.field(default_factory=dict)

    def freeze(self) -> None:
        """Users get views of the tables, and a change to one would not reach chained results."""
        for table in vars(self).values():
            if isinstance(table, np.ndarray):
                table.flags.writeable = False

    def take(self, spots: np.ndarray) -> "Estimate":
        tables: dict[str, Any] = {
            name: table[..., spots]
            for name, table in vars(self).items()
            if isinstance(table, np.ndarray)
        }
        return dataclasses.replace(self, masks=take_masks(self.masks, spots), **tables)

    def flag(self, reason: str, table: np.ndarray) -> None:
        """Flag `reason: quantity` wherever the (quantity, spot) table is true."""
        for name, mask in zip(self.quantities, table, strict=True):
            if mask.any():
                self.masks[Flag(reason, name)] = mask


def estimate(problem: Problem, method: Method, batch: Batch) -> Estimate:
    count, rounding = len(problem.quantities), None
    if isinstance(method, Auto):
        batch = placed_for_auto(problem, batch)
    if isinstance(method, MonteCarlo) or not problem.dimensions:
        outputs = _derivatives.evaluate(problem, batch)
        sd, finite = np.zeros((count, problem.size)), False
        precision = monte_carlo_of(method).precision
        rounding = settle_values(problem, batch, outputs[:count], precision)
    else:
        kernel = method.kernel if isinstance(method, Linear) else "auto"
        outputs, sd, finite = _derivatives.linear(problem, batch, kernel)
        has_residue = is_long(problem.composition)
        if method != Linear(check=False, kernel=kernel):
            rounding = rounding_of(problem, batch, outputs[:count], sd, settle=has_residue)
        elif has_residue:
            clear_residue(problem, batch, outputs[:count], sd)
    result = Estimate(problem.quantities, outputs[:count], sd)
    if problem.no_value is not None:
        result.value[problem.no_value], finite = np.nan, False
    raised = _raised_flags(problem, outputs[count:])
    result.masks = merge_masks((problem.size,), problem.masks, raised)
    if problem.dimensions and rounding is not None:
        _refine(result, problem, method, batch, rounding)
    if not finite or result.bias is not None or problem.unknown_sd is not None:
        _flag_gaps(result, problem)
    return result


def _refine(
    result: Estimate, problem: Problem, method: Method, batch: Batch, rounding: np.ndarray
) -> None:
    """Go beyond the first order, or see whether that is needed."""
    value = result.value
    if isinstance(method, MonteCarlo):
        moments = Moments.around(result.sd, problem)
        sample_moments(problem, batch, method, value, rounding, moments, problem.usable_rows)
        _record(result, moments, np.ones(problem.size, dtype=bool))
    elif isinstance(method, Auto):
        result.nonlinear = fails = check(problem, batch, value, result.sd, rounding)
        moments = Moments.around(result.sd, problem)
        aimed = redo_nonlinear(problem, batch, method, value, rounding, moments, fails)
        if (sampled := np.logical_or.reduce(fails)).any():
            result.aimed = aimed
            _record(result, moments, sampled)
    else:
        if curved := isinstance(method, SecondOrder):
            bias, added = _derivatives.second_order(problem, batch)
            sd = np.sqrt(result.sd**2 + added)
            result.sd, result.bias = resolved(sd, bias, result.sd, rounding)
        if method.check:
            result.nonlinear = check(
                problem, batch, value, result.sd, rounding, second_order=curved
            )
            result.flag("nonlinear", result.nonlinear)


def _record(result: Estimate, moments: Moments, sampled: np.ndarray) -> None:
    result.bias, result.undefined, result.sampled = moments.bias, moments.undefined, sampled
    result.correlation = moments.correlation
    result.flag("undefined draws", moments.undefined > 0)
    result.flag("unstable sd", moments.unstable)


def _raised_flags(problem: Problem, words: np.ndarray) -> Masks:
    """The flags that the function raised, from the bits in which they left the kernel."""
    masks: Masks = {}
    for i, word in enumerate(words):
        bits = np.nan_to_num(word).astype(np.int64)
        present = int(np.bitwise_or.reduce(bits))
        flags = problem.composition.flags[i * FLAGS_PER_WORD : (i + 1) * FLAGS_PER_WORD]
        for bit, flag in enumerate(flags):
            if present >> bit & 1:
                masks[flag] = bits & (1 << bit) != 0
                if flag in problem.unfounded_flags:
                    masks[flag] &= ~problem.unfounded_flags[flag]
    return masks


def _flag_gaps(result: Estimate, problem: Problem) -> None:
    """Make sure that no NaN goes unexplained, and that no σ stands beside a missing value."""
    tables = [result.sd] if result.bias is None else [result.sd, result.bias]
    if problem.unknown_sd is not None:
        for table in tables:
            table[problem.unknown_sd] = np.nan
    if all_finite(result.value, result.sd):
        return
    no_value = ~np.isfinite(result.value)
    no_sd = ~np.isfinite(result.sd) & ~no_value
    result.value[no_value] = np.nan
    for table in tables:
        table[no_value | no_sd] = np.nan
    nothing = no_value.all(axis=0)
    explained = np.zeros(problem.size, dtype=bool)
    for flag, mask in result.masks.items():
        if Flag.parse(flag).reason != BLANK_AS_ZERO:
            explained |= mask
    if (nothing & ~explained).any():
        result.masks[UNDEFINED] = nothing & ~explained
    if problem.no_value is not None:
        no_value &= ~problem.no_value
    result.flag(UNDEFINED, no_value & ~nothing)
    if problem.unknown_sd is not None:
        no_sd &= ~problem.unknown_sd
    result.flag("no finite sd", no_sd)
