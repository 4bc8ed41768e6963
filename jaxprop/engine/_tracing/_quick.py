"""A JAX trace that writes scalar steps as they happen.

`jax.make_jaxpr` takes a quarter of a millisecond for each operation, which is most of a small job.
This trace takes a few microseconds for plain arithmetic. It gives up at anything but scalars, and
`make_jaxpr` then takes over, so it decides nothing but the time taken.
"""

import functools
import os
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend import core

from jaxprop.engine._tracing._flatten import CALLS, NotScalar, flatten
from jaxprop.engine._tracing._numpy import ELEMENTWISE
from jaxprop.engine._tracing._steps import Builder, Listing, Operand, Operation, operation

_JAX_FOLDER = os.path.dirname(jax.__file__) + os.sep


class _Number(jax.core.Tracer):  # type: ignore[type-arg]
    __slots__ = ["operand"]
    aval: Any

    def __init__(self, trace: "_Trace", aval: Any, operand: Operand) -> None:
        self._trace, self.aval, self.operand = trace, aval, operand

    def __abs__(self) -> Any:
        return lax.abs(self) if self.aval.dtype.kind == "f" else jnp.abs(self)

    def __neg__(self) -> Any:
        return lax.neg(self) if self.aval.dtype.kind == "f" else jnp.negative(self)

    def astype(self, dtype: Any = None, copy: bool = False, device: Any = None) -> Any:
        same = dtype is self.aval.dtype or dtype is self.aval.dtype.type
        if same and not self.aval.weak_type:
            return self
        return jnp.astype(self, dtype, copy=copy, device=device)


class _Trace(jax.core.Trace):  # type: ignore[type-arg]
    def __init__(self, dtypes: Sequence[np.dtype]) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.builder = Builder(dtypes)
        self.inputs = [_Number(self, _scalar(dtype), slot) for slot, dtype in enumerate(dtypes)]
        # Kept apart from the exception, which the function being traced might catch.
        self.gave_up = False

    def operand(self, value: Any) -> Operand:
        if type(value) is _Number and value._trace is self:
            return value.operand
        if isinstance(value, jax.core.Tracer) or np.ndim(value):
            raise NotScalar
        return np.asarray(value, jax.typeof(value).dtype)[()]

    def stage_value(self, value: Any) -> Any:
        try:
            return _Number(self, jax.typeof(value), self.operand(value))
        except NotScalar:
            self.give_up()

    def process_primitive(self, primitive: Any, arguments: Any, parameters: Any, /) -> Any:
        try:
            operands = [self.operand(argument) for argument in arguments]
            if primitive.name in CALLS:
                body = parameters["jaxpr"]
                results = _steps_of(body).replay(operands, self.builder.add)
                return [_Number(self, *pair) for pair in zip(body.out_avals, results, strict=True)]
            if primitive.name not in ELEMENTWISE:
                raise NotScalar
        except NotScalar:
            self.give_up()
        kind, aval = _step(primitive, tuple(map(jax.typeof, arguments)), *parameters.items())
        return _Number(self, aval, self.builder.add(kind, operands))

    def give_up(self, *_: Any, **__: Any) -> Any:
        self.gave_up = True
        raise NotScalar

    process_call = process_custom_jvp_call = process_custom_vjp_call = give_up


@functools.cache
def _step(primitive: Any, avals: tuple[Any, ...], *parameters: Any) -> tuple[Operation, Any]:
    aval, _ = primitive.abstract_eval(*avals, **dict(parameters))
    return operation(primitive, dict(parameters), aval.dtype), aval


@functools.cache
def _scalar(dtype: np.dtype) -> Any:
    return jax.core.ShapedArray((), dtype)


_bodies: weakref.WeakKeyDictionary[Any, Listing] = weakref.WeakKeyDictionary()


def _steps_of(body: Any) -> Listing:
    """The steps of a function of `jax.numpy`. JAX's memory of anyone else's may be out of date."""
    if body not in _bodies:
        if _JAX_FOLDER not in (body.jaxpr.debug_info.func_src_info or ""):
            raise NotScalar
        if any(aval.shape for aval in body.out_avals):
            raise NotScalar
        _bodies[body] = flatten(body, only_scalars=True)
    return _bodies[body]


@functools.cache
def step_of(function: Callable[..., Any], dtype: np.dtype) -> tuple[Operation, Any]:
    """The one step that a function of `lax` takes on two numbers, and the type of its result."""
    trace = _Trace([dtype, dtype])
    with core.set_current_trace(trace):
        result = function(*trace.inputs)
    (step,) = trace.builder.steps
    return step.operation, result.aval


def _add_shortcut(name: str, function: Callable[..., Any], kinds: str, swapped: bool) -> None:
    """Let an operator skip JAX's promotion of types, where that has nothing to do."""
    in_full = getattr(jax.core.Tracer, name)

    def shortcut(number: _Number, other: Any) -> Any:
        aval, trace, kind = number.aval, number._trace, type(other)
        dtype = aval.dtype
        if aval.weak_type or dtype.kind not in kinds:
            return in_full(number, other)
        if kind is _Number and other._trace is trace and other.aval.dtype == dtype:
            operand = other.operand
        elif dtype.kind == "f" and (kind is float or kind is int or kind is dtype.type):
            operand = dtype.type(other)
        else:
            return in_full(number, other)
        step, result = step_of(function, dtype)
        pair = (operand, number.operand) if swapped else (number.operand, operand)
        return _Number(trace, result, trace.builder.add(step, pair))

    setattr(_Number, name, shortcut)


for _name, _function in {
    "add": lax.add,
    "sub": lax.sub,
    "mul": lax.mul,
    "truediv": lax.div,
}.items():
    _add_shortcut(f"__{_name}__", _function, "f", swapped=False)
    _add_shortcut(f"__r{_name}__", _function, "f", swapped=True)
for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    _add_shortcut(f"__{_name}__", getattr(lax, _name), "f", swapped=False)
for _name in ("and", "or"):
    _add_shortcut(f"__{_name}__", getattr(lax, f"bitwise_{_name}"), "b", swapped=False)


def quick_listing(function: Callable[..., Sequence[Any]], dtypes: Sequence[Any]) -> Listing | None:
    """The steps of a function of scalars, or None if `make_jaxpr` must trace it."""
    try:
        trace = _Trace([np.dtype(dtype) for dtype in dtypes])
        with core.set_current_trace(trace):
            outputs = [trace.operand(output) for output in function(*trace.inputs)]
    except Exception:  # If the fault is the function's, `make_jaxpr` meets it and words it better.
        return None
    trace.invalidate()  # type: ignore[no-untyped-call]
    return None if trace.gave_up else trace.builder.listing(outputs)


def replayed_quickly(listing: Listing, arguments: Sequence[Any]) -> list[Any] | None:
    """The outputs of a listing, if its arguments belong to a quick trace."""
    if not arguments or any(type(argument) is not _Number for argument in arguments):
        return None
    trace = arguments[0]._trace
    outputs = listing.replay([trace.operand(x) for x in arguments], trace.builder.add)
    return [_Number(trace, _scalar(trace.builder.dtype(y)), y) for y in outputs]
