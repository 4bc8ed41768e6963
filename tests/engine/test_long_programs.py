"""A long program is compiled in stages, or its scales are left to NumPy, with the same result."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxprop as jp
from benchmarks import workloads
from jaxprop.engine._backend import _compile, _loops
from jaxprop.engine._tracing import _stages


@pytest.mark.parametrize("fuse", ["on", "off", "refused"])
def test_a_compiled_amphibole_equals_one_over_numpy_with_the_same_zeros(fuse, monkeypatch):
    class Everything(set):
        def __contains__(self, key):
            return True

    monkeypatch.setenv("JAXPROP_FUSE", fuse)
    monkeypatch.setattr(_compile, "_cannot_fuse", Everything() if fuse == "refused" else set())
    method = jp.Auto() if fuse == "on" else jp.Linear(check=False)
    analyses = jp.Measured(*workloads.analyses(workloads.HORNBLENDE, 32))
    chosen = None if fuse == "on" else ["Si", "sum_T", "sum_C", "Mn_B"]
    results = []
    for setting in "never", "always":
        monkeypatch.setenv("JAXPROP_COMPILE", setting)
        scheme = jp.minerals.scheme("amphibole")
        results.append(jp.propagate(scheme, analyses, method=method, quantities=chosen))
    direct, compiled = (np.array(list(result.sd.values())) for result in results)
    assert (direct == 0).any()
    assert_allclose(compiled, direct, rtol=1e-6, atol=0)
    assert fuse != "on" or not _compile._cannot_fuse


def tangle(by_spot, other, by_point):
    """Steps of each shape, with truth values that are read long after they are made."""
    terms, signs = [by_spot * other, by_point + 1, by_spot - by_point], [by_spot > 0.5]
    for i in range(12):
        signs.append(terms[-1] > terms[i])
        terms.append(jnp.where(signs[i // 2], terms[-1] * 0.7, terms[-2] + terms[i // 3]))
    return [terms[0], other, 2.0, *terms[1::3]]


@pytest.mark.parametrize("spots", [1, 7, 64])
@pytest.mark.parametrize("constant", [None, 0, 3])
def test_stages_give_what_vmap_gives(spots, constant, monkeypatch):
    monkeypatch.setattr(_stages, "_MOST_STEPS_UNCUT", 0)
    monkeypatch.setattr(_stages, "_MOST_STEPS", 20)
    monkeypatch.setattr(_loops, "_BLOCK", 128)
    rng = np.random.default_rng(0)
    operands = [rng.random(shape) for shape in ((spots, 1), (spots, 1), (1, 8))]

    def run(loops, *x):
        return loops.map(tangle, x) if constant is None else loops.fold(tangle, x, 8, constant)

    def fused(*x):
        return run(loops := _loops.Fused(), *x), loops.verdicts

    with jax.enable_x64(True):
        results, verdicts = jax.jit(fused).lower(*operands).compile(_compile._FUSED)(*operands)
        expected = run(_loops.Loops(), *map(jnp.asarray, operands))
    assert verdicts
    assert all(verdicts)
    assert_allclose(np.array(results), np.array(expected), rtol=1e-13)


def test_no_stage_is_too_long_or_too_wide_for_the_compiler():
    x = jp.Measured(*workloads.analyses(workloads.HORNBLENDE, 2))
    result = jp.propagate(jp.minerals.scheme("amphibole"), x, method=jp.Linear(check=False))
    composition = result._run.problem.composition
    slope = composition.program.derivative(composition.variables, composition.outputs)
    for _ in range(2):
        slope = slope.derivative(composition.variables, 2 * composition.outputs)
    listing = slope.scalar.first(None)
    cut = _stages.stages(listing, [(8,)] * len(listing.inputs), summed=False)
    assert sum(len(stage.listing.steps) for stage in cut) == len(listing.steps) > 2400
    for stage in cut:
        assert len(stage.listing.steps) < 2000
        assert len(stage.reads) + max(len(stage.reads), len(stage.writes) + 1) <= 250


@pytest.mark.parametrize("factor", [1, 3])
def test_a_function_of_very_many_inputs_compiles(factor):
    x = jp.Measured({f"x{i}": [i, i + 1.0] for i in range(130)}, sd=0.5)
    options = {"method": jp.MonteCarlo(draws=256), "device": "cpu"}
    result = jp.propagate(lambda w: {name: factor * w[name] for name in w}, x, **options)
    assert_allclose(list(result.value.values()), factor * np.array(list(x.value.values())))
    assert_allclose(list(result.sd.values()), factor * 0.5, rtol=0.05)
