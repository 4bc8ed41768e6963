"""The jittable kernels. Each takes a composition, the loops to use, and one chunk of spots.

`x` has an array over spots for each column and `sd` one for each variable. `errors` has one for
each variable too, in units of its σ, as (spot or 1, point).

A small job runs the same kernels on NumPy arrays. So those that work through `loops` take their
functions from `loops.xp`, which is `numpy` or `jax.numpy`.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxprop.engine import _linear
from jaxprop.engine._backend._loops import Loops
from jaxprop.engine._backend._residue import all_settled, settled
from jaxprop.engine._tracing._compose import Composition

Arrays = Sequence[Any]


class Kernel(NamedTuple):
    """A function of one chunk, and how it may be compiled."""

    function: Callable[..., list[Any]]
    fusable: bool  # It does its work through `loops`, which may then be `Fused` or `Direct`.
    reorders_sums: bool  # It may take its sums in any order: faster, and equal to rounding.
    has_scales: bool = False  # It does little but work out the scales of rounding.


def _kernel(
    *, fusable: bool = True, reorders_sums: bool = False, has_scales: bool = False
) -> Callable[..., Kernel]:
    return lambda function: Kernel(function, fusable, reorders_sums, has_scales)


def _of_a_vector(composition: Composition, x: Arrays) -> tuple[_linear.Calculation, Any]:
    """The program as `_linear` takes it, f(variables, *x), and the variables of every spot."""

    def f(variables: Any, *spot: Any) -> Any:
        columns = dict(enumerate(spot)) | dict(zip(composition.variables, variables, strict=True))
        return jnp.stack(composition.program.run(list(columns.values()), composition.outputs))

    return f, jnp.stack([x[i] for i in composition.variables], axis=1)


def _steps(sd: Arrays, errors: Arrays) -> list[Any]:
    return [
        spread.reshape(-1, *[1] * (error.ndim - 1)) * error
        for spread, error in zip(sd, errors, strict=True)
    ]


@_kernel()
def values(composition: Composition, loops: Loops, x: Arrays) -> list[Any]:
    """f(x)."""
    return loops.map(lambda *spot: composition.program.run(spot, composition.outputs), x)


@_kernel(fusable=False)
def dense_linear(
    composition: Composition, loops: Loops, x: Arrays, sd: Arrays, errors: Arrays
) -> list[Any]:
    """f(x), then σ² = diag(J Σ Jᵀ), from the whole Jacobian."""
    f, variables = _of_a_vector(composition, x)
    root = jnp.stack(errors, axis=1)
    root = root[0] if len(root) == 1 else root
    value, sigma = _linear.many_spots(f, variables, jnp.stack(sd, axis=1), root, *x)
    outputs = [*value.T, *sigma.T[: len(composition.quantities)]]
    return all_settled(composition, loops, [*x, *sd], outputs)


@_kernel(reorders_sums=True)
def unrolled_linear(composition: Composition, loops: Loops, x: Arrays, sd: Arrays) -> list[Any]:
    """f(x), then σ² = Σᵢ (σᵢ ∂f/∂xᵢ)² for independent errors.

    One input moves at a time, so the zero derivatives cost nothing, but the code grows with
    the number of inputs.
    """
    count = len(composition.quantities)

    def step(*spot: Any) -> list[Any]:
        point, variance = spot[: len(x)], [0.0] * count
        for position, spread in zip(composition.variables, spot[len(x) :], strict=True):
            terms = composition.program.derivative([position], count).run([*point, spread], count)
            variance = [total + term * term for total, term in zip(variance, terms, strict=True)]
        value = composition.program.run(point, composition.outputs)
        return settled(composition, loops, spot, [*value, *map(loops.xp.sqrt, variance)])

    return loops.map(step, [*x, *sd])


@_kernel(reorders_sums=True)
def folded_linear(
    composition: Composition, loops: Loops, x: Arrays, sd: Arrays, errors: Arrays
) -> list[Any]:
    """f(x), then σ² = diag(J Σ Jᵀ) = Σₚ (J aₚ)², where the columns aₚ make A Aᵀ = Σ."""
    count, outputs = len(composition.quantities), composition.outputs
    derivative = composition.program.derivative(composition.variables, outputs)

    def step(*point: Any) -> list[Any]:
        terms = derivative.run(point, None)
        return [*terms[outputs:], *(term * term for term in terms[:count])]

    operands = [column[:, None] for column in x] + _steps(sd, errors)
    sums = loops.fold(step, operands, outputs + count, outputs)
    sigma = map(loops.xp.sqrt, sums[outputs:])
    return all_settled(composition, loops, [*x, *sd], [*sums[:outputs], *sigma])


@_kernel(fusable=False)
def jacobian(composition: Composition, loops: Loops, x: Arrays) -> list[Any]:
    """∂f/∂x as (variable, spot) for each quantity."""
    f, variables = _of_a_vector(composition, x)
    _, slopes = jax.vmap(functools.partial(_linear.value_and_jacobian, f))(variables, *x)
    return list(jnp.moveaxis(slopes, 0, -1)[: len(composition.quantities)])


@_kernel()
def directional_slopes(
    composition: Composition, loops: Loops, x: Arrays, unit: Arrays
) -> list[Any]:
    """The same derivatives along the rows of `unit`, as (direction, spot) for each quantity."""
    derivative = composition.program.derivative(composition.variables, composition.outputs)
    operands = [column[None] for column in x] + [row[:, None] for row in unit]
    return loops.map(lambda *point: derivative.run(point, len(composition.quantities)), operands)


def _curvature(composition: Composition) -> Callable[..., list[Any]]:
    """A step that gives uᵀ H v for each quantity, from x, u and v."""
    count, variables = len(composition.quantities), composition.variables
    second = composition.program.derivative(variables, count).derivative(variables, count)
    return lambda *point: second.run(point, count)


@_kernel()
def curvatures(
    composition: Composition, loops: Loops, x: Arrays, sd: Arrays, u: Arrays, v: Arrays
) -> list[Any]:
    """uᵀ H v for each pair of directions, as (spot, pair) for each quantity."""
    operands = [column[:, None] for column in x] + _steps(sd, u) + _steps(sd, v)
    return loops.map(_curvature(composition), operands)


@_kernel(reorders_sums=True)
def folded_second_order(
    composition: Composition, loops: Loops, x: Arrays, sd: Arrays, u: Arrays, v: Arrays, same: Any
) -> list[Any]:
    """The bias ½ tr(HΣ), then the added variance ½ tr(HΣHΣ), over pairs of directions u ≤ v."""
    curvature = _curvature(composition)

    def step(diagonal: Any, *point: Any) -> list[Any]:
        half = diagonal / 2
        terms, weight = curvature(*point), 1 - half
        return [half * term for term in terms] + [weight * term * term for term in terms]

    operands = [same, *(column[:, None] for column in x), *_steps(sd, u), *_steps(sd, v)]
    return loops.fold(step, operands, 2 * len(composition.quantities))
