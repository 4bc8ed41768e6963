"""Sums that skip undefined draws, and the correlations kept with them, against the draws."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxprop as jp


def few_and_long(w):
    """So long that its draws are counted, and their products summed, in the first pass."""
    wave = sum(jnp.sin(w["b"] * k) / k**2 for k in range(1, 60))
    log = jnp.log(w["a"])
    return {"log": log, "mixed": wave + log, "flat": 0 * log, "wave": wave + 0 * log}


def undefined_apart(w):
    return few_and_long(w) | {"wave": jnp.sqrt(w["b"])}


def short(w):
    return {"log": jnp.log(w["a"]), "mixed": w["b"] * jnp.log(w["a"])}


@pytest.mark.parametrize("compiled", ["never", "always"])
@pytest.mark.parametrize("function", [few_and_long, undefined_apart, short])
def test_moments_and_covariances_are_those_of_the_defined_draws(function, compiled, monkeypatch):
    monkeypatch.setenv("JAXPROP_COMPILE", compiled)
    x = jp.Measured({"a": [5.0, 0.15, np.nan, 0.05], "b": [2.0, 0.1, 1.0, 3.0]}, sd=0.1)
    result = jp.propagate(function, x, method=jp.MonteCarlo(draws=1001))
    assert (result._estimate.correlation is None) == (function is short)
    spots = [0, 1, 3]
    drawn = np.array([table[spots] for table in result.draws().values()])
    assert_array_equal(result.undefined_draws["log"][spots], np.isnan(drawn[0]).sum(-1))
    assert result.undefined_draws["log"][1] == pytest.approx(1001 * 0.0668, abs=3)
    for name, table in zip(result.names, drawn, strict=True):
        assert_allclose(result.sd[name][spots], np.nanstd(table, axis=-1, ddof=1), rtol=1e-9)
        assert_allclose(result.expectation[name][spots], np.nanmean(table, axis=-1), rtol=1e-9)

    terms = np.nan_to_num(drawn - np.nanmean(drawn, axis=-1, keepdims=True))
    terms /= np.sqrt(np.isfinite(drawn).sum(-1, keepdims=True) - 1)
    expected = np.einsum("isd,jsd->sij", terms, terms)
    assert_allclose(result.covariance()[spots], expected, rtol=1e-8, atol=1e-16)
    assert_allclose(result[::-1].covariance(["mixed", "log"])[0], expected[2, 1::-1, 1::-1])
    assert_allclose(jp.concat([result[:2], result[2:]]).covariance()[spots], expected, atol=1e-12)
    assert np.isnan(result.covariance()[2, 0]).all()


@pytest.mark.parametrize("seed", [5, 7])
def test_undefined_draws_of_one_quantity_do_not_make_another_unstable(seed):
    x = jp.Measured({"a": np.zeros(9), "b": 0.1}, sd={"a": np.linspace(0.6, 1.4, 9), "b": 0.1})

    def unstable(other):
        def function(w):
            return {"y": jnp.exp(w["a"]), "z": other(w["b"])}

        result = jp.propagate(function, x, method=jp.MonteCarlo(seed=seed))
        return ["unstable" in flags for flags in result.flags]

    assert unstable(jnp.sqrt) == unstable(jnp.negative)


@pytest.mark.parametrize(
    ("column", "entry", "flag"),
    [("value", np.nan, "missing"), ("value", -np.inf, "infinite"), ("sd", np.inf, "unknown sd")],
)
def test_a_gap_late_in_a_large_column_is_found(column, entry, flag):
    given = {"value": np.ones(300_001), "sd": np.ones(300_001)}
    given[column][-1] = entry
    x = jp.Measured({"a": given["value"]}, sd={"a": given["sd"]})
    given["value"][0] = 7
    result = jp.propagate(lambda w: 2 * w["a"], x, method=jp.Linear(check=False))
    assert result.value["value"][0] == 2
    assert np.flatnonzero(np.isnan(result.sd["value"])).tolist() == [300_000]
    assert flag in result[-1:].flags[0]
    with pytest.raises(ValueError, match="read-only"):
        x.value["a"][0] = 3


def test_a_negative_sd_is_refused_beside_a_blank():
    sd = np.r_[np.nan, np.ones(200_000), -1.0]
    with pytest.raises(jp.InputError, match="negative at spot 200001"):
        jp.Measured({"a": np.ones(len(sd))}, sd={"a": sd})
