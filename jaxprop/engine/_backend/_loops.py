"""Three ways to run a scalar function over arrays: `vmap`, one fused CPU loop, and NumPy.

Under `vmap`, XLA's CPU backend splits a function with many outputs into many loops and repeats
the shared terms in each. The body of a variadic reduction is never split, so `Fused` puts the
whole function there. That is several times faster and compiles sooner, but it needs the reduction
to be run as a left fold, which XLA does on a CPU and does not promise. So each fused loop counts
its own steps, and a kernel whose count is wrong is run with plain `Loops`.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend import core

from jaxprop.engine._tracing._differentiate import rule_of
from jaxprop.engine._tracing._flatten import NotScalar
from jaxprop.engine._tracing._stages import Shape, stages

Step = Callable[..., list[Any]]
# NumPy works through this many elements at a time, which keeps them in the processor's cache.
_BLOCK = 8192
_MOST_POINTS_TURNED = 64


class Loops:
    """Loops made by `vmap`, which work for every function on every device."""

    xp: Any = jnp

    def map(self, step: Step, operands: Sequence[Any]) -> list[Any]:
        """`step` at every element of the broadcast operands."""
        arrays = jnp.broadcast_arrays(*operands)
        for _ in range(arrays[0].ndim):
            step = jax.vmap(step)
        return step(*arrays)

    def fold(
        self, step: Step, operands: Sequence[Any], outputs: int, constant: int = 0
    ) -> list[Any]:
        """`step` summed over the last axis. Its first `constant` outputs do not vary along it."""
        results = self.map(step, operands)
        return [y[..., 0] for y in results[:constant]] + [y.sum(-1) for y in results[constant:]]


class Direct(Loops):
    """For programs that are `direct`: the step is handed NumPy arrays, and nothing is compiled.

    The operands are not broadcast, so what is the same at every point is worked out once.
    """

    xp = np

    def __init__(self) -> None:
        self.evaluations = 0

    def map(self, step: Step, operands: Sequence[Any]) -> list[Any]:
        return self._in_blocks(step, operands, None)

    def fold(
        self, step: Step, operands: Sequence[Any], outputs: int, constant: int = 0
    ) -> list[Any]:
        return self._in_blocks(step, operands, constant)

    def _in_blocks(self, step: Step, operands: Sequence[Any], constant: int | None) -> list[Any]:
        shape = np.broadcast_shapes(*{operand.shape for operand in operands})
        operands = [a[(None,) * (len(shape) - a.ndim)] for a in operands]
        self.evaluations += math.prod(shape)
        rows = max(1, _BLOCK // math.prod(shape[1:]))
        # NumPy is slow along a short last axis, so the spots take its place.
        turned = constant is not None and len(shape) == 2 and shape[1] <= _MOST_POINTS_TURNED
        table = None
        for start in range(0, shape[0], rows):
            block = slice(start, start + rows)
            parts = [a if len(a) == 1 else a[block] for a in operands]
            results = step(*([np.ascontiguousarray(a.T) for a in parts] if turned else parts))
            if table is None:
                kept = shape if constant is None else shape[:-1]
                table = np.empty((len(results), *kept), operands[0].dtype)
            for i, y in enumerate(results):
                if constant is not None:
                    y = _folded(
                        np.asarray(y), 0 if turned else -1, 0 if i < constant else shape[-1]
                    )
                table[i, block] = y
        return [] if table is None else list(table)


def _folded(y: Any, axis: int, points: int) -> Any:
    """The sum over `points` along an axis that may not be broadcast yet. For 0, its one entry."""
    if not y.ndim or y.shape[axis] == 1 or not points:
        entry = y.take(0, axis) if y.ndim else y
        return entry * points if points else entry
    # NumPy would sum a lone spot in another order than it does many.
    return np.cumsum(y)[-1] if axis == 0 and y.size == points else np.add.reduce(y, axis)


class Fused(Loops):
    """For elementwise programs on a CPU. `verdicts` says whether each loop ran as a fold."""

    def __init__(self) -> None:
        self.verdicts: list[Any] = []

    def map(self, step: Step, operands: Sequence[Any]) -> list[Any]:
        return self._in_stages(step, operands, None)

    def fold(
        self, step: Step, operands: Sequence[Any], outputs: int, constant: int = 0
    ) -> list[Any]:
        return self._in_stages(step, operands, constant)

    def _in_stages(self, step: Step, operands: Sequence[Any], constant: int | None) -> list[Any]:
        shape, dtype = np.broadcast_shapes(*{a.shape for a in operands}), operands[0].dtype
        arrays = [a[(None,) * (len(shape) - a.ndim)] for a in operands]

        def of_one_type(*scalars: Any) -> list[Any]:
            return [jnp.asarray(y).astype(dtype) for y in step(*scalars)]

        try:
            listing = rule_of(of_one_type, [a.dtype for a in arrays])
        except NotScalar:
            return self._loop(of_one_type, arrays, shape, constant)
        cut = stages(listing, [a.shape for a in arrays], summed=constant is not None)

        def through(parts: Sequence[Any], loops: "Fused") -> list[Any]:
            held, rows = dict(enumerate(parts)), max(map(len, parts))
            for stage in cut:
                folded = constant if stage is cut[-1] else None
                covered = (min(stage.shape[0], rows), *stage.shape[1:])
                reads = [held[slot] for slot in stage.reads]
                results = loops._loop(stage.listing.in_jax, reads, covered, folded)
                if folded is not None:
                    return results
                held |= {o: y for o, y in zip(stage.writes, results, strict=True) if type(o) is int}
            outputs = [held[y] if type(y) is int else y for y in listing.outputs]
            return [jnp.broadcast_to(y, (rows, *shape[1:])) for y in outputs]

        rows = math.gcd(shape[0], 2 ** int(math.log2(max(_BLOCK / math.prod(shape[1:]), 1))))
        if len(shape) == 1 or rows == shape[0] or [s.shape for s in cut].count(shape) < 2:
            return through(arrays, self)

        # What passes between stages has a number for every point, so few spots go at a time.
        def of_block(start: Any) -> tuple[list[Any], Any]:
            parts = [a if len(a) == 1 else lax.dynamic_slice_in_dim(a, start, rows) for a in arrays]
            return through(parts, inner := Fused()), jnp.stack(inner.verdicts).all()

        results, verdicts = lax.map(of_block, np.arange(0, shape[0], rows, dtype=np.int32))
        self.verdicts.append(verdicts.all())
        return [y.reshape(-1, *y.shape[2:]) for y in results]

    def _loop(
        self, step: Step, arrays: Sequence[Any], shape: Shape, constant: int | None
    ) -> list[Any]:
        """A fold along the last axis, or for `constant` None a map: a fold of a single step."""
        traced = jax.make_jaxpr(step)(*[jax.ShapeDtypeStruct((), a.dtype) for a in arrays])
        count = len(traced.out_avals)
        whole, axis = ((1, *shape), 0) if constant is None else (shape, len(shape) - 1)
        # Each result has the place of an operand of its type, and the last counts the steps.
        counter = next((a.dtype for a in arrays if a.dtype.kind == "f"), np.dtype(np.int32))
        dtypes = [*(y.dtype for y in traced.out_avals), counter]
        operands = [jnp.zeros(whole, dtype) for dtype in dtypes]
        free, places = list(range(len(dtypes))), []
        for array in arrays:
            places.append(next((i for i in free if dtypes[i] == array.dtype), len(operands)))
            free = [i for i in free if i != places[-1]]
            operands[places[-1] : places[-1] + 1] = [jnp.broadcast_to(array, whole)]

        def body(sums: Sequence[Any], elements: Sequence[Any]) -> tuple[Any, ...]:
            results = core.jaxpr_as_fun(traced)(*[elements[i] for i in places])
            for i in range(count if constant is None else constant, count):
                results[i] = lax.add(sums[i], results[i])
            return (*results, lax.add(sums[count], counter.type(1)), *sums[count + 1 :])

        zeros = tuple(np.zeros((), a.dtype) for a in operands)
        # An unused result sets off a clean-up in the compiler that takes minutes on a long body.
        results = lax.optimization_barrier(lax.reduce(tuple(operands), zeros, body, (axis,)))
        self.verdicts.append((results[count] == whole[axis]).all())
        return list(results[:count])
