"""How finely draws can resolve each quantity, so that rounding is not taken for their spread."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxprop.engine._backend import _draw_kernels
from jaxprop.engine._backend._batch import Batch, Chunk
from jaxprop.engine._backend._launch import launch
from jaxprop.engine._backend._residue import settled_sd, settled_value
from jaxprop.engine._tracing._problem import Problem
from jaxprop.engine._tracing._scales import VALUE_ROUNDING

# Single precision has little to spare between its rounding and a real σ.
_ROUNDING = {"float64": VALUE_ROUNDING, "float32": 4 * float(np.finfo(np.float32).eps)}
# Across a kink, a zero may come from larger terms than those at the spot itself.
_ROUNDING_OF_ZERO = 2.0**-36
# A spread of draws is real, however coarse, if it is this share of the spread of their terms.
_LEAST_REAL_SHARE = 1 / 16
# As many as stay in the processor's cache.
_NUMBERS_AT_ONCE = 2**14


def rounding_of(
    problem: Problem, batch: Batch, value: np.ndarray, sd: np.ndarray, *, settle: bool
) -> np.ndarray:
    """The rounding of each value, as (quantity, spot). `settle` clears both tables' residue."""
    rounding = np.zeros(value.shape)

    def use(place: Any, size: np.ndarray, spread: np.ndarray) -> None:
        if settle:
            _settle(value, sd, place, size, spread)
        rounding[place] = _share_of(size, value[place], "float64")

    _with_scales(problem, batch, use)
    return rounding


def clear_residue(problem: Problem, batch: Batch, value: np.ndarray, sd: np.ndarray) -> None:
    _with_scales(problem, batch, functools.partial(_settle, value, sd))


def _settle(
    value: np.ndarray, sd: np.ndarray, place: Any, size: np.ndarray, spread: np.ndarray
) -> None:
    limit = VALUE_ROUNDING * size
    for table, settled in (value, settled_value), (sd, settled_sd):
        numbers = table[place]
        if np.logical_and(abs(numbers) <= limit, numbers != 0).any():
            table[place] = settled(np, numbers, size, spread)


def settle_values(problem: Problem, batch: Batch, value: np.ndarray, precision: str) -> np.ndarray:
    """Clear the residue from `value`, and give the spread of draws that is only rounding."""
    rounding = np.zeros(value.shape)

    def use(place: Any, size: np.ndarray, spread: np.ndarray) -> None:
        value[place] = settled_value(np, value[place], size, spread)
        least_real = np.where(spread > 0, _LEAST_REAL_SHARE * spread, np.inf)
        rounding[place] = np.minimum(_share_of(size, value[place], precision), least_real)

    _with_scales(problem, batch, use)
    return rounding


def _with_scales(
    problem: Problem, batch: Batch, use: Callable[[Any, np.ndarray, np.ndarray], None]
) -> None:
    """Hand `use` each part of a (quantity, spot) table: its index, its sizes and its spreads."""
    count = len(problem.quantities)

    def work(chunk: Chunk) -> None:
        x, sd = chunk.take(problem.value), chunk.take(problem.sd)
        scales = launch(_draw_kernels.scales, problem.composition, chunk.device, x, sd)
        together = max(_NUMBERS_AT_ONCE // chunk.count, 1)
        for first in range(0, count, together):
            part = slice(first, first + together)
            halves = scales[:count][part], scales[count:][part]
            with np.errstate(invalid="ignore"):
                use((part, chunk.rows), *(np.array(half)[:, : chunk.count] for half in halves))

    batch = batch.placed(_draw_kernels.scales, problem.composition, problem.size)
    size = batch.size(problem.size, small=512, large=8192)
    batch.run(work, problem.size, problem.usable_rows, size)


def _share_of(size: np.ndarray, value: np.ndarray, precision: str) -> np.ndarray:
    usual = _ROUNDING[precision]
    rounding = size * (usual + (value == 0) * max(_ROUNDING_OF_ZERO - usual, 0))
    rounding[~(size < np.inf)] = 0
    return rounding


def resolved(
    sd: np.ndarray, bias: np.ndarray, linear: np.ndarray, rounding: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The σ and bias of draws, but 0 or the linear σ where they show only rounding."""
    lost = sd <= rounding
    return (
        np.where(lost, np.where(linear <= 2 * rounding, linear, 0.0), sd),
        np.where(lost & (abs(bias) <= rounding), 0.0, bias),
    )
