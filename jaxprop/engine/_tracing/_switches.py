"""Where a scalar program changes its formula: at each minimum, maximum, `abs` and comparison."""

import collections
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp

from jaxprop.engine._tracing._program import Program
from jaxprop.engine._tracing._scales import CHOICES, COPIES, SUMS, Scaled, emit, scaled_slots
from jaxprop.engine._tracing._steps import Builder, Operand

_COMPARISONS = frozenset({"ge", "gt", "le", "lt"})
_SIDES = {name: [(0, 1)] for name in (*_COMPARISONS, "max", "min")} | {"clamp": [(0, 1), (1, 2)]}
_AT_ZERO = frozenset({"abs", "sign"})
_STAIRS = frozenset({"ceil", "floor", "rem", "round"})
_POWERS = frozenset({"atan2", "cbrt", "integer_pow", "log", "pow", "rsqrt", "sqrt", "square"})
# Two branches meet at their switch if they differ by its margin, to this share of its size.
_MEETING = 1e-6


class Switches(NamedTuple):
    """`margins` takes the inputs. It gives a number for each switch, whose sign decides it, and
    then each divisor and each base of a power or logarithm, which bend sharply near zero.

    `survey` takes the inputs and each variable's σ. It gives the `size` of each margin, then 1 for
    each switch that may be a jump and 0 for a kink, and last the bend of the other smooth steps:
    about the largest share by which one σ changes a slope.
    """

    number: int
    bases: int
    margins: Program
    survey: Program


def switches_of(program: Program, variables: tuple[int, ...], count: int) -> Switches | None:
    """The switches that the first `count` outputs depend on, if there are any to be seen."""
    return None if program.scalar is None else _switches(program.scalar, variables, count)


@functools.lru_cache(maxsize=128)
def _switches(scalar: Any, variables: tuple[int, ...], count: int) -> Switches | None:
    listing = scalar.first(count)
    if not any(kind.name in _SIDES or kind.name in _AT_ZERO for kind, _ in listing.steps):
        return None
    builder, slots = scaled_slots(scalar, variables, count)
    builder = builder.copy()
    zero, one = map(listing.inputs[0].type, (0, 1))
    steps = [
        (kind, [slots[o] if type(o) is int else Scaled(o) for o in operands])
        for kind, operands in listing.steps
    ]
    readers = collections.defaultdict(list)
    for (kind, operands), (_, x) in zip(listing.steps, steps, strict=True):
        chooses = kind.name == "select_n" and kind.dtype.kind == "f" and len(x) == 3
        for slot in (o for o in operands if type(o) is int):
            readers[slot].append([branch.value for branch in x[1:]] if chooses else [])

    switches: list[tuple[Operand, Operand, Operand]] = []
    bases: dict[Operand, None] = {}
    bend = zero
    for slot, (kind, x) in enumerate(steps, len(listing.inputs)):
        sides = [(x[0], Scaled(zero))] if kind.name in _AT_ZERO else []
        for a, b in sides + [(x[i], x[j]) for i, j in _SIDES.get(kind.name, ())]:
            if sizes := [side.size for side in (a, b) if side.size is not None]:
                margin, size = emit(builder, _margin, [a.value, b.value, sizes[0], sizes[-1]])
                jump = one if kind.name == "sign" else zero
                for pair in readers[slot] if kind.name in _COMPARISONS else ():
                    (jump,) = emit(builder, _jump, [jump, margin, size, *pair]) if pair else [one]
                switches.append((margin, size, jump))
        if kind.dtype.kind == "f" and kind.name not in SUMS | CHOICES | COPIES | _AT_ZERO:
            if kind.name == "div" or kind.name in _POWERS:
                base, x = (x[1], []) if kind.name == "div" else (x[0], x[1:])
                bases |= {} if base.size is None else {base.value: None}
            bend = _with_bend(builder, bend, kind.name, x)
    if not switches:
        return None
    margins, sizes, jumps = map(list, zip(*switches, strict=True))
    of_inputs = builder.listing([*margins, *bases]).pruned(range(len(listing.inputs)))
    survey = builder.listing([*sizes, *jumps, bend]).pruned()
    how = f"{variables}{count}"
    return Switches(
        len(switches),
        len(bases),
        scalar.derived(of_inputs, f"<{how}"),
        scalar.derived(survey, f"?{how}"),
    )


def _with_bend(builder: Builder, bend: Operand, name: str, x: Sequence[Scaled]) -> Operand:
    moving = [operand for operand in x if operand.size is not None]
    if name == "mul":
        parts = [part for operand in moving for part in (operand.value, operand.spread)]
        return emit(builder, _bend_of_product, [bend, *parts])[0] if len(moving) == 2 else bend
    for operand in moving:
        (bend,) = emit(builder, _bend, [bend, operand.spread], name in _STAIRS)
    return bend


def _margin(a: Any, b: Any, size: Any, other_size: Any) -> list[Any]:
    return [a - b, jnp.maximum(size, other_size)]


def _jump(jump: Any, margin: Any, size: Any, first: Any, second: Any) -> list[Any]:
    return [jnp.where(abs(abs(first - second) - abs(margin)) <= _MEETING * size, jump, 1)]


def _bend(stairs: bool, bend: Any, spread: Any) -> list[Any]:
    # Not `maximum`: a branch that is not taken may give NaN, which must not hide the others.
    share = jnp.sign(spread) if stairs else spread
    return [jnp.where(share > bend, share, bend)]


def _bend_of_product(bend: Any, a: Any, a_spread: Any, b: Any, b_spread: Any) -> list[Any]:
    return _bend(False, bend, jnp.minimum(a_spread / abs(a), b_spread / abs(b)))
