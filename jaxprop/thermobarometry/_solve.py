"""Roots of the calibrations' equations, in scalar steps that the engine can fuse."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxprop.chemistry._atoms import Scalar, add
from jaxprop.thermobarometry._calibration import Curve, Line, is_flat

_FIRST_GUESS_KBAR = 5.0
_NEWTON_STEPS = 5
# In K. It is wide enough for float32; the two steps that follow take the error far below it.
_LARGEST_LAST_STEP = 0.02

Residuals = Callable[..., Sequence[Scalar]]


def intersect(thermometer: Curve, barometer: Curve) -> tuple[Scalar, Scalar]:
    """The temperature in K at which both hold, and whether one was found.

    Curves can meet twice. The root taken is the stable one, on which putting T into the barometer
    and P into the thermometer in turn would settle.
    """
    if is_flat(thermometer) or is_flat(barometer):
        return thermometer(barometer(0.0) if is_flat(barometer) else 0.0), True
    if isinstance(thermometer, Line) and isinstance(barometer, Line):
        apart = 1 - thermometer.slope * barometer.slope
        return thermometer(barometer.intercept) / apart, abs(apart) > 1e-9

    guess = thermometer(_FIRST_GUESS_KBAR)
    T, value, slope = newton_root(lambda T: thermometer(barometer(T)) - T, guess, _NEWTON_STEPS)
    return T, (abs(value) < -slope * _LARGEST_LAST_STEP)


def newton_root(
    function: Callable[[Scalar], Scalar],
    guess: Scalar,
    steps: int,
    limits: tuple[float, float] | None = None,
) -> tuple[Scalar, Scalar, Scalar]:
    """The root, with its derivatives; then the function and its slope after Newton's `steps`.

    Those steps stay within `limits`. A root that is not there comes out beyond them.
    """

    def linearized(x: Scalar) -> tuple[Scalar, Scalar]:
        return lax.stop_gradient(jax.jvp(function, (x,), (jnp.ones_like(x),)))

    x = lax.stop_gradient(jnp.asarray(guess))
    for _ in range(steps):
        value, slope = linearized(x)
        x = x - value / slope if limits is None else jnp.clip(x - value / slope, *limits)
    value, slope = linearized(x)
    # From the root, each step with the slope held fixed makes one more order of the derivatives
    # equal to that of the implicit function.
    for _ in range(2):
        x = x - function(x) / slope
    return x, value, slope


def intersect_with_water(misfits: Residuals, T: Scalar, water: Scalar) -> tuple[Scalar, ...]:
    """As `intersect` in two unknowns: T in K, H2O in wt%, and whether they were found.

    `misfits(T, water)` gives what the thermometer and the hygrometer return, less those two.
    """
    point = lax.stop_gradient([T, water + 0 * T])
    for _ in range(_NEWTON_STEPS):
        point = lax.stop_gradient(newton_step(misfits, point))
    slopes = lax.stop_gradient(_jacobian(misfits, point))
    last = _divided(misfits(*point), slopes)
    for _ in range(2):
        point = [x - dx for x, dx in zip(point, _divided(misfits(*point), slopes), strict=True)]
    (a, b), (c, d) = slopes
    # A hundredth of a wt% of water is worth some tenths of a kelvin.
    settled = abs(last[0]) + 10 * abs(last[1]) < _LARGEST_LAST_STEP
    return *point, settled & (a * d > b * c) & (a + d < 0)


def partial(function: Callable[..., Any], point: Sequence[Scalar], i: int) -> Any:
    """The derivative of `function(*point)` in its argument i."""
    at = jnp.asarray(point[i])
    before, after = point[:i], point[i + 1 :]
    return jax.jvp(lambda x: function(*before, x, *after), (at,), (jnp.ones_like(at),))[1]


def newton_step(residuals: Residuals, point: Sequence[Scalar]) -> list[Scalar]:
    """The next point on the way to where all of `residuals(*point)` are zero."""
    steps = _divided(residuals(*point), _jacobian(residuals, point))
    return [x - step for x, step in zip(point, steps, strict=True)]


def _jacobian(residuals: Residuals, point: Sequence[Scalar]) -> list[Sequence[Scalar]]:
    return list(zip(*(partial(residuals, point, i) for i in range(len(point))), strict=True))


def _divided(values: Sequence[Scalar], matrix: Sequence[Sequence[Scalar]]) -> list[Scalar]:
    """x such that matrix × x = values, by elimination without pivoting."""
    if not values:
        return []
    (pivot, *top), *rows = matrix
    first, top = values[0] / pivot, [entry / pivot for entry in top]
    rest = _divided(
        [value - row[0] * first for value, row in zip(values[1:], rows, strict=True)],
        [[entry - row[0] * t for entry, t in zip(row[1:], top, strict=True)] for row in rows],
    )
    return [first - add(t * x for t, x in zip(top, rest, strict=True)), *rest]
