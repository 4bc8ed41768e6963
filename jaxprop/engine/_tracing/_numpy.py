"""Each scalar primitive of JAX as a NumPy function, with XLA's answers in the odd cases."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
from jax import lax


def _erf(x: Any) -> Any:
    from scipy import special

    return special.erf(x)


def _select(which: Any, *cases: Any) -> Any:
    if which.dtype == bool and len(cases) == 2:
        # Most guards go one way at every point, and counting is much quicker than `where`.
        chosen = np.count_nonzero(which)
        case = cases[bool(chosen)]
        if which.ndim and chosen in (0, which.size) and np.shape(case) == which.shape:
            return case
        return np.where(which, cases[1], cases[0])
    return np.choose(which, cases, mode="clip")


def _integer_power(x: Any, y: int) -> Any:
    if y < 0:
        return 1 / _integer_power(x, -y)
    if y < 2:
        return x if y else np.ones_like(x)
    even = _integer_power(x * x, y // 2)
    return x * even if y % 2 else even


def _round_away_from_zero(x: Any) -> Any:
    whole = np.trunc(x)
    return np.where(abs(x - whole) >= 0.5, whole + np.sign(x), whole)


def _convert(x: Any, dtype: np.dtype) -> Any:
    if x.dtype.kind != "f" or dtype.kind not in "iu":
        return x.astype(dtype)
    # XLA stops at the ends of the range, and takes NaN for 0.
    least, most = dtype.type(np.iinfo(dtype).min), dtype.type(np.iinfo(dtype).max)
    inside = np.where((x > least) & (x < most), x, 0).astype(dtype)
    return np.where(x >= most, most, np.where(x <= least, least, inside))


_SAME_NAME = """abs acos add asin atan atan2 cbrt ceil cos cosh exp exp2 expm1 floor log log1p sin
    sinh sqrt square tan tanh""".split()
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _SAME_NAME},
    "add_any": np.add,
    "and": np.bitwise_and,
    "clamp": lambda least, x, most: np.minimum(np.maximum(x, least), most),
    "convert_element_type": _convert,
    "copy": np.asarray,
    "div": np.divide,
    "eq": np.equal,
    "erf": _erf,
    "ge": np.greater_equal,
    "gt": np.greater,
    "integer_pow": _integer_power,
    "is_finite": np.isfinite,
    "le": np.less_equal,
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    "lt": np.less,
    "max": np.maximum,
    "min": np.minimum,
    "mul": np.multiply,
    "ne": np.not_equal,
    "neg": np.negative,
    "not": np.invert,
    # In the slopes of tanh, asin and acos, from JAX 0.12 at the latest.
    "one_minus_square": lambda x: (1 + x) * (1 - x),
    "or": np.bitwise_or,
    # NumPy's `power` takes a root for a lone exponent of ½, which differs at -∞.
    "pow": lambda x, y: np.float_power(x, y).astype(x.dtype, copy=False),
    "rem": np.fmod,
    "round": np.rint,
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "select_n": _select,
    "sign": lambda x: np.where(x == 0, x, np.sign(x)),
    "stop_gradient": np.asarray,
    "sub": np.subtract,
    "xor": np.bitwise_xor,
}
# Later versions of JAX write the slope of erf with steps that a scalar program lacks.
ELEMENTWISE = frozenset(_FUNCTIONS) - (set() if jax.__version_info__ < (0, 11) else {"erf"})
"""The primitives of a scalar program. XLA's CPU backend can place them all in one loop body."""


def numpy_function(
    name: str, parameters: Mapping[str, Any], dtype: np.dtype
) -> Callable[..., Any] | None:
    """The primitive that gives a `dtype`, or None where NumPy's answer is not known to be XLA's."""
    if dtype.kind not in "biuf" or (dtype.kind != "f" and name in ("div", "rem", "pow")):
        return None
    if name == "convert_element_type":
        return functools.partial(_convert, dtype=dtype)
    if name == "integer_pow":
        return functools.partial(_integer_power, y=parameters["y"])
    if name == "round":
        to_even = parameters["rounding_method"] == lax.RoundingMethod.TO_NEAREST_EVEN
        return np.rint if to_even else _round_away_from_zero
    return _FUNCTIONS[name] if all(value is None for value in parameters.values()) else None
