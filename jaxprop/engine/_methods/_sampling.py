"""Monte Carlo over a batch: running moments for every spot, and the draws themselves on request."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxprop.engine._backend import _draw_kernels, _kernels
from jaxprop.engine._backend._batch import Batch, Chunk
from jaxprop.engine._backend._launch import fuses, launch
from jaxprop.engine._backend._points import normal_points, require_memory
from jaxprop.engine._data._distributions import NORMAL
from jaxprop.engine._methods._rounding import resolved
from jaxprop.engine._methods._settings import Method, MonteCarlo, monte_carlo_of
from jaxprop.engine._tracing._problem import Problem, at

# The draws are summed in this many blocks, whose disagreement shows an unstable σ.
BLOCKS = 8
_MOST_POINTS_PER_BLOCK = 1024
# σ is unstable when the variance of all draws is this many times that of the median block.
_UNSTABLE_RATIO = 3.0
# A rarely crossed kink makes blocks uneven too, but where the linear σ is zero. Elsewhere a long
# tail is the cause, and this excess is enough. It is larger for fewer draws than these.
_SUSPECT_EXCESS, _SUSPECT_DRAWS = 0.12, 2048
_EVALUATIONS_PER_LAUNCH = 2**14
_NUMBERS_PER_CHUNK = 2**22
_LEAST_SINGLE_SQUARE = 1e-30


class Moments(NamedTuple):
    """Each as (quantity, spot), but for `correlation`, which is as in `Estimate`."""

    sd: np.ndarray
    bias: np.ndarray
    undefined: np.ndarray
    unstable: np.ndarray
    correlation: np.ndarray | None

    @classmethod
    def around(cls, sd: np.ndarray, problem: Problem) -> "Moments":
        bias, undefined, unstable = (np.zeros(sd.shape, kind) for kind in (float, np.int32, bool))
        few = _draw_kernels.has_few_quantities(problem.composition)
        pairs = np.full((math.comb(len(sd), 2), problem.size), np.nan) if few else None
        return cls(sd, bias, undefined, unstable, pairs)


def has_other_shapes(problem: Problem) -> bool:
    """Whether the error of any input is not normal."""
    return any(problem.distribution(i) != NORMAL for i in range(len(problem.variables)))


def _points_of(problem: Problem, method: MonteCarlo) -> np.ndarray:
    return normal_points(problem.dimensions, int(method.draws), int(method.seed), method.sampler)


def sample_moments(
    problem: Problem, batch: Batch, method: Method, value: np.ndarray, rounding: np.ndarray,
    moments: Moments, rows: np.ndarray | None,
) -> None:  # fmt: skip
    """Fill in `moments` for the spots at `rows`, where it holds the linear σ or zeros."""
    method = monte_carlo_of(method)
    sample = functools.partial(_sample, problem, batch, method, value, rounding, moments)
    if moments.correlation is not None and method.precision == "float64":
        sample(rows, np.dtype(np.float64), counted=True)
        return
    sample(rows, np.dtype(method.precision), counted=False)
    spoiled = (np.isfinite(value) & ~np.isfinite(moments.sd)).any(axis=0)
    if len(rows := np.flatnonzero(spoiled) if rows is None else rows[spoiled[rows]]):
        # The linear σ is gone by now, and the first pass's verdict on stability stands.
        unstable = moments.unstable[:, rows]
        sample(rows, np.dtype(np.float64), counted=True)
        moments.unstable[:, rows] = unstable


def _sample(
    problem: Problem, batch: Batch, method: MonteCarlo, value: np.ndarray, rounding: np.ndarray,
    moments: Moments, rows: np.ndarray | None, dtype: np.dtype, *, counted: bool,
) -> None:  # fmt: skip
    """One pass over the draws. Unless they are `counted`, an undefined one makes σ NaN."""
    count, draws = len(problem.quantities), method.draws
    kernel = _draw_kernels.counted_moments if counted else _draw_kernels.folded_moments
    composition = problem.composition if dtype == np.float64 else problem.single_precision
    z = _points_of(problem, method)
    passes = math.ceil(draws / (BLOCKS * _MOST_POINTS_PER_BLOCK))
    points = math.ceil(draws / (passes * BLOCKS))
    per_pass = BLOCKS * points
    sources = [
        problem.error_source(z[:, start : start + per_pass], shaped=True)
        for start in range(0, draws, per_pass)
    ]

    def block_sums(chunk: Chunk) -> np.ndarray:
        columns = [chunk.take(table, dtype) for table in (problem.value, problem.sd, value)]
        sums: Any = 0.0
        for source in sources:
            errors = source(chunk.padded).astype(dtype, copy=False)
            # A padding point has no error, so it adds nothing to any sum.
            if short := per_pass - errors.shape[-1]:
                errors = np.pad(errors, [(0, 0), (0, 0), (0, short)])
            blocks = list(errors.reshape(*errors.shape[:2], BLOCKS, points))
            sums += np.array(launch(kernel, composition, chunk.device, *columns, blocks), float)
        return sums[:, : chunk.count]

    @np.errstate(all="ignore")
    def work(chunk: Chunk) -> None:
        sums = block_sums(chunk)
        total, squares, missing, rest = np.split(sums.sum(-1), np.arange(1, 4) * count)
        missing = missing if counted else np.zeros(total.shape)
        used = draws - missing
        scatter = np.maximum(squares - total**2 / used, 0)
        sd = np.sqrt(scatter / np.where(used > 1, used - 1, np.nan))
        if dtype != np.float64:
            # Squares too small for single precision are left to be summed again in double.
            sd[(squares < _LEAST_SINGLE_SQUARE * draws) & (total != 0)] = np.nan
        linear, least = moments.sd[:, chunk.rows], rounding[:, chunk.rows]
        unstable = _is_unstable(sums[count : 2 * count], draws, linear, least) & (missing == 0)
        moments.unstable[:, chunk.rows] = unstable
        moments.undefined[:, chunk.rows] = np.where(np.isfinite(value[:, chunk.rows]), missing, 0)
        settled = resolved(sd, total / used, linear, least)
        moments.sd[:, chunk.rows], moments.bias[:, chunk.rows] = settled
        if len(rest) and moments.correlation is not None:
            i, j = np.triu_indices(count, 1)
            r = (
                (rest[1:] - total[i] * total[j] / used[i])
                / np.sqrt(scatter[i])
                / np.sqrt(scatter[j])
            )
            # The sums serve only if the same draws are undefined for every quantity.
            alike = (missing == rest[0]).all(axis=0)
            moments.correlation[:, chunk.rows] = np.where(alike, r.clip(-1, 1), np.nan)

    spots = problem.size if rows is None else len(rows)
    batch = batch.placed(kernel, composition, spots * draws)
    light = fuses(composition, batch.devices[0]) and not problem.differs_by_spot(shaped=True)
    # Starting a compiled kernel costs as much as 100,000 draws.
    per_launch = 2**15 if not light else 2**18 if batch.direct else 2**20
    large = 2 ** int(math.log2(per_launch / per_pass))
    size = batch.size(spots, small=1 if problem.size < 16 else min(large, 64), large=large)
    batch.run(work, problem.size, rows, size)


def _is_unstable(
    squares: np.ndarray, draws: int, linear: np.ndarray, rounding: np.ndarray
) -> np.ndarray:
    """Whether a few draws make most of σ, from Σd² of each block."""
    excess = _SUSPECT_EXCESS * math.sqrt(max(_SUSPECT_DRAWS / draws, 1))
    ratio = np.where(linear > rounding, 1 + excess, _UNSTABLE_RATIO)
    blocks = np.sort(squares, axis=-1)
    uneven = squares.sum(-1) > ratio * BLOCKS * blocks[..., BLOCKS // 2]
    # Some blocks are empty where a kink is rarely crossed, and that σ is merely small.
    return uneven & (blocks[..., 0] > rounding**2 * draws)


def stream_errors(
    problem: Problem, batch: Batch, method: MonteCarlo, rows: np.ndarray
) -> Iterator[tuple[Chunk, np.ndarray]]:
    """Chunks small enough to hold their draws, with the errors as (variable, spot or 1, draw)."""
    if not len(rows):
        return
    per_spot = (len(problem.quantities) + len(problem.value)) * method.draws
    require_memory(3 * per_spot, f"{method.draws:,} draws of one spot")
    source = problem.error_source(_points_of(problem, method), shaped=True)
    batch = batch.placed(_kernels.values, problem.composition, len(rows) * method.draws)
    for chunk in batch.chunks(problem.size, rows, max(1, _NUMBERS_PER_CHUNK // per_spot)):
        yield chunk, source(chunk.rows)


def stream_draws(
    problem: Problem, batch: Batch, method: MonteCarlo, rows: np.ndarray
) -> Iterator[tuple[Chunk, np.ndarray]]:
    """The draws of the spots at `rows`, a chunk at a time."""
    for chunk, errors in stream_errors(problem, batch, method, rows):
        yield chunk, draws_at(problem, chunk, errors)


def draws_at(problem: Problem, chunk: Chunk, errors: np.ndarray) -> np.ndarray:
    """f(x + σ·error) as (spot, quantity, draw), with NaN where it is undefined."""
    composition, shape = problem.composition, (chunk.count, errors.shape[-1])
    x = [at(column, chunk.rows)[:, None] for column in problem.value]
    for position, sd, error in zip(composition.variables, problem.sd, errors, strict=True):
        x[position] = x[position] + at(sd, chunk.rows)[:, None] * error
    x = [np.broadcast_to(column, shape).reshape(-1) for column in x]
    table = np.empty((len(problem.quantities), len(x[0])))

    def work(part: Chunk) -> None:
        outputs = launch(_kernels.values, composition, part.device, part.take(x))
        part.put(table, outputs[: len(table)])

    Batch((chunk.device,)).run(work, table.shape[1], None, _EVALUATIONS_PER_LAUNCH)
    table[~np.isfinite(table)] = np.nan
    return np.swapaxes(table.reshape(-1, *shape), 0, 1)
