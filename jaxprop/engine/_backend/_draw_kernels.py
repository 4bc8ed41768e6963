"""The kernels that evaluate a function at points around each spot: the check, and Monte Carlo."""

import functools
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import jax

from jaxprop.engine._backend._kernels import Arrays, _kernel, _steps
from jaxprop.engine._backend._loops import Fused, Loops
from jaxprop.engine._tracing._compose import Composition
from jaxprop.engine._tracing._scales import scales_of
from jaxprop.engine._tracing._switches import switches_of

# Linearization fails when, at the probe points, the spread or the mean departs from the linear
# prediction by more than this share of σ.
SPREAD_TOLERANCE = 0.1
SHIFT_TOLERANCE = 0.25
# The probe points lie this many σ out, so that they reach any kink that Monte Carlo would feel.
PROBE_SCALE = 1.75


def has_few_quantities(composition: Composition) -> bool:
    """Whether `counted_moments` costs little more than `folded_moments`, with products too."""
    count = len(composition.quantities)
    return count <= 8 and composition.program.steps >= 5 * count * (count + 4)


def _fold_shifts(
    composition: Composition, loops: Loops, terms_of: Callable[[list[Any]], list[Any]], terms: int,
    x: Arrays, sd: Arrays, centre: Arrays, errors: Arrays,
) -> list[Any]:  # fmt: skip
    """Sums of `terms_of(d)` over the last axis of `errors`, where d = f(x + σ·error) − centre."""
    by_spot = (-1, *[1] * (errors[0].ndim - 1))
    columns = [[column.reshape(by_spot) for column in table] for table in (x, sd, centre)]
    operands, layout = jax.tree.flatten([*columns, list(errors)])

    def step(*scalars: Any) -> list[Any]:
        at, spread, middle, error = jax.tree.unflatten(layout, scalars)
        drawn = composition.program.run(_moved(composition, at, spread, error), len(middle))
        return terms_of([y - m for y, m in zip(drawn, middle, strict=True)])

    return loops.fold(step, operands, terms)


@_kernel(reorders_sums=True)
def folded_moments(
    composition: Composition, loops: Loops, x: Arrays, sd: Arrays, centre: Arrays, errors: Arrays
) -> list[Any]:
    """Σd, then Σd²."""

    def terms_of(shifts: list[Any]) -> list[Any]:
        return shifts + [shift * shift for shift in shifts]

    return _fold_shifts(composition, loops, terms_of, 2 * len(centre), x, sd, centre, errors)


@_kernel(reorders_sums=True)
def counted_moments(
    composition: Composition, loops: Loops, x: Arrays, sd: Arrays, centre: Arrays, errors: Arrays
) -> list[Any]:
    """Σd and Σd² of the draws that are defined, then the number of the others.

    For few quantities there follow the number of draws at which any is undefined, and Σdᵢdⱼ for
    each pair i < j.
    """
    xp, count, few = loops.xp, len(centre), has_few_quantities(composition)

    def terms_of(shifts: list[Any]) -> list[Any]:
        defined = [abs(shift) < xp.inf for shift in shifts]
        d = [xp.where(has, shift, 0.0) for has, shift in zip(defined, shifts, strict=True)]
        defined += [functools.reduce(operator.and_, defined)] * few
        products = [a * b for a, b in itertools.combinations(d, 2)] if few else []
        return [*d, *(a * a for a in d), *((~has).astype(d[0].dtype) for has in defined), *products]

    terms = 3 * count + few * (1 + math.comb(count, 2))
    return _fold_shifts(composition, loops, terms_of, terms, x, sd, centre, errors)


@_kernel(reorders_sums=True)
def aimed_moments(
    composition: Composition, loops: Loops, x: Arrays, sd: Arrays, centre: Any, axes: Any,
    turned: Any, points: Any, errors: Any, weights: Any,
) -> list[Any]:  # fmt: skip
    """Σwd, then Σwd², where d = f(x + σ·error) − centre, at points turned to each spot's axes.

    With the axes U as (axis, direction, spot), a point's aimed part a and its rest r make
    z = r + U (a − Uᵀ r). `errors` holds the errors that r makes, and `turned` those that U makes,
    as (variable, axis, spot).
    """
    count, aimed, xp = len(centre), len(axes), loops.xp

    def sums(weight: Any, middle: Arrays, moved: Arrays) -> list[Any]:
        shifts = [y - m for y, m in zip(composition.program.run(moved, count), middle, strict=True)]
        weighted = [weight * shift for shift in shifts]
        return weighted + [part * shift for part, shift in zip(weighted, shifts, strict=True)]

    by_spot = [[row[:, None] for row in rows] for rows in (centre, x, sd)]
    if not isinstance(loops, Fused):
        along = points[:aimed] - xp.moveaxis(axes, -1, 0) @ points[aimed:]
        whole = errors + xp.swapaxes(xp.moveaxis(turned, -1, 0) @ along, 0, 1)
        operands = [weights[None], *by_spot[0], *_moved(composition, by_spot[1], by_spot[2], whole)]
        return loops.fold(lambda w, *a: sums(w, a[:count], a[count:]), operands, 2 * count)

    # The same products term by term, which keeps the points of a fused loop out of memory.
    matrices = [[[entry[:, None] for entry in row] for row in rows] for rows in (axes, turned)]
    parts = [weights[None], *by_spot, *matrices, [row[None] for row in points], list(errors)]
    operands, layout = jax.tree.flatten(parts)

    def step(*scalars: Any) -> list[Any]:
        weight, middle, at, spread, u, of_u, point, of_rest = jax.tree.unflatten(layout, scalars)
        along = [a - _dot(axis, point[aimed:]) for a, axis in zip(point, u, strict=False)]
        whole = [error + _dot(row, along) for error, row in zip(of_rest, of_u, strict=True)]
        return sums(weight, middle, _moved(composition, at, spread, whole))

    return loops.fold(step, operands, 2 * count)


def _dot(a: Arrays, b: Arrays) -> Any:
    return functools.reduce(operator.add, map(operator.mul, a, b))


def _moved(composition: Composition, x: Arrays, sd: Arrays, errors: Arrays) -> list[Any]:
    moved = list(x)
    for position, spread, error in zip(composition.variables, sd, errors, strict=True):
        moved[position] = moved[position] + spread * error
    return moved


@_kernel(has_scales=True)
def scales(composition: Composition, loops: Loops, x: Arrays, sd: Arrays) -> list[Any]:
    """The size of each quantity's terms, then their spread."""
    program = scales_of(composition.program, composition.variables, len(composition.quantities))
    return loops.map(lambda *spot: program.run(spot, None), [*x, *sd])


@_kernel(has_scales=True)
def margins(
    composition: Composition, loops: Loops, x: Arrays, sd: Arrays, errors: Arrays
) -> list[Any]:
    """What `Switches.survey` gives and each of the `margins`, then their changes over `errors`.

    The errors are as (point, spot or 1), and the changes as (point, spot).
    """
    switches = switches_of(composition.program, composition.variables, len(composition.quantities))
    assert switches is not None

    def at_rest(*spot: Any) -> list[Any]:
        return [*switches.survey.run(spot, None), *switches.margins.run(spot[: len(x)], None)]

    def changes(*point: Any) -> list[Any]:
        moved = switches.margins.run(point[: len(x)], None)
        return [margin - rest for margin, rest in zip(moved, point[len(x) :], strict=True)]

    surveyed = loops.map(at_rest, [*x, *sd])
    moved = _moved(composition, [column[None] for column in x], sd, errors)
    rests = [margin[None] for margin in surveyed[2 * switches.number + 1 :]]
    return [*surveyed, *loops.map(changes, [*moved, *rests])]


@_kernel(reorders_sums=True)
def folded_check(
    composition: Composition, loops: Loops, x: Arrays, sd: Arrays, value: Arrays, sigma: Arrays,
    rounding: Arrays, errors: Arrays,
) -> list[Any]:  # fmt: skip
    """Whether each quantity departs from its linearization.

    The points `errors` have a mean of exactly 0 and a covariance of exactly PROBE_SCALE² Σ, so
    a linear function reproduces its own σ there, with no sampling noise.
    """
    sums = folded_moments.function(composition, loops, x, sd, value, errors)
    departs = functools.partial(_departs, loops.xp, errors[0].shape[-1])
    return list(map(departs, value, rounding, sigma, sums[: len(value)], sums[len(value) :]))


@_kernel(reorders_sums=True)
def folded_second_order_check(
    composition: Composition, loops: Loops, x: Arrays, sd: Arrays, value: Arrays, sigma: Arrays,
    rounding: Arrays, errors: Arrays,
) -> list[Any]:  # fmt: skip
    """Whether each quantity departs from its series J e + ½ eᵀ H e, taken at the same points."""
    count, variables, xp = len(value), composition.variables, loops.xp
    second = composition.program.derivative(variables, count).derivative(variables, count)

    def step(*point: Any) -> list[Any]:
        terms = second.run([*point, *point[len(x) :]], None)
        series = [slope + bend / 2 for bend, slope in zip(terms, terms[count:], strict=False)]
        return series + [term * term for term in series]

    model = loops.fold(step, [column[:, None] for column in x] + _steps(sd, errors), 2 * count)
    sums = folded_moments.function(composition, loops, x, sd, value, errors)
    points = errors[0].shape[-1]
    return [
        _departs(xp, points, value[i], rounding[i], spread, sums[i] - model[i], sums[count + i])
        | (xp.isfinite(value[i]) & ~xp.isfinite(sigma[i]))
        for i, spread in enumerate(xp.sqrt(s / points) / PROBE_SCALE for s in model[count:])
    ]


def _departs(
    xp: Any, points: int, y: Any, rounding: Any, expected: Any, first: Any, second: Any
) -> Any:
    spread = xp.sqrt(second * (1 / (points * PROBE_SCALE**2)))
    agrees = abs(spread - expected) <= SPREAD_TOLERANCE * expected + rounding
    agrees &= abs(first) * (1 / (points * PROBE_SCALE)) <= SHIFT_TOLERANCE * expected + rounding
    return xp.isfinite(y) & ~(agrees & xp.isfinite(expected))
