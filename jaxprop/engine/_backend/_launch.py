"""Run a kernel over NumPy while the work is small, and compile it once that will be repaid.

`JAXPROP_COMPILE` is `always` or `never` to settle the choice, wherever there is one.
"""

import collections
import contextlib
import os
from typing import Any

import jax
import numpy as np

from jaxprop.engine._backend import _compile
from jaxprop.engine._backend._kernels import Kernel
from jaxprop.engine._backend._loops import Direct
from jaxprop.engine._tracing._compose import Composition
from jaxprop.engine._tracing._program import NeedsCompiling

NUMPY = "numpy"
"""Stands in for a device where nothing is compiled. None stands for a choice not yet made."""

# Both compiling and NumPy take a time in proportion to the steps of a program, so compiling is
# repaid after a number of evaluations, and some more for its fixed cost. They are counted and not
# timed, so that a command gives the same digits on every run.
_REPAYING_EVALUATIONS = 2_000_000
_FIXED_COST_IN_STEPS = 60
# Calling NumPy at all costs as much as this many elements.
_EVALUATIONS_PER_LAUNCH = 1000
_TINY_SHARE = 1 / 8
_MOST_COUNTED = 4096

_evaluated: collections.Counter[tuple[Kernel, str]] = collections.Counter()


def runs_directly(kernel: Kernel, composition: Composition, evaluations: int) -> bool:
    """Whether NumPy should do this many more evaluations, given those it has done already."""
    program, setting = composition.program, os.environ.get("JAXPROP_COMPILE", "").lower()
    if not (kernel.fusable and program.direct) or setting == "always":
        return False
    if setting == "never":
        return True
    repaying = _REPAYING_EVALUATIONS * (1 + _FIXED_COST_IN_STEPS / max(program.steps, 1))
    key = kernel, program.fingerprint
    if _evaluated[key] + evaluations < repaying:
        return True
    # The kernel is now in memory and free, but for tiny jobs, whose chunks have another size.
    _evaluated[key] = max(_evaluated[key], int(repaying * (1 - _TINY_SHARE)))
    return False


def fuses(composition: Composition, device: Any) -> bool:
    """Whether a kernel's loops hold a few arrays at a time, and not one for every step."""
    if device is None or device is NUMPY:
        return composition.program.elementwise
    return _compile.fuses(composition, device)


def default_devices() -> list[Any]:
    """Asking for these starts XLA, which a small job never does."""
    return list(jax.local_devices())


def launch(
    kernel: Kernel, composition: Composition, device: Any, *arguments: Any
) -> list[np.ndarray]:
    """Run a kernel on one chunk: NumPy in, NumPy out."""
    if device is NUMPY or (device is None and runs_directly(kernel, composition, 0)):
        with contextlib.suppress(NeedsCompiling):
            return _run_directly(kernel, composition, arguments)
    if device is None or device is NUMPY:
        device = default_devices()[0]
    results = _compile.run_compiled(kernel, composition, device, arguments)
    return _run_directly(kernel, composition, arguments) if results is None else results


def _run_directly(kernel: Kernel, composition: Composition, arguments: Any) -> list[np.ndarray]:
    loops = Direct()
    with np.errstate(all="ignore"), jax.enable_x64(True):
        results = kernel.function(composition, loops, *arguments)
    _count(kernel, composition, loops.evaluations + _EVALUATIONS_PER_LAUNCH)
    return [np.asarray(result) for result in results]


def _count(kernel: Kernel, composition: Composition, evaluations: int) -> None:
    if len(_evaluated) > _MOST_COUNTED:
        _evaluated.clear()
    _evaluated[kernel, composition.program.fingerprint] += evaluations
