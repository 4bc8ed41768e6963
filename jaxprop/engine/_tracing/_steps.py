"""A calculation as a list of scalar steps, each one primitive of JAX, and its derivative."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jax.extend import core

from jaxprop.engine._tracing._numpy import numpy_function

# These have a finite value but an infinite slope somewhere, as a root does at zero.
_STEEP = frozenset({"acos", "asin", "atan2", "cbrt", "pow", "sqrt"})
_NEUTRAL = {"mul": 1, "and": True, "or": False}
_MAY_HAND_ON = frozenset({"convert_element_type", "select_n", *_NEUTRAL})

Operand = Any
"""A Python int is a slot: the inputs come first, then each step's result. Else a NumPy scalar."""


class Operation:
    """A primitive with its parameters and types. `operation` makes one of each kind."""

    def __init__(
        self, primitive: core.Primitive, parameters: dict[str, Any], dtype: np.dtype, text: str
    ) -> None:
        self.name, self.dtype, self.text = primitive.name, dtype, text
        bind = functools.partial(primitive.bind, **parameters)
        self.in_jax = _guarded(bind) if self.name in _STEEP else bind
        self.in_numpy = numpy_function(self.name, parameters, dtype)
        self._primitive, self._parameters = primitive, parameters

    def __reduce__(self) -> tuple[Any, ...]:
        if getattr(jax.lax, f"{self.name}_p", None) is not self._primitive:
            raise TypeError(f"{self.name} cannot be found again by its name")
        return _operation_named, (self.name, self._parameters, self.dtype)


def _operation_named(name: str, parameters: dict[str, Any], dtype: np.dtype) -> Operation:
    return operation(getattr(jax.lax, f"{name}_p"), parameters, dtype)


_operations: dict[str, Operation] = {}


def operation(primitive: core.Primitive, parameters: dict[str, Any], dtype: np.dtype) -> Operation:
    text = f"{primitive.name}{parameters}{dtype.str}"
    if text not in _operations:
        _operations[text] = Operation(primitive, dict(parameters), dtype, text)
    return _operations[text]


def _guarded(apply: Callable[..., Any]) -> Callable[..., Any]:
    """The same step, with 0 × ∞ = 0 in its derivative: an input at rest has no effect."""

    def _steep_step(*operands: Any) -> Any:
        return apply(*operands)

    guarded = jax.custom_jvp(_steep_step)

    def derivative(operands: Sequence[Any], tangents: Sequence[Any]) -> tuple[Any, Any]:
        moving = {i: t for i, t in enumerate(tangents) if not isinstance(t, SymbolicZero)}
        value, slope = jvp_of_some(apply, operands, list(moving), list(moving.values()))
        still = functools.reduce(jax.lax.bitwise_and, [t == 0 for t in moving.values()])
        return value, jnp.where(still & (slope != slope), 0.0, slope)

    guarded.defjvp(derivative, symbolic_zeros=True)
    return guarded


def jvp_of_some(
    function: Callable[..., Any], x: Sequence[Any], moving: Sequence[int], tangents: Sequence[Any]
) -> tuple[Any, Any]:
    """`jax.jvp` in which only the arguments at the positions `moving` move."""

    def of_moving(*moved: Any) -> Any:
        return function(*(dict(enumerate(x)) | dict(zip(moving, moved, strict=True))).values())

    return jax.jvp(of_moving, [x[i] for i in moving], list(tangents))


class Step(NamedTuple):
    operation: Operation
    operands: tuple[Operand, ...]


class Listing(NamedTuple):
    """The types of the inputs, the steps in order, and where the outputs are."""

    inputs: tuple[np.dtype, ...]
    steps: tuple[Step, ...]
    outputs: tuple[Operand, ...]

    def replay(self, arguments: Sequence[Any], apply: Callable[..., Any]) -> list[Any]:
        """The outputs, where `apply(operation, operands)` carries out a step."""
        slots = list(arguments)
        for kind, operands in self.steps:
            slots.append(apply(kind, [slots[o] if type(o) is int else o for o in operands]))
        return [slots[o] if type(o) is int else o for o in self.outputs]

    def in_jax(self, *arguments: Any) -> list[Any]:
        return self.replay(arguments, lambda kind, x: kind.in_jax(*x))

    def live(self) -> set[int]:
        """The slots on which an output depends."""
        live = {output for output in self.outputs if type(output) is int}
        for slot, step in reversed(list(enumerate(self.steps, len(self.inputs)))):
            if slot in live:
                live.update([operand for operand in step.operands if type(operand) is int])
        return live

    def pruned(self, inputs: Iterable[int] | None = None) -> "Listing":
        """Without the steps that no output needs, and with only these inputs."""
        kept = list(range(len(self.inputs)) if inputs is None else inputs)
        number = {slot: i for i, slot in enumerate(kept)}
        live, steps = self.live(), []
        slots = range(len(self.inputs), len(self.inputs) + len(self.steps))
        if len(kept) == len(self.inputs) and live.issuperset(slots):
            return self
        for slot, (kind, operands) in enumerate(self.steps, len(self.inputs)):
            if slot in live:
                number[slot] = len(number)
                steps.append(
                    Step(kind, tuple([number[o] if type(o) is int else o for o in operands]))
                )
        outputs = tuple(number[o] if type(o) is int else o for o in self.outputs)
        return Listing(tuple(self.inputs[slot] for slot in kept), tuple(steps), outputs)


def identity(operands: Iterable[Operand]) -> list[Any]:
    """What tells operands apart: to NumPy, 0.0 equals -0.0 and slot 0."""
    return [o if type(o) is int else (o.dtype.char, o.tobytes()) for o in operands]


class Builder:
    """Collects steps. It merges those that repeat, and works out those on constants at once."""

    def __init__(self, inputs: Sequence[np.dtype]) -> None:
        self.inputs = tuple(inputs)
        self.steps: list[Step] = []
        self._dtypes = list(inputs)
        self._slots: dict[tuple[Any, ...], int] = {}

    def copy(self) -> "Builder":
        """The same steps, to be carried on in another way."""
        other = Builder(self.inputs)
        other.steps, other._dtypes, other._slots = [*self.steps], [*self._dtypes], {**self._slots}
        return other

    def dtype(self, operand: Operand) -> np.dtype:
        return self._dtypes[operand] if type(operand) is int else operand.dtype

    def add(self, kind: Operation, operands: Sequence[Operand]) -> Operand:
        key = kind, *[o if type(o) is int else o.tobytes() for o in operands]
        if (slot := self._slots.get(key)) is not None:
            return slot
        if kind.in_numpy and int not in map(type, operands):
            with np.errstate(all="ignore"):
                return kind.dtype.type(kind.in_numpy(*operands))
        if kind.name in _MAY_HAND_ON and (unchanged := self._unchanged(kind, operands)) is not None:
            return unchanged
        slot = self._slots[key] = len(self._dtypes)
        self.steps.append(Step(kind, tuple(operands)))
        self._dtypes.append(kind.dtype)
        return slot

    def _unchanged(self, kind: Operation, operands: Sequence[Operand]) -> Operand | None:
        """The operand that a step would only hand on, to the last bit."""
        name, first, last = kind.name, operands[0], operands[-1]
        if name == "convert_element_type":
            return first if self.dtype(first) == kind.dtype else None
        if name == "select_n":
            return operands[1 + int(first)] if type(first) is np.bool_ else None
        if type(first) is not type(last):
            slot, constant = (first, last) if type(first) is int else (last, first)
            neutral = constant == _NEUTRAL[name] and (name == "mul" or kind.dtype == bool)
            return (
                slot if neutral and type(slot) is int and self.dtype(slot) == kind.dtype else None
            )
        return None

    def listing(self, outputs: Iterable[Operand]) -> Listing:
        return Listing(self.inputs, tuple(self.steps), tuple(outputs))


def over_columns(listing: Listing) -> Callable[[Sequence[np.ndarray]], list[Any]]:
    """The listing as a function of NumPy arrays that broadcast together.

    A result takes the place of one that is no longer needed, so that few arrays are alive at once
    and they stay in the processor's cache.
    """
    first = len(listing.inputs)
    places: list[Any] = [None] * first
    place_of: dict[int, int] = dict(enumerate(range(first)))
    free: list[int] = []

    def place(operand: Operand) -> int:
        if type(operand) is not int:
            # NumPy takes an array sooner than a scalar.
            places.append(np.asarray(operand))
            return len(places) - 1
        if operand not in place_of:
            if not free:
                free.append(len(places))
                places.append(None)
            place_of[operand] = free.pop()
        return place_of[operand]

    # From the end: a place is taken at the last use of a result, and free before it is made.
    outputs, plan = list(map(place, listing.outputs)), []
    for slot in reversed(range(first, first + len(listing.steps))):
        if (target := place_of.get(slot)) is not None:
            kind, operands = listing.steps[slot - first]
            free.append(target)
            plan.append((kind.in_numpy, [*map(place, operands)], target))
    plan.reverse()

    def run(columns: Sequence[np.ndarray]) -> list[Any]:
        held = [*columns, *places[first:]]
        read = held.__getitem__
        for function, sources, target in plan:
            held[target] = function(*map(read, sources))  # type: ignore[misc]
        return [held[output] for output in outputs]

    return run
