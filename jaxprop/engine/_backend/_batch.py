"""Cut spots into chunks of a fixed size, and deal them to threads and devices."""

import dataclasses
import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxprop._errors import InputError, listed
from jaxprop._limits import require_within
from jaxprop.engine._backend._kernels import Kernel
from jaxprop.engine._backend._launch import NUMPY, default_devices, runs_directly
from jaxprop.engine._tracing._compose import Composition
from jaxprop.engine._tracing._problem import Rows, at

# Beyond this many, threads mostly wait for Python's lock between chunks.
_MOST_THREADS = 8
_LARGEST_CHUNK = 2**24
# An accelerator needs this many times the work of a CPU core to hide the cost of a launch.
_ACCELERATOR_FACTOR = 64
# NumPy holds every input at every point of a chunk.
_MOST_DIRECT_SPOTS = 4096


@dataclasses.dataclass(frozen=True)
class Chunk:
    """`count` spots at `rows`. `padded` repeats the last of them up to `size`."""

    rows: Rows
    padded: Rows
    count: int
    size: int
    device: Any

    def take(self, columns: Any, dtype: Any = np.float64) -> list[np.ndarray]:
        """Each column at this chunk's spots, padded."""
        picked = [at(column, self.padded).astype(dtype, copy=False) for column in columns]
        return [part if len(part) == self.size else np.repeat(part, self.size) for part in picked]

    def put(self, table: np.ndarray, outputs: Sequence[np.ndarray]) -> None:
        """Write a kernel's outputs into the rows of a (quantity, spot) table."""
        for row, output in zip(table, outputs, strict=True):
            row[self.rows] = output[: self.count]


@dataclasses.dataclass(frozen=True)
class Batch:
    """Where the work runs, and in what pieces. The device None leaves that to `placed`."""

    devices: tuple[Any, ...]
    chunk_size: int | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # A device belongs to one process, so another process uses its own.
        return plan_batch, (None, self.chunk_size)

    def placed(self, kernel: Kernel, composition: Composition, evaluations: int) -> "Batch":
        """The batch for one job, which evaluates the program at this many points in all."""
        if self.devices[0] is None and runs_directly(kernel, composition, evaluations):
            return Batch((NUMPY,), self.chunk_size)
        return self.compiled()

    def compiled(self) -> "Batch":
        """The batch on JAX's devices, unless it is placed already."""
        return Batch(tuple(default_devices()), self.chunk_size) if self.devices[0] is None else self

    @property
    def direct(self) -> bool:
        """Whether NumPy does the work, in which case chunks are not padded."""
        return self.devices[0] is NUMPY

    def size(self, spots: int, *, small: int, large: int) -> int:
        """One of a few chunk sizes, since each new size is compiled afresh."""
        if self.chunk_size is not None:
            return min(self.chunk_size, max(1 << int(spots).bit_length(), large))
        if self.direct:
            return min(large, _MOST_DIRECT_SPOTS)
        if getattr(self.devices[0], "platform", "cpu") != "cpu" and spots > 16 * large:
            return large * _ACCELERATOR_FACTOR
        return small if spots <= 32 * small else large

    def chunks(self, spots: int, rows: np.ndarray | None, size: int) -> Iterator[Chunk]:
        """The chunks that cover `rows`, or all `spots` if that is None."""
        total = spots if rows is None else len(rows)
        for start, device in zip(range(0, total, size), itertools.cycle(self.devices)):
            stop = min(start + size, total)
            covered = slice(start, stop) if rows is None else rows[start:stop]
            padded = covered
            length = stop - start if self.direct else size
            if stop - start < length:
                positions = np.arange(start, start + size).clip(max=stop - 1)
                padded = positions if rows is None else rows[positions]
            yield Chunk(covered, padded, stop - start, length, device)

    def run(
        self, work: Callable[[Chunk], None], spots: int, rows: np.ndarray | None, size: int
    ) -> None:
        """Call `work` on every chunk. Several threads keep the devices fed while Python copies."""
        _keep_buffers_mapped()
        pending = list(self.chunks(spots, rows, size))
        if self.direct or len(pending) < 2:
            # NumPy's steps are too short for threads, which would only pass Python's lock about.
            for chunk in pending:
                work(chunk)
            return
        # Two for each core, since each spends part of its time waiting for XLA or for Python.
        threads = min(len(pending), max(2 * len(self.devices), min(2 * _cores(), _MOST_THREADS)))
        queue, stop = iter(pending), threading.Event()

        def worker() -> None:
            try:
                while not stop.is_set() and (chunk := next(queue, None)):
                    work(chunk)
            except BaseException:
                stop.set()
                raise

        with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
            others = [pool.submit(worker) for _ in range(threads - 1)]
            worker()
            for other in others:
                other.result()


@functools.cache
def _keep_buffers_mapped() -> None:
    """Free one block of 31 MiB, after which glibc reuses smaller ones without unmapping them.

    Otherwise each launch faults its buffers in afresh, which takes a fifth of the time.
    """
    np.empty(31 * 2**20, np.uint8)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def plan_batch(device: Any, chunk_size: int | None) -> Batch:
    if chunk_size is not None and not (isinstance(chunk_size, int | np.integer) and chunk_size > 0):
        raise InputError(f"chunk_size must be a positive whole number, not {chunk_size!r}.")
    require_within("spots in a chunk", chunk_size or 0, _LARGEST_CHUNK, "lower chunk_size")
    return Batch(tuple(_devices(device)), chunk_size)


def _devices(wanted: Any) -> list[Any]:
    if wanted is None and (wanted := jax.default_device.value) is None:
        return [None]
    if isinstance(wanted, list | tuple) and wanted:
        return [device for name in wanted for device in _devices(name)]
    if isinstance(wanted, jax.Device):
        return [wanted]
    kind, _, number = str(wanted).strip().lower().partition(":")
    try:
        of_kind = jax.local_devices(backend=kind)
        return [of_kind[int(number)]] if number else of_kind
    except (RuntimeError, ValueError, IndexError):
        present = listed(f"{d.platform}:{i}" for i, d in enumerate(jax.local_devices()))
        hint = ' For an NVIDIA GPU, install "jax[cuda12]".' if kind in ("gpu", "cuda") else ""
        raise InputError(f"There is no device {wanted!r}: JAX finds {present}.{hint}") from None
