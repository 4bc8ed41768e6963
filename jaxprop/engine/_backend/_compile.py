"""Compile each kernel once per process, and once per machine when the cache is on."""

import collections
import functools
import os
import pickle
import platform
import threading
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

from jaxprop._errors import InputError
from jaxprop.engine._backend import _cache
from jaxprop.engine._backend._kernels import Kernel
from jaxprop.engine._backend._loops import Fused, Loops
from jaxprop.engine._backend._residue import is_long
from jaxprop.engine._tracing._compose import Composition

_KEPT_IN_MEMORY = 128
# The scales of a longer program take most of a minute to compile, and under `vmap` so do those of
# any long one.
_MOST_STEPS_WITH_FUSED_SCALES = 1000
# These passes would remove a one-step reduction, regroup a fold, or split it between threads.
_FUSED = {"xla_disable_hlo_passes": "algsimp,tree_reduction_rewriter,cpu-parallel-task-assigner"}
# Lets LLVM reorder sums, which it must to vectorize a fold. NaN and infinity keep their meaning.
_REORDER_SUMS = {
    "xla_cpu_enable_fast_math": True,
    "xla_cpu_fast_math_honor_nans": True,
    "xla_cpu_fast_math_honor_infs": True,
    "xla_cpu_fast_math_honor_division": True,
    "xla_cpu_fast_math_honor_functions": True,
}

_executables: collections.OrderedDict[str, Any] = collections.OrderedDict()
_cannot_fuse: set[str] = set()
_lock = threading.Lock()


def fuses(composition: Composition, device: Any) -> bool:
    """Whether the fused loops apply. `JAXPROP_FUSE=off` rules them out."""
    wanted = os.environ.get("JAXPROP_FUSE", "").lower() != "off"
    return wanted and device.platform == "cpu" and composition.program.elementwise


def run_compiled(
    kernel: Kernel, composition: Composition, device: Any, arguments: Any
) -> list[np.ndarray] | None:
    """Run a kernel on a device: NumPy in, NumPy out. None if it is better left to NumPy."""
    arrays = jax.tree.leaves(arguments)
    dtype = arrays[0].dtype
    key = f"{kernel.function.__name__} {composition.program.fingerprint} {device.platform} "
    key += f"{device.id} {dtype} {[array.shape for array in arrays]}"
    # A caller's debugging settings would stop at NaN rows and NumPy arguments, both normal here.
    with (
        jax.enable_x64(dtype == np.float64),
        jax.debug_nans(False),
        jax.disable_jit(False),
        jax.transfer_guard("allow"),
    ):
        scales_in_numpy = kernel.has_scales and composition.program.direct and is_long(composition)
        if scales_in_numpy and composition.program.steps > _MOST_STEPS_WITH_FUSED_SCALES:
            return None
        if kernel.fusable and fuses(composition, device) and key not in _cannot_fuse:
            try:
                executable = _executable(key, kernel, composition, device, arguments, fused=True)
                *results, folded = [np.asarray(result) for result in executable(*arguments)]
                if folded.all():
                    return results
            except jax.errors.JaxRuntimeError:
                pass
            _cannot_fuse.add(key)
        if scales_in_numpy:
            return None
        executable = _executable(key, kernel, composition, device, arguments, fused=False)
        return [np.asarray(result) for result in executable(*arguments)]


def _executable(
    key: str, kernel: Kernel, composition: Composition, device: Any, arguments: Any, *, fused: bool
) -> Any:
    key += " fused" * fused
    with _lock:
        if key not in _executables:
            lasting = not composition.program.fingerprint.startswith("~")
            executable = _restore(key, device) if lasting else None
            if executable is None:
                executable = _compile(kernel, composition, device, arguments, fused)
                if lasting:
                    _save(key, executable)
            _executables[key] = executable
            if len(_executables) > _KEPT_IN_MEMORY:
                _executables.popitem(last=False)
        _executables.move_to_end(key)
        return _executables[key]


def _compile(
    kernel: Kernel, composition: Composition, device: Any, arguments: Any, fused: bool
) -> Any:
    def run(*arguments: Any) -> list[Any]:
        if not fused:
            return kernel.function(composition, Loops(), *arguments)
        loops = Fused()
        results = kernel.function(composition, loops, *arguments)
        return [*results, jax.numpy.stack(loops.verdicts)]

    sharding = jax.sharding.make_single_device_sharding(device)
    shapes = jax.tree.map(
        lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=sharding), arguments
    )
    options: dict[str, Any] = {**_FUSED, **(_REORDER_SUMS if kernel.reorders_sums else {})}
    try:
        lowered = jax.jit(run, out_shardings=sharding).lower(*shapes)
    except (TypeError, ValueError, NotImplementedError) as error:
        if "jvp" not in str(error).lower() and "differentiation" not in str(error).lower():
            raise
        raise InputError(
            "The function has a step that JAX cannot differentiate forwards: write it with "
            "jax.numpy, or use method=MonteCarlo(), which needs no derivative."
        ) from error
    return lowered.compile(options if fused else {})


@functools.cache
def _machine() -> str:
    """Everything but the program that decides what machine code a kernel becomes."""
    import jaxlib

    processor = [platform.platform(), platform.processor()]
    try:
        with open("/proc/cpuinfo", encoding="utf-8") as lines:
            processor += [next(line for line in lines if line.startswith(("flags", "Features")))]
    except (OSError, StopIteration):
        processor += [platform.node()]
    versions = jax.__version__, jaxlib.__version__, platform.python_version()
    return repr((_cache.engine_digest(), processor, versions))


def _lasting_key(key: str) -> str:
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_")))
    devices = sorted({device.device_kind for device in jax.devices()})
    return f"{key} {_machine()} {settings} {devices} {jax.default_matmul_precision.value}"


def _restore(key: str, device: Any) -> Any:
    if (payload := _cache.load(_lasting_key(key))) is None:
        return None
    try:
        code, inputs, outputs = pickle.loads(payload)
        return serialize_executable.deserialize_and_load(
            code, inputs, outputs, backend=device.client, execution_devices=[device]
        )
    except Exception:  # Whatever is wrong with an entry, compiling again mends it.
        return None


def _save(key: str, executable: Any) -> None:
    try:
        payload = pickle.dumps(serialize_executable.serialize(executable))
    except Exception:  # Some backends cannot serialize; they compile once per process.
        return
    _cache.store(_lasting_key(key), payload)
