"""The numbers behind a `Measured`, checked. Two inputs share errors when they share a source."""

import dataclasses
import functools
import threading
import uuid
import weakref
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxprop._errors import InputError, listed, unknown_name
from jaxprop.engine._data._copies import Copy, copies, flat
from jaxprop.engine._data._distributions import NORMAL, Distribution, as_distribution
from jaxprop.engine._data._nesting import entries, flattened, for_each_name, vector_names
from jaxprop.engine._data._whereabouts import under_a_transformation

# Relative to a unit diagonal. Rounding in a computed covariance stays far below it.
_MATRIX_TOLERANCE = 1e-8

_alive: "weakref.WeakValueDictionary[str, Source]" = weakref.WeakValueDictionary()
_alive_lock = threading.Lock()


@dataclasses.dataclass(frozen=True, eq=False)
class Source:
    """Columns over flattened spots. A 0-d column holds for every spot.

    `sd` is empty for exact numbers. `corr` is (names, names) or (spots, names, names).

    A source never changes, and a process holds one object for each `identity`: a copy, a pickle
    or a stored file gives back the one that is alive. So sources are compared with `is`.
    """

    shape: tuple[int, ...]
    value: dict[str, np.ndarray]
    sd: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    corr: np.ndarray | None = None
    distribution: dict[str, Distribution] = dataclasses.field(default_factory=dict)
    mask: np.ndarray | None = None
    blank_is_zero: bool = False
    nested: bool = False  # Its names spell dicts and vectors, which a function gets as such.
    name: str | None = None
    # A `_links.Combination`, if the errors stem from rows of other sources.
    combination: Any = None
    # The names whose values and σ are known to have no blank and no infinity.
    finite: set[str] = dataclasses.field(init=False, default_factory=set)
    identity: str = dataclasses.field(init=False, default_factory=lambda: uuid.uuid4().hex)

    def __post_init__(self) -> None:
        for array in *self.value.values(), *self.sd.values(), self.corr, self.mask:
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        remember(self)
        fields = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.init}
        return source_known_as, (self.identity, fields)

    def __deepcopy__(self, memo: Any) -> "Source":
        return self

    @property
    def shared(self) -> bool:
        return self.shape == ()

    @functools.cached_property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def correlation_root(
        self, names: Sequence[str], rows: np.ndarray | slice, *, inverse: bool = False
    ) -> np.ndarray:
        """The symmetric square root of the correlations of `names`, which may be singular."""
        assert self.corr is not None
        order = [list(self.value).index(name) for name in names]
        corr = self.corr[rows] if self.corr.ndim == 3 else self.corr
        return matrix_root(corr[..., order, :][..., order], inverse=inverse)


def matrix_root(corr: np.ndarray, *, inverse: bool = False) -> np.ndarray:
    """The symmetric square root of covariances in units of σ, or its pseudo-inverse."""
    eigenvalues, vectors = np.linalg.eigh(corr)
    # The root of a rounding error is 1e-8, enough to spoil an exact cancellation.
    kept = eigenvalues > 1e-13
    roots = kept * np.where(kept, eigenvalues, 1) ** (-0.5 if inverse else 0.5)
    return (vectors * roots[..., None, :]) @ np.swapaxes(vectors, -1, -2)


def remember(source: Source) -> Source:
    """Let any copy of a source that leaves this process find it again on coming back."""
    with _alive_lock:
        return _alive.setdefault(source.identity, source)


def source_known_as(identity: str, fields: Mapping[str, Any]) -> Source:
    """The source of that identity: the one that is alive in this process, or else a new one."""
    source = Source(**fields)
    object.__setattr__(source, "identity", identity)
    known = remember(source)
    for ours, theirs in (known.value, source.value), (known.sd, source.sd):
        if known is not source and not (
            list(ours) == list(theirs)
            and all(np.array_equal(ours[name], theirs[name], equal_nan=True) for name in ours)
        ):
            raise InputError("Two copies of one measurement differ, so one of them was altered.")
    return known


def checked_source(
    values: Any, *, sd: Any, corr: Any, cov: Any, distribution: Any, mask: Any,
    vectors: Collection[str] = (), **options: Any,
) -> Source:  # fmt: skip
    """A source from the arguments of `Measured`."""
    _require_one_index(values, sd, mask)
    outermost = _named(values, "values")
    value = _scalars(flattened(outermost), vectors, corr if cov is None else cov)
    if not value:
        raise InputError("Measured needs at least one named value.")
    names = list(value)
    if cov is not None:
        if sd is not None or corr is not None:
            raise InputError("Give either cov, or sd with an optional corr, but not both.")
        spread, corr = _split_covariance(_matrix("cov", cov, names), names)
    elif sd is None:
        raise InputError("Measured needs the errors of its values: give sd or cov.")
    else:
        spread = _standard_deviations(sd, names)
        corr = None if corr is None else _matrix("corr", corr, names)

    kept = copies(value), copies(spread)
    _require_no_negative(kept[1])
    shapes = {name: column.shape for name, column in value.items()}
    shapes |= {f"the σ of {name}": column.shape for name, column in spread.items()}
    if corr is not None:
        shapes["the stack of matrices"] = corr.shape[:-2]
    if mask is not None:
        mask = np.array(mask, dtype=bool)
        shapes["the mask"] = mask.shape
    shape = common_shape(shapes)
    if corr is not None:
        corr = _checked_correlation(corr if corr.ndim == 2 else corr.reshape(-1, *corr.shape[-2:]))

    shaped = _distributions(distribution, names)
    for name, kind in shaped.items():
        kind.check(name, value[name], spread[name])
    source = Source(
        shape,
        {name: copy.column for name, copy in kept[0].items()},
        {name: copy.column for name, copy in kept[1].items()},
        corr,
        shaped,
        None if mask is None else flat(mask),
        nested=value.keys() != outermost.keys(),
        **options,
    )
    source.finite.update(n for n in names if all(np.isfinite(part[n][1:]).all() for part in kept))
    return source


def _scalars(
    columns: Mapping[str, Any], vectors: Collection[str], matrix: Any
) -> dict[str, np.ndarray]:
    """The values as numbers, with each vector taken apart."""
    arrays = {name: numbers(name, column) for name, column in columns.items()}
    count = sum(array.size for array in arrays.values())
    # A matrix with a row for every number shows that they are one spot's, and not a column each.
    size = numbers("The matrix", matrix).shape if isinstance(matrix, list | np.ndarray) else ()
    if not vectors and count > len(arrays) and size == (count, count):
        vectors = [name for name, array in arrays.items() if array.ndim == 1]
    vectors = vector_names(arrays, [vectors] if isinstance(vectors, str) else vectors)
    scalars: dict[str, np.ndarray] = {}
    for name, array in arrays.items():
        scalars |= entries(name, array) if name in vectors else {name: array}
    return scalars


def _require_one_index(values: Any, sd: Any, mask: Any) -> None:
    """Spots pair up by position, where a user of pandas expects them to pair up by index."""
    parts: list[Any] = []
    for argument in values, sd, mask:
        if isinstance(argument, Mapping):
            parts += argument.values()
        # A series of values or σ has the names as its index, and is not a column of spots.
        elif argument is mask or getattr(argument, "ndim", 0) > 1:
            parts.append(argument)
    indexes = [part.index for part in parts if hasattr(part, "iloc")]
    if any(len(index) == len(indexes[0]) and not index.equals(indexes[0]) for index in indexes):
        raise InputError(
            "The pandas columns have different indexes, so their rows may not belong together: "
            "align them, or pass .to_numpy()."
        )


def numbers(what: str, cells: Any) -> np.ndarray:
    """`cells` as float64, not copied if it is that already. Masked entries become NaN."""
    try:
        if np.iscomplexobj(cells):
            raise TypeError("complex")
        if isinstance(cells, np.ma.MaskedArray):
            return np.ma.filled(cells.astype(np.float64), np.nan)
        return np.asarray(cells, dtype=np.float64)
    except (TypeError, ValueError) as error:
        if "Tracer" in type(error).__name__:
            raise under_a_transformation() from None
        raise InputError(
            f"{what} must hold real numbers only ({error}); jaxprop.read takes tables with text."
        ) from None


def common_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    """The one shape of everything that is not a scalar."""
    arrays = [(what, shape) for what, shape in shapes.items() if shape]
    for what, shape in arrays[1:]:
        if shape != arrays[0][1]:
            first, size = arrays[0][0], "×".join(map(str, arrays[0][1]))
            raise InputError(
                f"Lengths differ: {first} has {size} spots but {what} has "
                f"{'×'.join(map(str, shape))}."
            )
    return arrays[0][1] if arrays else ()


def require_known(kind: str, wanted: Iterable[Any], known: Collection[str]) -> None:
    """Refuse the first name that is not known, with the nearest one that is."""
    for name in wanted:
        if name not in known:
            raise unknown_name(kind, name, known)


def _named(table: Any, what: str) -> dict[str, Any]:
    if hasattr(table, "columns"):
        if len(set(table.columns)) < len(table.columns):
            raise InputError(f"The {what} repeat a column name: rename or drop the repeats.")
        return {str(name): table[name] for name in table.columns}
    if hasattr(table, "items"):
        return {str(name): column for name, column in table.items()}
    raise InputError(f"The {what} must map names to numbers, as in {{'MgO': [12.9, 16.6]}}.")


def _standard_deviations(sd: Any, names: list[str]) -> dict[str, np.ndarray]:
    if np.isscalar(sd) or getattr(sd, "ndim", None) == 0:
        sd = dict.fromkeys(names, sd)
    by_name = for_each_name(_named(sd, "sd"), names)
    require_known("name in sd", by_name, names)
    if missing := [name for name in names if name not in by_name]:
        raise InputError(f"No σ was given for {listed(missing)}: give 0 for an exact value.")
    return {name: numbers(f"The σ of {name}", by_name[name]) for name in names}


def _require_no_negative(spread: Mapping[str, Copy]) -> None:
    for name, (column, least, _) in spread.items():
        if not least >= 0 and (negative := column < 0).any():
            where = f" at spot {listed(np.flatnonzero(negative))}" if column.ndim else ""
            raise InputError(f"The σ of {name} is negative{where}.")


def _matrix(what: str, cells: Any, names: list[str]) -> np.ndarray:
    if isinstance(cells, Mapping):
        return _matrix_from_pairs(what, cells, names)
    if hasattr(cells, "columns") and not all(isinstance(c, int) for c in cells.columns):
        columns = [str(name) for name in cells.columns]
        rows = [str(name) for name in getattr(cells, "index", columns)]
        rows = rows if set(rows) & set(columns) else columns
        if missing := [name for name in names if name not in columns or name not in rows]:
            raise InputError(f"{what} has no row and column for {listed(missing)}.")
        order = np.ix_([rows.index(n) for n in names], [columns.index(n) for n in names])
        return numbers(what, cells)[order]
    matrix = numbers(what, cells)
    if matrix.shape[-2:] != (len(names), len(names)):
        raise InputError(
            f"{what} must be {len(names)}×{len(names)}, in the order {listed(names)}, or one such "
            f"matrix per spot, but its shape is {matrix.shape}."
        )
    return matrix


def _matrix_from_pairs(what: str, pairs: Mapping[Any, Any], names: list[str]) -> np.ndarray:
    matrix = np.eye(len(names)) if what == "corr" else np.zeros((len(names), len(names)))
    for pair, entry in pairs.items():
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise InputError(f"The keys of {what} must be pairs of names, not {pair!r}.")
        require_known(f"name in {what}", pair, names)
        if pairs.get(pair[::-1], entry) != entry:
            raise InputError(f"{what} is not symmetric: it has two values for {listed(pair)}.")
        i, j = map(names.index, pair)
        matrix[i, j] = matrix[j, i] = entry
    return matrix


def _split_covariance(
    cov: np.ndarray, names: list[str]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    variance = np.diagonal(cov, axis1=-2, axis2=-1)
    if (variance < 0).any():
        raise InputError("The covariance matrix has a negative variance on its diagonal.")
    sd = np.sqrt(variance)
    scale = sd[..., :, None] * sd[..., None, :]
    if ((scale == 0) & (np.abs(cov) > 0)).any():
        raise InputError("The covariance matrix is indefinite: an exact value has a covariance.")
    with np.errstate(invalid="ignore"):
        corr = np.where(scale > 0, cov / np.where(scale > 0, scale, 1), np.eye(len(names)))
    unknown = ~np.isfinite(cov).all(axis=(-2, -1))
    if cov.ndim > 2:
        # An unknown covariance spoils only its own spot, whose σ is then unknown.
        sd[unknown], corr[unknown] = np.nan, np.eye(len(names))
    elif unknown:
        raise InputError("The covariance matrix has a blank or infinite entry.")
    return {name: np.array(sd[..., i]) for i, name in enumerate(names)}, corr


def _checked_correlation(corr: np.ndarray) -> np.ndarray:
    def refuse(faulty: Any, fault: str) -> None:
        if faulty.any():
            where = f" of spot {listed(np.flatnonzero(faulty))}" if corr.ndim == 3 else ""
            raise InputError(f"The covariance or correlation matrix{where} {fault}.")

    both = (-2, -1)
    transposed = np.swapaxes(corr, *both)
    refuse(~np.isfinite(corr).all(axis=both), "has a blank or infinite entry")
    refuse((abs(corr - transposed) > _MATRIX_TOLERANCE).any(axis=both), "is not symmetric")
    off_unity = abs(np.diagonal(corr, axis1=-2, axis2=-1) - 1) > _MATRIX_TOLERANCE
    refuse(off_unity.any(axis=-1), "needs 1 all along its diagonal: pass a covariance as cov")
    refuse(
        np.linalg.eigvalsh(corr)[..., 0] < -_MATRIX_TOLERANCE,
        "is indefinite, so no errors can have it: look for a mistyped or over-rounded entry",
    )
    return (corr + transposed) / 2


def _distributions(distribution: Any, names: list[str]) -> dict[str, Distribution]:
    if distribution is None:
        return {}
    by_name = (
        distribution if isinstance(distribution, Mapping) else dict.fromkeys(names, distribution)
    )
    by_name = for_each_name(by_name, names)
    require_known("name in distribution", by_name, names)
    resolved = {name: as_distribution(kind) for name, kind in by_name.items()}
    return {name: kind for name, kind in resolved.items() if kind != NORMAL}
