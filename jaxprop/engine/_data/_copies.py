"""Read-only copies of the caller's columns, each looked over while it is in the cache."""

import itertools
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

_BLOCK, _THREADS = 2**17, 4
# XLA reads an array in place only if it starts at a multiple of 64 bytes: this many numbers.
_ALIGNMENT = 8


class Copy(NamedTuple):
    """A column over flattened spots, or 0-d. `least` and `most` are NaN if it has a blank."""

    column: np.ndarray
    least: float
    most: float


def _is_safe(array: np.ndarray) -> bool:
    """Whether it is read-only down to its memory, as the arrays of a source are."""
    owner = array if array.base is None else array.base
    return type(owner) is np.ndarray and owner.flags.owndata and not owner.flags.writeable


def flat(array: np.ndarray) -> np.ndarray:
    """The array over flattened spots, or 0-d, safe from any later change to the caller's."""
    if not _is_safe(array):
        array = np.array(array, order="C")
        array.flags.writeable = False
    return array.reshape(-1) if array.ndim else array


def copies(columns: Mapping[str, np.ndarray]) -> dict[str, Copy]:
    """Of float64 columns. Large ones share one block, which the system hands out soonest."""
    large = {n: a.reshape(-1) for n, a in columns.items() if a.size > _BLOCK and not _is_safe(a)}
    copied = _in_one_block(large) if large else {}
    return {name: copied.get(name) or _alone(array) for name, array in columns.items()}


def _alone(array: np.ndarray) -> Copy:
    column = flat(array)
    return Copy(column, column.min(initial=np.inf), column.max(initial=-np.inf))


def _in_one_block(columns: Mapping[str, np.ndarray]) -> dict[str, Copy]:
    longest = max(map(len, columns.values()))
    stride = longest + -longest % _ALIGNMENT
    memory = np.empty(len(columns) * stride + _ALIGNMENT)
    first = -memory.ctypes.data // memory.itemsize % _ALIGNMENT

    def copy(start: int, given: np.ndarray) -> Copy:
        column = memory[start : start + len(given)]
        ends: list[float] = []
        for i in range(0, len(given), _BLOCK):
            block = column[i : i + _BLOCK]
            block[:] = given[i : i + _BLOCK]
            ends += block.min(), block.max()
        column.flags.writeable = False
        return Copy(column, np.min(ends), np.max(ends))

    with ThreadPoolExecutor(_THREADS) as pool:
        copied = list(pool.map(copy, itertools.count(first, stride), columns.values()))
    memory.flags.writeable = False
    return dict(zip(columns, copied, strict=True))
