"""The forward derivative of scalar steps, by JAX's rule for each.

`jax.jvp` of a whole program traces every rule afresh. Here each is traced once in a process.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from jaxprop.engine._tracing._flatten import flatten
from jaxprop.engine._tracing._quick import quick_listing, step_of
from jaxprop.engine._tracing._steps import Builder, Listing, Operand, Operation, jvp_of_some


def rule_of(function: Callable[..., Sequence[Any]], dtypes: Sequence[np.dtype]) -> Listing:
    """The steps of a short function of scalars, to be spliced into longer listings."""
    with jax.enable_x64(True), jax.disable_jit(False):
        if (listing := quick_listing(function, dtypes)) is None:
            scalars = [jax.ShapeDtypeStruct((), dtype) for dtype in dtypes]
            listing = flatten(jax.make_jaxpr(function)(*scalars), is_rule=True)
    return listing.pruned()


@functools.cache
def _rule(kind: Operation, dtypes: tuple[np.dtype, ...], moving: tuple[int, ...]) -> Listing:
    """The slope of one step, from its operands and then the tangents of those that move."""

    def slope(*scalars: jax.Array) -> list[jax.Array]:
        operands, tangents = scalars[: len(dtypes)], scalars[len(dtypes) :]
        return [jvp_of_some(kind.in_jax, operands, moving, tangents)[1]]

    rule = rule_of(slope, (*dtypes, *(dtypes[i] for i in moving)))
    return _without_halving(rule) if kind.name in ("max", "min") else rule


def _without_halving(rule: Listing) -> Listing:
    """JAX 0.10 divides a minimum's slope by 1, or at a tie by 2. A product is exact and quicker."""
    builder, first = Builder(rule.inputs), len(rule.inputs)

    def add(kind: Operation, x: Sequence[Operand]) -> Operand:
        if kind.name == "div" and type(x[1]) is int and x[1] >= first:
            choice, (tie, *cases) = builder.steps[x[1] - first]
            if choice.name == "select_n" and all(type(c) is not int and c in (1, 2) for c in cases):
                factor = builder.add(choice, [tie, *(1 / case for case in cases)])
                return builder.add(step_of(jax.lax.mul, kind.dtype)[0], [x[0], factor])
        return builder.add(kind, x)

    return builder.listing(rule.replay(range(first), add)).pruned()


def push_forward(
    builder: Builder, listing: Listing, x: Sequence[Operand], tangents: dict[int, Operand]
) -> tuple[list[Operand], list[Operand]]:
    """Add the steps that give the outputs at `x`, and their slopes when some inputs move."""
    values, slopes = list(x), dict(tangents)
    for slot, (kind, operands) in enumerate(listing.steps, len(x)):
        point = [values[o] if type(o) is int else o for o in operands]
        values.append(builder.add(kind, point))
        moving = tuple([i for i, o in enumerate(operands) if type(o) is int and o in slopes])
        if moving and kind.dtype.kind not in "biu":
            rule = _rule(kind, tuple(map(builder.dtype, point)), moving)
            (slope,) = rule.replay(point + [slopes[operands[i]] for i in moving], builder.add)
            if type(slope) is int or slope != 0:
                slopes[slot] = slope
    outputs = [values[o] if type(o) is int else o for o in listing.outputs]
    zero = listing.inputs[0].type(0)
    return outputs, [slopes.get(o, zero) if type(o) is int else zero for o in listing.outputs]


def differentiate(listing: Listing, moving: Sequence[int]) -> Listing:
    """From the inputs and the tangents of those that move, to the slopes and then the outputs."""
    inputs = len(listing.inputs)
    builder = Builder([*listing.inputs, *(listing.inputs[i] for i in moving)])
    tangents = {position: inputs + i for i, position in enumerate(moving)}
    outputs, slopes = push_forward(builder, listing, range(inputs), tangents)
    return builder.listing([*slopes, *outputs])
