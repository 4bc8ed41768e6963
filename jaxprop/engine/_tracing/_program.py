"""A traced calculation: scalars in, scalars out, with a fingerprint of everything it does."""

import contextlib
import dataclasses
import functools
import hashlib
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from jaxprop.engine._tracing._constants import with_copied_constants
from jaxprop.engine._tracing._differentiate import differentiate
from jaxprop.engine._tracing._digest import Digest
from jaxprop.engine._tracing._flatten import NotScalar, flatten
from jaxprop.engine._tracing._quick import quick_listing, replayed_quickly
from jaxprop.engine._tracing._steps import Builder, Listing, identity, jvp_of_some, over_columns

Run = Callable[[Sequence[Any], int | None], list[Any]]


class NeedsCompiling(Exception):
    """A program was given NumPy columns, and has a step that only XLA can do."""


@dataclasses.dataclass(frozen=True, eq=False)
class Program:
    """`run(inputs, count)` gives the first `count` outputs for one spot, or all for None.

    A program that is `direct` also runs on NumPy arrays over many spots. `fingerprint` is equal
    for two programs only if they compute the same thing, and starts with "~" if it cannot be
    trusted outside this process.
    """

    run: Run
    used: tuple[bool, ...]
    steps: int
    fingerprint: str
    scalar: "_Scalar | None" = None

    @property
    def elementwise(self) -> bool:
        """Whether every step is scalar arithmetic."""
        return self.scalar is not None

    @property
    def direct(self) -> bool:
        return self.scalar is not None and self.scalar.direct

    def reading(self, order: Sequence[int]) -> "Program":
        """The program of other inputs x, which hands this one x[i] for each i in `order`."""
        if self.scalar is not None:
            return self.scalar.reading(tuple(order))

        def run(x: Sequence[Any], count: int | None) -> list[Any]:
            return self.run([x[i] for i in order], count)

        return dataclasses.replace(self, run=run, fingerprint=f"{self.fingerprint}{list(order)}")

    def derivative(self, moving: Sequence[int], count: int) -> "Program":
        """The forward derivative of the first `count` outputs.

        It takes the inputs, then a tangent for each of those at the positions `moving`. It gives
        the `count` slopes, then the `count` outputs.
        """
        if self.scalar is not None:
            with contextlib.suppress(NotScalar):
                return self.scalar.derivative(tuple(moving), count)

        def function(*x: Any) -> list[Any]:
            return [jnp.asarray(y) for y in self.run(x, count)]

        def run(arguments: Sequence[Any], kept: int | None) -> list[Any]:
            if _are_columns(arguments):
                raise NeedsCompiling
            inputs = len(arguments) - len(moving)
            outputs, slopes = jvp_of_some(function, arguments[:inputs], moving, arguments[inputs:])
            return [*slopes, *outputs][:kept]

        return Program(run, self.used, 3 * self.steps, f"{self.fingerprint}'{moving}{count}")


def _are_columns(arguments: Sequence[Any]) -> bool:
    return bool(arguments) and all(isinstance(argument, np.ndarray) for argument in arguments)


class _Scalar:
    """The steps of a scalar program, and all that has been worked out from them."""

    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self.direct = all(step.operation.in_numpy for step in listing.steps)
        self.first = functools.cache(self._first)
        self._over_columns = functools.cache(
            lambda count: over_columns(listing._replace(outputs=listing.outputs[:count]))
        )
        self.reading = functools.cache(self._reading)
        self.derivative = functools.cache(self._derivative)

    def _first(self, count: int | None) -> Listing:
        return self.listing._replace(outputs=self.listing.outputs[:count]).pruned()

    def run(self, arguments: Sequence[Any], count: int | None) -> list[Any]:
        if not _are_columns(arguments):
            listing = self.first(count)
            return replayed_quickly(listing, arguments) or listing.in_jax(*arguments)
        if not self.direct:
            raise NeedsCompiling
        return self._over_columns(count)(arguments)

    def program(self, used: tuple[bool, ...], fingerprint: str) -> Program:
        return Program(self.run, used, len(self.listing.steps), fingerprint, self)

    @functools.cached_property
    def fingerprint(self) -> str:
        inputs, steps, outputs = self.listing
        lines = [(kind.text, identity(operands)) for kind, operands in steps]
        text = repr(([dtype.str for dtype in inputs], lines, identity(outputs)))
        return hashlib.sha256(text.encode()).hexdigest()

    def derived(self, listing: Listing, how: str) -> Program:
        return _Scalar(listing).program((True,) * len(listing.inputs), f"{self.fingerprint}{how}")

    def _reading(self, order: tuple[int, ...]) -> Program:
        if order == tuple(range(len(order))):
            return self.program((True,) * len(order), self.fingerprint)
        builder = Builder(self.listing.inputs[:1] * len(set(order)))
        return self.derived(builder.listing(self.listing.replay(order, builder.add)), f"{order}")

    def _derivative(self, moving: tuple[int, ...], count: int) -> Program:
        return self.derived(differentiate(self.first(count), moving), f"'{moving}{count}")


@functools.lru_cache(maxsize=128)
def _shared(fingerprint: str) -> list[_Scalar]:
    """Holds the first of the programs that are alike, so that a new trace finds its derivatives."""
    return []


def trace(function: Callable[..., list[Any]], inputs: int, dtype: Any) -> Program:
    """Trace a function of `inputs` scalars. The program takes only those that it uses."""
    if (program := quick_program(function, inputs, dtype)) is not None:
        return program
    return program_of(jax.make_jaxpr(function)(*[jax.ShapeDtypeStruct((), dtype)] * inputs), dtype)


def quick_program(function: Callable[..., list[Any]], inputs: int, dtype: Any) -> Program | None:
    """`trace`, if the function keeps to scalars and has no loop or jitted helper."""
    listing = quick_listing(function, [dtype] * inputs)
    return None if listing is None else scalar_program(listing)


def program_of(closed: Any, dtype: Any) -> Program:
    """The program of what `jax.make_jaxpr` gave."""
    try:
        return scalar_program(flatten(closed))
    except NotScalar:
        return _general_program(with_copied_constants(closed), dtype)


def scalar_program(listing: Listing) -> Program:
    """The program of these steps. An unused input does not change its fingerprint."""
    live = listing.live()
    used = tuple(slot in live for slot in range(len(listing.inputs)))
    scalar = _Scalar(listing.pruned(slot for slot, use in enumerate(used) if use))
    if not (alike := _shared(scalar.fingerprint)):
        alike.append(scalar)
    return alike[0].program(used, scalar.fingerprint)


def _general_program(closed: Any, dtype: Any) -> Program:
    live = {id(atom) for atom in closed.jaxpr.outvars}
    for equation in reversed(closed.jaxpr.eqns):
        if any(id(atom) in live for atom in equation.outvars):
            live.update(map(id, equation.invars))
    used = tuple(id(atom) in live for atom in closed.jaxpr.invars)
    whole = core.jaxpr_as_fun(closed)

    def run(arguments: Sequence[Any], count: int | None) -> list[Any]:
        unread = iter(arguments)
        return list(whole(*[next(unread) if use else np.ones((), dtype) for use in used]))[:count]

    digest = Digest()
    digest.add((closed, used))
    if digest.has_derivative_rules:
        # A custom rule is a Python function, so only the derivative's own trace shows what it does.
        scalars = [jax.ShapeDtypeStruct((), dtype)] * len(used)
        try:
            digest.add(jax.make_jaxpr(lambda *x: jax.jvp(whole, x, x))(*scalars))
        except (TypeError, ValueError, NotImplementedError):
            digest.opaque = True
    fingerprint = f"~{uuid.uuid4()}" if digest.opaque else digest.hash.hexdigest()
    return Program(run, used, digest.steps, fingerprint)
