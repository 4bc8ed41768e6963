"""What `Measured` and `Result` have in common: values, labels, flags and other columns."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxprop._errors import InputError, counted, unknown_name
from jaxprop._shared import Masks, Note, Outcome, Table, _display, flag_text, with_sd
from jaxprop.engine._data._graph import Node
from jaxprop.engine._data._nesting import branch


class UnknownQuantity(InputError, KeyError):
    """A lookup by a name that is not there."""

    __str__ = InputError.__str__


class Named(dict[str, np.ndarray]):
    """Arrays by name; `a` gathers `a.b` or `a[0]`. A wrong name is told the nearest right one."""

    def __missing__(self, name: str) -> np.ndarray:
        if (group := branch(self, name, functools.partial(np.stack, axis=-1))) is not None:
            return group  # type: ignore[no-any-return]
        raise UnknownQuantity(str(unknown_name("quantity", name, self)))


class ReadOnly(Named):
    """The numbers of a measurement. A change to them would reach no calculation."""

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise InputError("A Measured cannot be changed: make a new one from the new numbers.")

    __setitem__ = __delitem__ = __ior__ = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return Named, (dict(self),)


@dataclasses.dataclass(frozen=True, eq=False)
class Annotations:
    """What travels with the spots without entering the calculation."""

    labels: np.ndarray | None = None
    columns: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    masks: Masks = dataclasses.field(default_factory=dict)
    notes: tuple[str, ...] = ()
    error_model: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(map(Note.of, self.notes)))

    def take(self, spots: np.ndarray) -> "Annotations":
        positions = np.ravel(spots)
        return dataclasses.replace(
            self,
            labels=None if self.labels is None else pick_spots(self.labels, spots),
            columns={name: column[positions] for name, column in self.columns.items()},
            masks=take_masks(self.masks, spots),
        )


def pick_spots(array: np.ndarray, spots: np.ndarray) -> np.ndarray:
    """The entries at flat positions, in the shape of `spots`."""
    return array.reshape(-1)[np.ravel(spots)].reshape(spots.shape)


def take_masks(masks: Masks, spots: np.ndarray) -> Masks:
    taken = {flag: pick_spots(mask, spots) for flag, mask in masks.items()}
    return {flag: mask for flag, mask in taken.items() if mask.any()}


class Spots(Outcome):
    """Named values with σ over an array of spots."""

    shape: tuple[int, ...]
    """The shape of every array here; `()` for one value that all spots share."""
    value: Mapping[str, np.ndarray]
    """The values by name, as float64."""
    sd: Mapping[str, np.ndarray]
    """One standard deviation of each value, in its units."""
    _RESERVED_COLUMNS = frozenset({"label", "flags"})
    _node: Node
    _annotations: Annotations

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the values, in order."""
        return tuple(self.value)

    @property
    def size(self) -> int:
        """The number of spots."""
        return int(np.prod(self.shape))

    @property
    def labels(self) -> np.ndarray | None:
        """The label of each spot, if the input had any."""
        return self._annotations.labels

    @property
    def columns(self) -> Mapping[str, Any]:
        """The user's other columns, over flattened spots: NumPy arrays or Polars series."""
        return self._annotations.columns

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on how the input was understood."""
        return self._annotations.notes

    @property
    def flag_masks(self) -> Mapping[str, np.ndarray]:
        """For each reason that applies to any spot, which spots it applies to."""
        return self._annotations.masks

    @functools.cached_property
    def flags(self) -> np.ndarray:
        """Each spot's flags as text; empty where there is nothing to say."""
        return flag_text(self.flag_masks, self.shape)

    def __len__(self) -> int:
        return self.shape[0] if self.shape else 1

    def __iter__(self) -> Iterator[Any]:
        raise TypeError("Loop over .names, or over range(len(...)) and index by spot.")

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise self._not_an_array("NumPy")

    def __array_ufunc__(self, ufunc: np.ufunc, *_: Any, **__: Any) -> Any:
        raise self._not_an_array(f"np.{ufunc.__name__}")

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        name = function.__name__
        if len(arguments) == 1 and all(option is None for option in options.values()):
            if name in ("shape", "size", "ndim"):
                return len(self.shape) if name == "ndim" else getattr(self, name)
            if name in ("mean", "sum") and hasattr(self, name):
                return getattr(self, name)()
        raise self._not_an_array(f"np.{name}")

    def _not_an_array(self, user: str) -> InputError:
        return InputError(
            f"{user} would drop the errors of a {type(self).__name__}: call it inside a function "
            f"given to jaxprop.propagate, or on the bare numbers, .value[{self.names[0]!r}]."
        )

    def _title(self) -> str:
        return f"{type(self).__name__}: {counted(self.size, 'spot')}"

    def _table(self) -> Table:
        computed = with_sd(self.value, self.sd)
        if len(computed) < 2 * len(self.value) or computed.keys() & self._RESERVED_COLUMNS:
            raise InputError(
                "A quantity is called label, method or flags, or after another with _sd added: "
                "rename it, as the table needs those names."
            )
        return Table.of_spots(self.labels, computed, carried=self.columns, flags=self.flag_masks)

    def _preview(self) -> _display.Preview:
        spots = np.arange(min(self.size, _display.SPOTS_SHOWN))
        labels = spots + 1 if self.labels is None else self.labels.flat[spots]
        rows = {
            name: [_display.concise(self.value[name].flat[i], self.sd[name].flat[i]) for i in spots]
            for name in self.names
        }
        shown = {flag: mask.flat[spots] for flag, mask in self.flag_masks.items()}
        return _display.Preview(
            self._title(), [str(label) for label in labels], rows,
            list(flag_text(shown, spots.shape)), self.size - spots.size,
        )  # fmt: skip

    def _positions(self, index: Any) -> np.ndarray:
        """The flat positions that a NumPy index, or a label, selects."""
        if isinstance(index, str):
            labels = [] if self.labels is None else np.ravel(self.labels).tolist()
            rows = [i for i, text in enumerate(labels) if isinstance(text, str) and text == index]
            if len(rows) == 1:
                return np.asarray(rows[0])
            hint = f"; for the quantity, use .value[{index!r}]" if index in self.value else ""
            raise InputError(f"{len(rows)} spots are labelled {index!r}, and one is needed{hint}.")
        if hasattr(index, "to_numpy"):
            index = index.to_numpy()
        return np.asarray(np.arange(self.size).reshape(self.shape)[index])
