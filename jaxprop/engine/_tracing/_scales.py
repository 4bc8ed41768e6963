"""The scale of each result's own terms, against which rounding is told from signal in any units.

A sum of sites less 8 comes out as 1e-16 with a σ of 1e-17, and a fugacity may be 1e-20. Only the
terms that went into them tell the two apart. So every step carries, beside its value:

- `size`, the largest term that went into the value, in the value's units;
- `spread`, the largest term that went into its σ.

Both pass through a step in proportion to |∂step/∂operand|, as in a running error bound (Higham
2002, section 3.3; unconfirmed). Rounding is then a few ε of either.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from jaxprop.engine._tracing._differentiate import push_forward, rule_of
from jaxprop.engine._tracing._numpy import ELEMENTWISE
from jaxprop.engine._tracing._program import NeedsCompiling, Program
from jaxprop.engine._tracing._steps import Builder, Listing, Operand, Operation, Step, jvp_of_some

# Below these shares of its `size` and of its `spread`, a value and a σ are rounding residue.
VALUE_ROUNDING = 2.0**-46
SD_ROUNDING = 2.0**-40
# An iteration corrects its own errors, but their bound grows with every pass. So after this many
# products, and before a pole, a scale is held to a multiple of what the step itself shows.
_MOST_FREE_PRODUCTS = 16
_MOST_CANCELLATION = 2.0**16

SUMS = frozenset({"add", "add_any", "sub"})
CHOICES = frozenset({"clamp", "max", "min", "select_n"})
COPIES = frozenset({"abs", "convert_element_type", "copy", "neg", "stop_gradient"})
_POLES = frozenset({"atan2", "log", "pow", "rsqrt"})


class Scaled(NamedTuple):
    """A value with its scales, which are None if it depends on no number but by a choice."""

    value: Any
    size: Any = None
    spread: Any = None


def _largest(terms: Sequence[Any]) -> Any:
    alike = len({term.shape for term in terms}) == 1
    return functools.reduce(jax.lax.max, terms if alike else jnp.broadcast_arrays(*terms))


def _of_input(x: Any, sd: Any) -> tuple[Any, Any]:
    return abs(x) + sd, sd


def _of_step(name: str, apply: Callable[..., Any], y: Any, x: Sequence[Scaled]) -> tuple[Any, Any]:
    """The size and spread of y, an elementwise function of the operands x."""
    moving = {i: operand for i, operand in enumerate(x) if operand.size is not None}
    _, sizes, spreads = zip(*moving.values(), strict=True)
    if name in SUMS:
        return _largest([abs(y), *sizes]), _largest(spreads)
    if name in COPIES:
        return sizes[0].astype(y.dtype), (
            jnp.zeros_like(y) if name == "stop_gradient" else spreads[0].astype(y.dtype)
        )
    if name in CHOICES:
        # A branch that equals the result but for rounding may be taken at the next draw.
        ties = [
            _gap(name, y, branch.value) <= VALUE_ROUNDING * branch.size
            for branch in moving.values()
        ]
        size, spread = (list(map(_where_true, ties, _like(y, side))) for side in (sizes, spreads))
        return _largest(size + [abs(y)] * (len(moving) < 2)), _largest(spread)

    values, size, spread = [operand.value for operand in x], [], []
    for i, operand in moving.items():
        if name == "mul":
            slope = abs(values[1 - i])
        elif name == "div":
            slope = abs((y if i else 1) / values[1])
        else:
            slope = abs(jvp_of_some(apply, values, [i], [jnp.ones_like(operand.value)])[1])
            slope = jnp.where(jnp.isfinite(slope), slope, 0)
            size.append(abs(y))
        term = operand.size
        if name in _POLES or (name, i) == ("div", 1):
            term = jax.lax.min(term, _MOST_CANCELLATION * abs(operand.value))
        elif name == "integer_pow":
            term = jnp.where(
                abs(apply(jnp.zeros_like(y))) > 1,
                jnp.minimum(term, _MOST_CANCELLATION * abs(operand.value)),
                term,
            )
        size.append(slope * term)
        spread.append(slope * operand.spread)
    return _largest(size), _largest(spread)


def _gap(name: str, chosen: Any, branch: Any) -> Any:
    if name == "max":
        return chosen - branch
    return branch - chosen if name == "min" else abs(branch - chosen)


def _where_true(condition: Any, scale: Any) -> Any:
    return jax.lax.select(condition, scale, jnp.zeros_like(scale))


def _like(y: Any, scales: Sequence[Any]) -> list[Any]:
    return [x if x.shape == y.shape else jnp.broadcast_to(x, y.shape) for x in scales]


def _held(y: Any, slope: Any, size: Any, spread: Any) -> tuple[Any, Any]:
    """The scales of a sum, held to its own value and slope unless those are residue."""
    still = abs(slope) <= SD_ROUNDING * spread
    residue = still & (abs(y) <= VALUE_ROUNDING * size)
    return (
        jnp.where(residue, size, jnp.minimum(size, _MOST_CANCELLATION * (abs(y) + abs(slope)))),
        jnp.where(still, spread, jnp.minimum(spread, _MOST_CANCELLATION * abs(slope))),
    )


def _any_direction(variable: int) -> float:
    """Weights in no simple ratio, so that a slope along them is zero only if all slopes are."""
    return float(np.sin(variable + 1.0))


@functools.cache
def _rule(function: Callable[..., Any], dtypes: tuple[np.dtype, ...], *settings: Any) -> Listing:
    rule = rule_of(functools.partial(function, *settings), dtypes)
    if function is not _of_scalar_step:
        return rule
    steps = [Step(_plain_max(kind) if kind.name == "max" else kind, x) for kind, x in rule.steps]
    return rule._replace(steps=tuple(steps))


@functools.cache
def _plain_max(kind: Operation) -> Operation:
    """XLA's `max` takes four instructions to pass on a NaN, which a scale has no need of."""
    plain = Operation(jax.lax.max_p, {}, kind.dtype, f"{kind.text}~")
    plain.in_jax = lambda a, b: jax.lax.select(jax.lax.gt(a, b), a, b)
    return plain


def emit(
    builder: Builder, function: Callable[..., Any], operands: Sequence[Operand], *settings: Any
) -> list[Operand]:
    """Add the steps of `function(*settings, *operands)`, which is traced once in a process."""
    rule = _rule(function, tuple(map(builder.dtype, operands)), *settings)
    return rule.replay(operands, builder.add)


def _of_scalar_step(kind: Operation, scaled: tuple[bool, ...], y: Any, *parts: Any) -> Any:
    unread = iter(parts)
    x = [Scaled(*[next(unread) for _ in range(3 if has_scales else 1)]) for has_scales in scaled]
    return _of_step(kind.name, kind.in_jax, y, x)


@functools.lru_cache(maxsize=4)
def scaled_slots(
    scalar: Any, variables: tuple[int, ...], count: int
) -> tuple[Builder, list[Scaled]]:
    """Steps that take the inputs and then each variable's σ, and every slot with its scales.

    Callers share the builder, so one that adds steps takes a copy.
    """
    listing = scalar.first(count)
    inputs, zero = len(listing.inputs), listing.inputs[0].type(0)
    builder = Builder([*listing.inputs, *(listing.inputs[i] for i in variables)])
    sd = {position: inputs + i for i, position in enumerate(variables)}
    slots = [Scaled(i, *emit(builder, _of_input, [i, sd.get(i, zero)])) for i in range(inputs)]
    slopes = _slopes_of_long_sums(builder, listing, sd)
    for slot, (kind, operands) in enumerate(listing.steps, inputs):
        x = [slots[o] if type(o) is int else Scaled(o) for o in operands]
        y, scaled = builder.add(kind, [o.value for o in x]), tuple([o[1] is not None for o in x])
        scales: list[Operand] = []
        if kind.dtype.kind == "f" and any(scaled):
            parts = [part for operand in x for part in operand if part is not None]
            scales = emit(builder, _of_scalar_step, [y, *parts], kind, scaled)
            if slot in slopes:
                scales = emit(builder, _held, [y, slopes[slot], *scales])
        slots.append(Scaled(y, *scales))
    return builder, slots


def _slopes_of_long_sums(builder: Builder, listing: Listing, sd: dict[int, int]) -> dict[int, Any]:
    """The slope of each sum that takes in a long run of products."""
    products, sums = [0] * len(listing.inputs), []
    fresh: set[int] = set()
    for slot, (kind, operands) in enumerate(listing.steps, len(products)):
        read = [o for o in operands if type(o) is int and kind.dtype.kind == "f"]
        is_product = kind.name not in SUMS | CHOICES | COPIES
        products.append(max([products[o] for o in read], default=0) + is_product)
        if kind.name in SUMS:
            if products[slot] > _MOST_FREE_PRODUCTS and not fresh.isdisjoint(read):
                sums.append(slot)
        elif is_product or not fresh.isdisjoint(read):
            fresh.add(slot)
    if not sums:
        return {}
    weight = listing.inputs[0].type
    along = {i: emit(builder, _times, [sd[i], weight(_any_direction(i))])[0] for i in sd}
    of_sums = listing._replace(outputs=tuple(sums)).pruned()
    _, slopes = push_forward(builder, of_sums, range(len(listing.inputs)), along)
    return dict(zip(sums, slopes, strict=True))


def _times(a: Any, b: Any) -> list[Any]:
    return [a * b]


def scales_of(program: Program, variables: tuple[int, ...], count: int) -> Program:
    """From the inputs and each variable's σ, to the sizes, then the spreads, of the outputs."""
    if program.scalar is not None:
        return _scalar_scales(program.scalar, variables, count)

    def run(arguments: Sequence[Any], kept: int | None) -> list[Any]:
        if all(isinstance(argument, np.ndarray) for argument in arguments):
            raise NeedsCompiling
        x = arguments[: len(arguments) - len(variables)]
        sd = dict(zip(variables, arguments[len(x) :], strict=True))
        inputs = [Scaled(a, *_of_input(a, sd.get(i, jnp.zeros_like(a)))) for i, a in enumerate(x)]
        closed = jax.make_jaxpr(lambda *spot: program.run(spot, count))(*x)
        along = [operand.spread * _any_direction(i) for i, operand in enumerate(inputs)]
        outputs = [y for y, _ in _through(closed, list(zip(inputs, along, strict=True)))]
        sizes = [abs(y.value) if y.size is None else y.size for y in outputs]
        return [*sizes, *(0 * y.value if y.size is None else y.spread for y in outputs)][:kept]

    return Program(run, program.used, 6 * program.steps, f"{program.fingerprint}|{count}|")


@functools.lru_cache(maxsize=128)
def _scalar_scales(scalar: Any, variables: tuple[int, ...], count: int) -> Program:
    listing = scalar.first(count)
    builder, slots = scaled_slots(scalar, variables, count)
    outputs = [slots[o] if type(o) is int else Scaled(o) for o in listing.outputs]
    zero = listing.inputs[0].type(0)
    sizes, spreads = ([zero if y[i] is None else y[i] for y in outputs] for i in (1, 2))
    return scalar.derived(builder.listing(sizes + spreads), f"|{variables}{count}|")


def _through(closed: Any, arguments: Sequence[tuple[Scaled, Any]]) -> list[tuple[Scaled, Any]]:
    """The same rules over a program with arrays or loops. Each value comes with a slope."""
    jaxpr = getattr(closed, "jaxpr", closed)
    constants = [(Scaled(const), None) for const in getattr(closed, "consts", ())]
    bound = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *arguments], strict=True))

    def read(atom: Any) -> tuple[Scaled, Any]:
        if isinstance(atom, core.Literal):
            return Scaled(jnp.asarray(atom.val, getattr(atom.aval, "dtype", None))), None
        return bound[atom]

    for equation in jaxpr.eqns:
        operands = [read(atom) for atom in equation.invars]
        if equation.primitive.name in ("jit", "pjit"):
            results = _through(equation.params["jaxpr"], operands)
        else:
            results = _of_equation(equation, *zip(*operands, strict=True))
        bound.update(zip(equation.outvars, results, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def _of_equation(
    equation: Any, x: Sequence[Scaled] = (), slopes: Sequence[Any] = ()
) -> list[tuple[Scaled, Any]]:
    name, values = equation.primitive.name, [operand.value for operand in x]

    def apply(*operands: Any) -> list[Any]:
        settings = equation.primitive.get_bind_params(equation.params)
        functions, settings = settings if isinstance(settings, tuple) else ((), settings)
        results = equation.primitive.bind(*functions, *operands, **settings)
        return results if equation.primitive.multiple_results else [results]

    moving = [i for i, operand in enumerate(x) if operand.size is not None]
    real = [jnp.issubdtype(atom.aval.dtype, jnp.floating) for atom in equation.outvars]
    try:
        if not (moving and any(real)):
            raise NotImplementedError
        results, moved = jvp_of_some(apply, values, moving, [slopes[i] for i in moving])
    except (TypeError, ValueError, NotImplementedError):
        return [(Scaled(y), None) for y in apply(*values)]
    if name in ELEMENTWISE:
        (y,), (slope,) = results, moved
        scales = _like(y, _of_step(name, lambda *operands: apply(*operands)[0], y, x))
        return [(Scaled(y, *(_held(y, slope, *scales) if name in SUMS else scales)), slope)]
    # Exact for sums and rearrangements, and too small where terms cancel inside a loop.
    at = [abs(value) for value in values] if name == "dot_general" else values
    sizes, spreads = (jvp_of_some(apply, at, moving, [x[i][k] for i in moving])[1] for k in (1, 2))
    return [
        (Scaled(y, jnp.fmax(abs(size), abs(y)), abs(spread)), slope)
        if is_real
        else (Scaled(y), None)
        for y, slope, size, spread, is_real in zip(
            results, moved, sizes, spreads, real, strict=True
        )
    ]
