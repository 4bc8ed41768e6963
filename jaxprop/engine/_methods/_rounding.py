"""How finely draws can resolve each quantity, so that rounding is not taken for their spread."""

import functools
from collections.abc import Callable

import numpy as np

from jaxprop.engine._backend import _draw_kernels
from jaxprop.engine._backend._batch import Batch, Chunk
from jaxprop.engine._backend._launch import launch
from jaxprop.engine._backend._residue import settled_sd, settled_value
from jaxprop.engine._tracing._problem import Problem, Rows
from jaxprop.engine._tracing._scales import VALUE_ROUNDING

# Single precision has little to spare between its rounding and a real σ.
_ROUNDING = {"float64": VALUE_ROUNDING, "float32": 4 * float(np.finfo(np.float32).eps)}
# Across a kink, a zero may come from larger terms than those at the spot itself.
_ROUNDING_OF_ZERO = 2.0**-36
# A spread of draws is real, however coarse, if it is this share of the spread of their terms.
_LEAST_REAL_SHARE = 1 / 16
# The scales cost about as much as this many evaluations of the program.
_COST = 5


def rounding_of(
    problem: Problem, batch: Batch, value: np.ndarray, sd: np.ndarray, *, settle: bool
) -> np.ndarray:
    """The rounding of each value, as (quantity, spot). `settle` clears both tables' residue."""
    rounding = np.zeros(value.shape)

    def use(rows: Rows, size: np.ndarray, spread: np.ndarray) -> None:
        if settle:
            _settle(value, sd, rows, size, spread)
        rounding[:, rows] = _share_of(size, value[:, rows], "float64")

    _with_scales(problem, batch, use)
    return rounding


def clear_residue(problem: Problem, batch: Batch, value: np.ndarray, sd: np.ndarray) -> None:
    _with_scales(problem, batch, functools.partial(_settle, value, sd))


def _settle(
    value: np.ndarray, sd: np.ndarray, rows: Rows, size: np.ndarray, spread: np.ndarray
) -> None:
    limit = VALUE_ROUNDING * size
    for table, settled in (value, settled_value), (sd, settled_sd):
        part = table[:, rows]
        for i in np.flatnonzero(((abs(part) <= limit) & (part != 0)).any(axis=1)):
            table[i, rows] = settled(np, part[i], size[i], spread[i])


def settle_values(problem: Problem, batch: Batch, value: np.ndarray, precision: str) -> np.ndarray:
    """Clear the residue from `value`, and give the spread of draws that is only rounding."""
    rounding = np.zeros(value.shape)

    def use(rows: Rows, size: np.ndarray, spread: np.ndarray) -> None:
        value[:, rows] = settled_value(np, value[:, rows], size, spread)
        least_real = np.where(spread > 0, _LEAST_REAL_SHARE * spread, np.inf)
        rounding[:, rows] = np.minimum(_share_of(size, value[:, rows], precision), least_real)

    _with_scales(problem, batch, use)
    return rounding


def _with_scales(
    problem: Problem, batch: Batch, use: Callable[[Rows, np.ndarray, np.ndarray], None]
) -> None:
    """Hand `use` the rows of each chunk, with their sizes and spreads as (quantity, spot)."""

    @np.errstate(invalid="ignore")
    def work(chunk: Chunk) -> None:
        x, sd = chunk.take(problem.value), chunk.take(problem.sd)
        scales = np.array(launch(_draw_kernels.scales, problem.composition, chunk.device, x, sd))
        use(chunk.rows, *np.split(scales[:, : chunk.count], 2))

    batch = batch.placed(_draw_kernels.scales, problem.composition, _COST * problem.size)
    size = batch.size(problem.size, small=512, large=16384)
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
