"""Turn JAX's trace of a function into scalar steps, where that can be done.

Each value is a NumPy array of objects, with an operand in each cell. So short vectors and loops
of a fixed length become scalar steps too.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.extend import core

from jaxprop.engine._tracing._numpy import ELEMENTWISE
from jaxprop.engine._tracing._rearrange import REARRANGEMENTS, NotScalar, known
from jaxprop.engine._tracing._steps import Builder, Listing, Operation, operation

__all__ = ["CALLS", "NotScalar", "flatten"]

CALLS = frozenset({"jit", "pjit"})
# Beyond these, vectors and loops are left whole: written out, they would take long to compile.
_MOST_CELLS = 256
_MOST_WRITTEN_OUT = 1000
_COMBINE: dict[str, Callable[..., Any]] = {
    "sum": lax.add,
    "prod": lax.mul,
    "max": lax.max,
    "min": lax.min,
    "and": lax.bitwise_and,
    "or": lax.bitwise_or,
}


def flatten(closed: Any, *, only_scalars: bool = False, is_rule: bool = False) -> Listing:
    """The steps of a closed jaxpr from scalars to scalars. Raises `NotScalar`.

    In one of JAX's own rules for a slope (`is_rule`), a custom derivative is only a better
    conditioned form of its body's, so the body stands in for it.
    """
    flattener = _Flattener([aval.dtype for aval in closed.in_avals], only_scalars, is_rule)
    inputs = [_cell(slot) for slot in range(len(closed.in_avals))]
    return flattener.builder.listing([y[()] for y in flattener.inline(closed, inputs)])


def _cell(operand: Any) -> np.ndarray:
    cell = np.empty((), object)
    cell[()] = operand
    return cell


def _constant(value: Any, aval: Any) -> np.ndarray:
    """The cells hold copies, so a later change to the user's array changes nothing."""
    if not _fits(aval) or isinstance(value, jax.core.Tracer):
        raise NotScalar
    array = np.asarray(value, aval.dtype)
    return np.fromiter(array.flat, object, array.size).reshape(array.shape)


def _fits(aval: Any) -> bool:
    return isinstance(getattr(aval, "dtype", None), np.dtype) and 0 < aval.size <= _MOST_CELLS


@functools.cache
def _operation_of(function: Callable[..., Any], *dtypes: np.dtype) -> Operation:
    with jax.enable_x64(True):
        closed = jax.make_jaxpr(function)(*[jax.ShapeDtypeStruct((), dtype) for dtype in dtypes])
    (equation,) = closed.jaxpr.eqns
    return operation(equation.primitive, equation.params, closed.out_avals[0].dtype)


class _Flattener:
    def __init__(self, dtypes: Sequence[np.dtype], only_scalars: bool, is_rule: bool) -> None:
        self._is_rule = is_rule
        self.builder = Builder(dtypes)
        self._room = 0 if only_scalars else _MOST_WRITTEN_OUT
        self._in_loop = False

    def inline(self, closed: Any, arguments: Sequence[np.ndarray]) -> list[np.ndarray]:
        jaxpr, consts = getattr(closed, "jaxpr", closed), getattr(closed, "consts", ())
        bound = {v: _constant(c, v.aval) for v, c in zip(jaxpr.constvars, consts, strict=True)}
        bound.update(zip(jaxpr.invars, arguments, strict=True))

        def read(atom: Any) -> np.ndarray:
            return _constant(atom.val, atom.aval) if isinstance(atom, core.Literal) else bound[atom]

        for equation in jaxpr.eqns:
            if equation.effects or not all(_fits(atom.aval) for atom in equation.outvars):
                raise NotScalar
            results = self._results(equation, [read(atom) for atom in equation.invars])
            for atom, result in zip(equation.outvars, results, strict=True):
                bound[atom] = result if isinstance(result, np.ndarray) else _cell(result)
                if bound[atom].shape != atom.aval.shape:
                    raise NotScalar
        return [read(atom) for atom in jaxpr.outvars]

    def _results(self, equation: Any, operands: list[np.ndarray]) -> Sequence[Any]:
        name, parameters = equation.primitive.name, equation.params
        if (body := _plain_body(equation)) is not None:
            return self.inline(body, operands)
        if name == "custom_jvp_call" and self._is_rule:
            return self.inline(parameters["call_jaxpr"], operands)
        if name in ELEMENTWISE:
            kind = operation(equation.primitive, parameters, equation.outvars[0].aval.dtype)
            return [self._each_cell(kind, *operands)]
        self._spend(1)
        if name in REARRANGEMENTS:
            results = REARRANGEMENTS[name](parameters, *operands)
            return results if equation.primitive.multiple_results else [results]
        if name == "iota":
            counts = np.indices(parameters["shape"])[parameters["dimension"]]
            return [_constant(counts, equation.outvars[0].aval)]
        if name.startswith("reduce_") and (how := _COMBINE.get(name.removeprefix("reduce_"))):
            return [self._reduced(how, operands[0], parameters["axes"])]
        if name in ("cumsum", "cumprod"):
            return [self._accumulated(_COMBINE[name.removeprefix("cum")], parameters, *operands)]
        if (
            name == "dot_general"
            and len({a.aval.dtype for a in equation.invars + equation.outvars}) == 1
        ):
            return [self._product(parameters["dimension_numbers"], *operands)]
        if name == "cond":
            return self._chosen(parameters["branches"], *operands)
        if name == "scan":
            return self._scanned(parameters, operands)
        raise NotScalar

    def _spend(self, steps: int) -> None:
        self._room -= steps
        if self._room < 0:
            raise NotScalar

    def _each_cell(self, kind: Operation, *operands: np.ndarray) -> np.ndarray:
        shape = np.broadcast_shapes(*[operand.shape for operand in operands])
        if shape or self._in_loop:
            self._spend(math.prod(shape))
        cells = zip(*[np.broadcast_to(operand, shape).flat for operand in operands], strict=True)
        return np.fromiter((self.builder.add(kind, cell) for cell in cells), object).reshape(shape)

    def _apply(self, function: Callable[..., Any], *operands: np.ndarray) -> np.ndarray:
        dtypes = [self.builder.dtype(operand.flat[0]) for operand in operands]
        return self._each_cell(_operation_of(function, *dtypes), *operands)

    def _reduced(self, how: Callable[..., Any], x: np.ndarray, axes: Sequence[int]) -> np.ndarray:
        x = np.moveaxis(x, axes, range(len(axes)))
        rows = _rows(x.reshape(-1, *x.shape[len(axes) :]))
        return functools.reduce(functools.partial(self._apply, how), rows)

    def _accumulated(self, how: Callable[..., Any], parameters: Any, x: np.ndarray) -> np.ndarray:
        order = slice(None, None, -1 if parameters["reverse"] else 1)
        rows = _rows(np.moveaxis(x, parameters["axis"], 0))[order]
        for i in range(1, len(rows)):
            rows[i] = self._apply(how, rows[i - 1], rows[i])
        return np.stack(rows[order], parameters["axis"])

    def _product(self, dimensions: Any, *pair: np.ndarray) -> np.ndarray:
        summed, shared = dimensions
        front = len(summed[0]) + len(shared[0])
        left, right = (
            np.moveaxis(x, [*summed[i], *shared[i]], range(front)) for i, x in enumerate(pair)
        )
        terms = self._apply(
            lax.mul,
            left.reshape(left.shape + (1,) * (right.ndim - front)),
            right.reshape(right.shape[:front] + (1,) * (left.ndim - front) + right.shape[front:]),
        )
        return self._reduced(lax.add, terms, range(len(summed[0])))

    def _chosen(self, branches: Any, index: np.ndarray, *operands: np.ndarray) -> list[np.ndarray]:
        """Every branch is worked out, as under `vmap`. Forwards, one not taken can do no harm."""
        if type(index[()]) is not int:
            return self.inline(branches[int(known(index))], operands)
        outcomes = [self.inline(branch, operands) for branch in branches]
        return [self._apply(lax.select_n, index, *cases) for cases in zip(*outcomes, strict=True)]

    def _scanned(self, parameters: Any, operands: list[np.ndarray]) -> list[np.ndarray]:
        fixed, carried = _fixed_and_carried(parameters, operands)
        consts, carry = operands[:fixed], operands[fixed : fixed + carried]
        order = slice(None, None, -1 if parameters["reverse"] else 1)
        emitted, outer, self._in_loop = [], self._in_loop, True
        for i in range(parameters["length"])[order]:
            self._spend(1)
            slices = [x[i, ...] for x in operands[fixed + carried :]]
            results = self.inline(parameters["jaxpr"], [*consts, *carry, *slices])
            carry = results[:carried]
            emitted.append(results[carried:])
        self._in_loop = outer
        return [*carry, *map(np.stack, zip(*emitted[order], strict=True))]


def _fixed_and_carried(parameters: Any, operands: Sequence[Any]) -> tuple[int, int]:
    """How many of a scan's operands are constant, and how many are carried from pass to pass."""
    try:
        if "num_consts" in parameters:
            return parameters["num_consts"], parameters["num_carry"]
        # From JAX 0.12 at the latest.
        fixed, carried, _ = parameters["ft_in"].update(operands).unpack()
        return len(list(fixed)), len(list(carried))
    except (AttributeError, KeyError, TypeError, ValueError):
        raise NotScalar from None


def _rows(x: np.ndarray) -> list[np.ndarray]:
    return [x[i, ...] for i in range(len(x))]


def _plain_body(equation: Any) -> Any:
    """The body of a plain call, or of a guard from a replayed program, which is put back later."""
    if equation.primitive.name in CALLS:
        return equation.params["jaxpr"]
    body = equation.params.get("call_jaxpr")
    name = body and getattr(body, "jaxpr", body).debug_info.func_name
    return body if name == "_steep_step" or equation.primitive.name == "closed_call" else None
