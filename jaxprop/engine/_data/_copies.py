"""Read-only copies of the caller's columns, each looked over while it is in the cache."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

_BLOCK = 2**17
_FEWEST_IN_THREADS = 2**20
# XLA reads an array in place only if it starts at a multiple of this many bytes.
_ALIGNMENT = 64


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
    if sum(column.size for column in columns.values()) < _FEWEST_IN_THREADS:
        return {name: _copy(column) for name, column in columns.items()}
    with ThreadPoolExecutor(4) as pool:
        return dict(zip(columns, pool.map(_copy, columns.values()), strict=True))


def _copy(array: np.ndarray) -> Copy:
    if array.size <= _BLOCK or _is_safe(array):
        column = flat(array)
        return Copy(column, column.min(initial=np.inf), column.max(initial=-np.inf))
    memory = np.empty(array.size + _ALIGNMENT, array.dtype)
    offset = -memory.ctypes.data % _ALIGNMENT // memory.itemsize
    column, given = memory[offset : offset + array.size], array.reshape(-1)
    ends: list[float] = []
    for start in range(0, array.size, _BLOCK):
        block = column[start : start + _BLOCK]
        block[:] = given[start : start + _BLOCK]
        ends += block.min(), block.max()
    column.flags.writeable = memory.flags.writeable = False
    return Copy(column, np.min(ends), np.max(ends))
