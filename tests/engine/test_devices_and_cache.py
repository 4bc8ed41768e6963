import collections
import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxprop as jp
from benchmarks import yardstick
from jaxprop.engine._backend import _cache, _compile, _draw_kernels, _kernels, _launch, _loops
from jaxprop.engine._methods import _aimed, _check, _derivatives, _rounding, _sampling

ON_FOUR_DEVICES = """
import numpy as np, jax.numpy as jnp, jaxprop as jp
from jaxprop.engine._backend import _compile
x = jp.Measured({"a": np.linspace(-2, 9, 64)}, sd=1)
cubed = lambda w: jnp.abs(w["a"]) ** 3
for method in jp.Auto(), jp.SecondOrder():
    sd = [
        jp.propagate(cubed, x, method=method, device=device, chunk_size=8).sd
        for device in ("cpu:3", None)
    ]
    np.testing.assert_array_equal(sd[0]["value"], sd[1]["value"])
compiled = [entry.runtime_executable() for entry in _compile._executables.values()]
print(sorted({code.local_devices()[0].id for code in compiled}))
"""


def test_chunks_are_dealt_over_several_devices():
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=4"}
    environment["JAXPROP_COMPILE"] = "always"
    done = subprocess.run(
        [sys.executable, "-c", ON_FOUR_DEVICES], env=environment, capture_output=True, text=True
    )
    assert done.stdout.strip() == "[0, 1, 2, 3]", done.stderr


@pytest.mark.filterwarnings("ignore::jaxprop.NonlinearityWarning")
def test_every_kernel_lowers_for_cuda_without_a_host_callback(monkeypatch):
    launched = {}

    def recording(kernel, composition, device, *arguments):
        launched[kernel, jax.tree.leaves(arguments)[0].dtype] = composition, arguments
        return _launch.launch(kernel, composition, device, *arguments)

    for module in _aimed, _check, _derivatives, _rounding, _sampling:
        monkeypatch.setattr(module, "launch", recording)
    x = jp.Measured(*yardstick.spots(20))
    unrolled = jp.Linear(check=False, kernel="unrolled")
    for method in unrolled, jp.Auto(), jp.MonteCarlo(precision="float32"), jp.SecondOrder():
        result = jp.propagate(yardstick.amphibole, x, method=method, quantities=["Fe2_B", "Mg#"])
    result.covariance()
    jp.propagate(lambda w: jnp.maximum(w["MgO"], 13), x, method=jp.Auto())
    jp.propagate(lambda w: jnp.log(w["Cr2O3"]), x, method=jp.MonteCarlo())
    jp.propagate(lambda w: jnp.sort(jnp.array([w["MgO"], w["FeO"]]))[0], x).jacobian()
    kernels = {
        k for k in (vars(_kernels) | vars(_draw_kernels)).values() if isinstance(k, _kernels.Kernel)
    }
    assert {kernel for kernel, _ in launched} == kernels
    for (kernel, dtype), (composition, arguments) in launched.items():
        with jax.enable_x64(dtype == np.float64):
            function = jax.jit(functools.partial(kernel.function, composition, _loops.Loops()))
            exported = jax.export.export(function, platforms=["cuda"])(*arguments)
        assert "custom_call" not in exported.mlir_module()
        assert exported.platforms == ("cuda",)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache, with `compilations()` counting what a fresh process would compile."""
    folder = tmp_path / "cache"
    monkeypatch.setenv("JAXPROP_CACHE", str(folder))
    monkeypatch.setenv("JAXPROP_COMPILE", "always")
    monkeypatch.setattr(_compile, "_cannot_fuse", set())
    compiled, original = [], _compile._compile
    monkeypatch.setattr(_compile, "_compile", lambda *given: compiled.append(1) or original(*given))

    def compilations(power=2):
        monkeypatch.setattr(_compile, "_executables", collections.OrderedDict())
        compiled.clear()
        x = jp.Measured({"a": [3.0]}, sd=0.1)
        result = jp.propagate(lambda w: w["a"] ** power, x, method=jp.Linear(check=False))
        assert_allclose(result.sd["value"], 0.1 * power * 3 ** (power - 1))
        return len(compiled)

    return folder, compilations


def test_a_kernel_is_compiled_once_and_fused(cache):
    _, compilations = cache
    assert [compilations(), compilations(), compilations(power=3)] == [1, 0, 1]
    assert not _compile._cannot_fuse


def test_a_changed_engine_or_setting_misses(cache, monkeypatch):
    _, compilations = cache
    compilations()
    monkeypatch.setattr(_compile, "_machine", lambda: "another")
    assert compilations() == 1
    monkeypatch.setenv("JAX_SOME_SETTING", "1")
    assert compilations() == 1


def test_an_edit_anywhere_in_the_engine_changes_its_digest(tmp_path, monkeypatch):
    assert (_cache._ENGINE / "_linear.py").exists()
    engine = shutil.copytree(_cache._ENGINE, tmp_path / "engine")
    monkeypatch.setattr(_cache, "_ENGINE", engine)
    digests, sources = {_cache.engine_digest.__wrapped__()}, list(engine.rglob("*.py"))
    for path in sources:
        path.write_bytes(path.read_bytes() + b"#")
        digests.add(_cache.engine_digest.__wrapped__())
    assert len(digests) == len(sources) + 1


@pytest.mark.parametrize("name", ["folded_linear", "jacobian", "renamed"])
@pytest.mark.parametrize("reorders", [False, True])
def test_compiler_options_follow_the_declaration_and_not_the_name(
    cache, monkeypatch, name, reorders
):
    def function(*arguments):
        return _kernels.folded_linear.function(*arguments)

    def recording(lowered, options, original=jax.stages.Lowered.compile):
        asked.append(options)
        return original(lowered, options)

    function.__name__, asked = name, []
    kernel = _kernels.Kernel(function, fusable=True, reorders_sums=reorders)
    monkeypatch.setitem(_derivatives._LINEAR_KERNELS, "folded", (kernel, 8192))
    monkeypatch.setattr(jax.stages.Lowered, "compile", recording)
    cache[1]()
    assert asked == [_compile._FUSED | (_compile._REORDER_SUMS if reorders else {})]


@pytest.mark.parametrize("damage", [lambda b: b[:100], lambda b: b[:-1] + b"?", lambda b: b""])
def test_a_corrupt_entry_is_replaced(cache, damage):
    folder, compilations = cache
    compilations()
    for path in folder.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert [compilations(), compilations()] == [1, 0]


def test_the_cache_can_be_off_or_unwritable(cache, monkeypatch, tmp_path):
    folder, compilations = cache
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    for setting in "off", str(tmp_path / "file" / "below"):
        monkeypatch.setenv("JAXPROP_CACHE", setting)
        assert [compilations(), compilations()] == [1, 1]
    assert list(tmp_path.iterdir()) == [tmp_path / "file"]

    def read_only(*args, **kwargs):
        raise PermissionError

    monkeypatch.setenv("JAXPROP_CACHE", str(folder))
    compilations()
    monkeypatch.setattr(_cache.tempfile, "mkstemp", read_only)
    monkeypatch.setattr(Path, "touch", read_only)
    assert [compilations(), compilations(power=3)] == [0, 1]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_folder_that_others_can_write_is_not_used(cache):
    folder, compilations = cache
    compilations()
    assert folder.stat().st_mode & 0o077 == 0
    folder.chmod(0o777)
    assert compilations() == 1


def test_the_cache_is_bounded_and_drops_only_its_own_oldest_files(cache, monkeypatch):
    folder, _ = cache
    monkeypatch.setattr(_cache, "MAXIMUM_BYTES", 3500)
    folder.mkdir(mode=0o700)
    (folder / "notes.txt").write_bytes(bytes(9000))
    for age, key in enumerate("abcde"):
        _cache.store(key, bytes(1000))
        os.utime(folder / _cache._file_name(key), (age, age))
    assert [key for key in "abcde" if _cache.load(key)] == ["c", "d", "e"]
    assert (folder / "notes.txt").exists()


def test_two_processes_never_read_half_an_entry(cache):
    script = """
import sys
from jaxprop.engine._backend import _cache
for _ in range(200):
    _cache.store("key", sys.argv[1].encode() * 50_000)
    assert _cache.load("key") in (b"a" * 50_000, b"b" * 50_000)
"""
    runs = [subprocess.Popen([sys.executable, "-c", script, letter]) for letter in "ab"]
    assert [run.wait() for run in runs] == [0, 0]


def test_a_loop_that_does_not_run_as_a_fold_falls_back(cache, monkeypatch):
    def broken(self, step, operands, outputs, constant=0):
        self.verdicts.append(jnp.zeros((), bool))
        return [operands[0][:, 0]] * outputs

    monkeypatch.setattr(_loops.Fused, "fold", broken)
    assert cache[1]() == 2
