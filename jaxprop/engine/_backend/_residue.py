"""Give an exact 0 to a value or a σ that is only what rounding left of terms that cancel."""

import functools
import operator
from collections.abc import Sequence
from typing import Any

from jaxprop.engine._backend._loops import Loops
from jaxprop.engine._tracing._compose import Composition
from jaxprop.engine._tracing._scales import SD_ROUNDING, VALUE_ROUNDING, scales_of

# The difference of two very precise numbers is real, however small, if it is a share of their σ.
_LEAST_SHARE_OF_SPREAD = 1e-6
_MOST_SHORT_STEPS = 200


def is_long(composition: Composition) -> bool:
    """Whether a program's scales need a kernel to themselves. They are some five times its length.

    The linear kernels leave the residue of such a program to their caller.
    """
    return composition.program.elementwise and composition.program.steps > _MOST_SHORT_STEPS


def settled_value(xp: Any, value: Any, size: Any, spread: Any) -> Any:
    residue = (abs(value) <= VALUE_ROUNDING * size) & (size < xp.inf)
    residue &= (spread == 0) | (abs(value) <= _LEAST_SHARE_OF_SPREAD * spread)
    return xp.where(residue, 0.0, value)


def settled_sd(xp: Any, sigma: Any, size: Any, spread: Any) -> Any:
    return xp.where((sigma < SD_ROUNDING * spread) & (sigma < VALUE_ROUNDING * size), 0.0, sigma)


def settled(
    composition: Composition, loops: Loops, inputs: Sequence[Any], outputs: Sequence[Any]
) -> list[Any]:
    """What a linear kernel gives for a spot, without residue. `inputs` holds its x, then its σ.

    Last comes the sum of it all, which spares the caller a search for NaN.
    """
    if is_long(composition):
        return list(outputs)
    count, xp = len(composition.quantities), loops.xp
    terms = scales_of(composition.program, composition.variables, count).run(inputs, None)
    scales = list(zip(terms[:count], terms[count:], strict=True))
    return [
        *(settled_value(xp, outputs[i], *scale) for i, scale in enumerate(scales)),
        *outputs[count:-count],
        *(settled_sd(xp, outputs[i - count], *scale) for i, scale in enumerate(scales)),
        functools.reduce(operator.add, outputs),
    ]


def all_settled(
    composition: Composition, loops: Loops, inputs: Sequence[Any], outputs: Sequence[Any]
) -> list[Any]:
    """The same for every spot."""
    if is_long(composition):
        return list(outputs)

    def step(*spot: Any) -> list[Any]:
        return settled(composition, loops, spot[: len(inputs)], spot[len(inputs) :])

    return loops.map(step, [*inputs, *outputs])
