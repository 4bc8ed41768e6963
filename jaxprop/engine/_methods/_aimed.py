"""Monte Carlo with few draws, for functions that are nearly straight between their kinks.

Such a function is hard to sample only across its kinks, and few of those are near any one spot.
So each spot's points are turned to put their best axes across its own nearest kinks. All depends
on the spot alone, and not on the others in its file.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxprop.engine._backend import _draw_kernels, _kernels
from jaxprop.engine._backend._batch import Batch, Chunk
from jaxprop.engine._backend._launch import fuses, launch
from jaxprop.engine._backend._points import AIMED_AXES, aimed_points
from jaxprop.engine._methods._sampling import draws_at
from jaxprop.engine._tracing._problem import Problem
from jaxprop.engine._tracing._scales import VALUE_ROUNDING
from jaxprop.engine._tracing._switches import Switches, switches_of

# The draws for one or two kinks, for as many as there are axes, for more, and for a jump.
FEWEST_DRAWS, FEW_DRAWS, MORE_DRAWS, MOST_DRAWS = _LEVELS = 64, 128, 512, 2048
_FEWEST_AXES = 2
# A switch is near within this many σ.
_REACH = 4.0
# Slopes only aim the points, so a difference over this share of σ is good enough.
_STEP = 2.0**-6
# A smooth step is too curved for few draws if one σ changes its slope by more than this share.
_MOST_BEND = 0.15
# A kink gets an axis if this share of its normal, squared, lies outside the earlier axes. One that
# gets none calls for more draws at the second share.
_LEAST_NEW_SHARE, _MOST_UNCOVERED_SHARE = 1e-4, 0.5
_SLAB, _CHANGES_PER_CHUNK = 2**17, 2**22


class Aim(NamedTuple):
    """How to draw for some spots. The axes are orthonormal, or zero where there are few kinks."""

    rows: Int[np.ndarray, " spot"]
    axes: Float[np.ndarray, "axis direction spot"]
    draws: Int[np.ndarray, " spot"]
    near: Bool[np.ndarray, " spot"]
    curved: Bool[np.ndarray, " spot"]

    def take(self, chosen: np.ndarray) -> "Aim":
        return self if chosen.all() else Aim(*(table.compress(chosen, -1) for table in self))


def _switches(problem: Problem) -> Switches | None:
    composition = problem.composition
    return switches_of(composition.program, composition.variables, len(problem.quantities))


def _fewest_draws(problem: Problem) -> int:
    """Matching the covariance takes some points for each direction."""
    return next((n for n in _LEVELS if n >= 4 * (problem.dimensions + _axes_for(n))), 0)


def _axes_for(draws: int) -> int:
    return _FEWEST_AXES if draws == FEWEST_DRAWS else AIMED_AXES


def aims(problem: Problem, batch: Batch, rows: np.ndarray) -> Iterator[Aim]:
    """The aims of the spots at `rows`, many at a time, or none if the function shows no switch."""
    if not len(rows) or (switches := _switches(problem)) is None or not _fewest_draws(problem):
        return
    steps = _STEP * np.eye(problem.dimensions)
    errors_at = problem.error_source(steps)
    batch = batch.placed(_draw_kernels.margins, problem.composition, len(rows) * steps.shape[1])
    per_spot = (switches.number + switches.bases) * problem.dimensions
    large = 2 ** int(np.clip(np.log2(_CHANGES_PER_CHUNK / per_spot), 9, 10 if batch.direct else 13))
    size = batch.size(len(rows), small=512, large=large)

    def of_slab(slab: np.ndarray) -> Aim:
        axes = np.empty((AIMED_AXES, problem.dimensions, len(slab)))
        aim = Aim(slab, axes, *(np.empty(len(slab), dtype) for dtype in (int, bool, bool)))

        def work(part: Chunk) -> None:
            chunk = _at_spots(part, slab)
            errors = list(np.swapaxes(errors_at(chunk.padded), 1, 2))
            x, sd = chunk.take(problem.value), chunk.take(problem.sd)
            found = launch(_draw_kernels.margins, problem.composition, chunk.device, x, sd, errors)
            with np.errstate(all="ignore"):
                columns = _aim(switches.number, [table[..., : chunk.count] for table in found])
            for table, column in zip(aim[1:], columns, strict=True):
                table[..., part.rows] = column

        batch.run(work, len(slab), None, size)
        np.maximum(aim.draws, _fewest_draws(problem), out=aim.draws)
        return aim

    for start in range(0, len(rows), _SLAB):
        yield of_slab(rows[start : start + _SLAB])


def _at_spots(part: Chunk, rows: np.ndarray) -> Chunk:
    """A chunk of positions in `rows`, as one of spots."""
    return Chunk(rows[part.rows], rows[part.padded], part.count, part.size, part.device)


def _aim(count: int, tables: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    """The axes, draws, `near` and `curved`, from the outputs of the kernel `margins`."""
    rests = (len(tables) + 2 * count + 1) // 2
    surveyed, changes = np.array(tables[:rests]), tables[rests:]
    size, jumps, (bend,), margins = np.split(surveyed, [count, 2 * count, 2 * count + 1])
    length = np.sqrt([np.einsum("ds,ds->s", change, change) for change in changes])
    distance = abs(margins) * _STEP / length
    curved = (bend > _MOST_BEND) | (distance[count:] < 1 / _MOST_BEND).any(axis=0)
    near = (distance[:count] < _REACH) & (length[:count] > 16 * VALUE_ROUNDING * size)
    live = np.flatnonzero(near.any(axis=1))
    near = near[live] & np.isfinite(length[live])
    jump, squared = near & (jumps[live] > 0), np.where(near, distance[live], 0.0) ** 2
    # A kink about 2σ away is crossed rarely and yet matters, so it needs the best axis most. The
    # last factor settles ties, which rounding would otherwise do.
    need = (1 + squared) * np.exp(-squared / 4) * (1 + 9 * jump) * (1 - 1e-5 * live[:, None])
    normals = np.array([changes[i] for i in live]).reshape(len(live), *changes[0].shape)
    if not np.isfinite(length[live]).all():
        normals = np.where(near[:, None], normals, 0.0)
    axes, crowded = _axes(normals, np.where(near, 1 / length[live], 0.0), need)
    needs = [jump.any(axis=0), crowded, axes[_FEWEST_AXES].any(axis=0)]
    return axes, np.select(needs, _LEVELS[:0:-1], FEWEST_DRAWS), near.any(axis=0), curved


def _axes(
    normals: Float[np.ndarray, "switch direction spot"], scale: np.ndarray, need: np.ndarray
) -> tuple[Float[np.ndarray, "axis direction spot"], Bool[np.ndarray, " spot"]]:
    """Gram–Schmidt on the kinks' normals, the neediest first; and whether any is left uncovered.

    `scale` brings a normal to length 1, and is 0 where its kink is far.
    """
    axes, crowded = np.zeros((AIMED_AXES, *normals.shape[1:])), np.zeros(scale.shape[1], bool)
    spots, left = np.arange(len(crowded)), (scale > 0).astype(float)
    for i in range(AIMED_AXES):
        left *= left > _LEAST_NEW_SHARE
        if not (wanted := left.any(axis=0)).any():
            return axes, crowded
        if wanted.mean() < 0.5:
            tables = spots, normals, scale, need, left, wanted
            spots, normals, scale, need, left, wanted = (t.compress(wanted, -1) for t in tables)
        best = (need * left).argmax(axis=0)
        axis = np.ascontiguousarray(normals[best, :, np.arange(len(best))].T)
        for earlier in axes[:i] if len(spots) == len(crowded) else axes[:i].take(spots, -1):
            axis -= earlier * np.einsum("ds,ds->s", earlier, axis)
        axis *= np.where(wanted, 1 / np.sqrt(np.einsum("ds,ds->s", axis, axis)), 0.0)
        axes[i][:, spots if len(spots) < len(crowded) else slice(None)] = axis
        left -= (np.einsum("mds,ds->ms", normals, axis) * scale) ** 2
    crowded[spots] = (left > _MOST_UNCOVERED_SHARE).any(axis=0)
    return axes, crowded


def _alike(aim: Aim) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each number of draws, the positions of the spots that have it, and the axes that it uses."""
    for draws in _LEVELS:
        if len(positions := np.flatnonzero(aim.draws == draws)):
            yield draws, positions, aim.axes[: _axes_for(draws)]


def aimed_moments(
    problem: Problem, batch: Batch, seed: int, aim: Aim, value: np.ndarray,
    use: Callable[[np.ndarray, np.ndarray, np.ndarray], None],
) -> None:  # fmt: skip
    """Hand `use` the rows of each chunk, with their σ and bias as (quantity, spot)."""
    kernel, composition = _draw_kernels.aimed_moments, problem.composition
    batch = batch.placed(kernel, composition, int(aim.draws.sum()))
    light = fuses(composition, batch.devices[0]) and not problem.differs_by_spot()

    def sample(draws: int, positions: np.ndarray, all_axes: np.ndarray) -> None:
        aimed = len(all_axes)
        points, weights = aimed_points(aimed, problem.dimensions, draws, seed)
        # In blocks of one length, so that more draws need no other kernel.
        count = max(draws // FEW_DRAWS, 1)
        blocks = [
            (np.ascontiguousarray(z), problem.error_source(z[aimed:]), w)
            for z, w in zip(np.split(points, count, 1), np.split(weights, count), strict=True)
        ]

        def work(part: Chunk) -> None:
            chunk, axes = _at_spots(part, aim.rows), all_axes.take(np.asarray(part.padded), -1)
            turned = problem.errors(np.moveaxis(axes, 0, -1), chunk.padded)
            tables = value.take(aim.rows[part.padded], 1), axes, np.swapaxes(turned, 1, 2)
            columns = chunk.take(problem.value), chunk.take(problem.sd)
            launched = functools.partial(
                launch, kernel, composition, chunk.device, *columns,
                *map(np.ascontiguousarray, tables),
            )  # fmt: skip
            with np.errstate(invalid="ignore", over="ignore"):
                parts = (np.array(launched(z, of(chunk.padded), w)) for z, of, w in blocks)
                bias, mean_square = np.split(functools.reduce(np.add, parts)[:, : chunk.count], 2)
                use(aim.rows[part.rows], np.sqrt(np.maximum(mean_square - bias**2, 0)), bias)

        large = 8192 if light and not batch.direct else 256
        batch.run(work, len(aim.rows), positions, batch.size(len(positions), small=64, large=large))

    for alike in _alike(aim):
        sample(*alike)


def aimed_terms(
    problem: Problem, batch: Batch, seed: int, rows: np.ndarray
) -> Iterator[tuple[np.ndarray, Float[np.ndarray, "spot quantity draw"]]]:
    """Some of `rows` at a time, with the terms T of their draws: T Tᵀ is the covariance."""
    for aim in aims(problem, batch, rows):
        placed = batch.placed(_kernels.values, problem.composition, int(aim.draws.sum()))
        for draws, positions, all_axes in _alike(aim):
            points, weights = aimed_points(len(all_axes), problem.dimensions, draws, seed)
            aimed, rest = np.split(points, [len(all_axes)])
            for part in placed.chunks(len(aim.rows), positions, 2**16 // draws):
                chunk, axes = _at_spots(part, aim.rows), all_axes[..., part.rows].T
                z = rest + axes @ (aimed - np.swapaxes(axes, 1, 2) @ rest)
                drawn = draws_at(problem, chunk, problem.errors(np.swapaxes(z, 0, 1), chunk.rows))
                terms = (drawn - (drawn @ weights)[..., None]) * np.sqrt(weights)
                yield aim.rows[part.rows], terms
