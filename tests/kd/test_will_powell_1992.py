"""Every `ok` and `misprint` row of the paper's tables, and its application."""

import csv

import numpy as np
import pytest

import jaxprop as jp
from jaxprop.analysis.kd import published_dqf, robust_fit
from jaxprop.chemistry import moles, oxide, with_ferric_fraction
from jaxprop.thermobarometry import kd
from jaxprop.thermobarometry.kd import _gibbs, _published

LINEAR = jp.Linear(check=False)


@pytest.fixture
def rows(reference):
    def read(name):
        with open(reference / "will_powell_1992" / f"{name}.csv", encoding="utf-8") as lines:
            return list(csv.DictReader(lines))

    return read


def iron_oxides(x):
    atoms = with_ferric_fraction(moles({"FeO": x["FeO"]}), x["p"]).cations
    return {
        "FeO": atoms["Fe2"] * oxide("FeO").mass,
        "Fe2O3": atoms["Fe3"] * oxide("Fe2O3").mass / 2,
    }


def test_expected_rows(rows):
    found = {}
    for name, member in kd.END_MEMBERS.items():
        found[name, "normalisation", "value"] = member.constant
        found[name, "Al_T2", "exponent"] = 0
        found |= {(name, f"{ion}_{site}", "exponent"): n for site, ion, n in member.atoms}

    found["Oam-Act", "I_oed_in_Oam", "value"] = published_dqf("ed + anth - tr", "Oam").value["I_kJ"]
    at_0, at_1 = (published_dqf("gl", "Act", P_kbar=p).value["I_kJ"] for p in (0, 1))
    found["Act-Gl", "I_gl_in_Act", "intercept"] = at_0
    found["Act-Gl", "I_gl_in_Act", "slope_per_kbar"] = at_1 - at_0

    found["iron_split", "fac", "value"] = iron_oxides({"FeO": 1.0, "p": 1.0})["Fe2O3"]
    for row in rows("iron_split_examples"):
        total, sd_total, p, sd_p, fac = (float(row[key]) for key in list(row)[1:])
        iron = jp.Measured({"FeO": total, "p": p}, sd={"FeO": sd_total, "p": sd_p})
        covariance = jp.propagate(iron_oxides, iron, method=LINEAR).covariance()
        appendix = {
            ("FeO", "variance"): (1 - p) ** 2 * sd_total**2 + total**2 * sd_p**2,
            ("Fe2O3", "variance"): fac**2 * (p**2 * sd_total**2 + total**2 * sd_p**2),
            ("FeO:Fe2O3", "covariance"): fac * (p * (1 - p) * sd_total**2 - total**2 * sd_p**2),
        }
        engine = covariance[0, 0], covariance[1, 1], covariance[0, 1]
        np.testing.assert_allclose(engine, list(appendix.values()), rtol=1e-4)
        found |= {(row["case"], *key): own for key, own in zip(appendix, engine, strict=True)}

    y, sd = np.array([[row["y"], row["sd"]] for row in rows("weighted_mean_example")], float).T
    fit = robust_fit(jp.Measured({"y": y}, sd={"y": sd}), "y")
    found["weighted_mean_example", "theta", "value"] = fit.value

    checked = [row for row in rows("expected") if row["status"] != "unreproducible"]
    assert len(checked) == 35
    for row in checked:
        wanted = float(row["printed" if row["status"] == "ok" else "recomputed"])
        own = found[row["case"], row["quantity"], row["statistic"]]
        assert abs(own - wanted) <= float(row["tolerance"]), row


def test_site_formulas(rows):
    names = {"vacancy": "vac", "Fe": "Fe2"}
    printed = {
        (
            row["end_member"],
            row["site"],
            names.get(row["species"], row["species"]),
            int(row["atoms"]),
        )
        for row in rows("site_formulas")
        if row["atoms"] != "0"
    }
    assert printed == {(name, *own) for name, m in kd.END_MEMBERS.items() for own in m.atoms}


def test_published_values(rows):
    printed = [
        (r["series"], r["end_member"], r["host"], r["reference_phase"], float(r["i_kj_per_mol"]),
         float(r["two_sd_kj_per_mol"]), float(r["temperature_c"]),
         float(r["pressure_kbar"]) if r["pressure_kbar"] else None)
        for r in rows("dqf_parameters")
    ]  # fmt: skip
    assert printed == list(kd.PUBLISHED_DQF)
    for row in rows("ferric_fractions"):
        assert _published.FERRIC_FRACTIONS[row["phase"]] == float(row["ferric_fraction"])
        assert float(row["sd"]) == _published.FERRIC_SD


def test_combinations_of_published_values():
    ts = published_dqf("2 hb - tr", "gl")
    assert ts.value["I_kJ"] == pytest.approx(2 * 32.1 - 46.3)
    assert ts.sd["I_kJ"] == pytest.approx(np.hypot(2.0, 1.7))
    assert published_dqf("tr", "Act").sd["I_kJ"] == 0
    assert published_dqf("gl", "Act", P_kbar=12).flags == ""
    assert published_dqf("gl", "Act", P_kbar=25).flags == "outside 8-16 kbar"


@pytest.mark.parametrize(
    ("end_member", "host", "message"),
    [
        ("gl", "Act", "needs a pressure"),
        ("rich", "Oam", "no published I"),
        ("ed + + tr", "Oam", "Write the end-member"),
        ("", "Oam", "Write the end-member"),
        ("tr", "Bt", "host must be"),
    ],
)
def test_unpublished_values(end_member, host, message):
    with pytest.raises(jp.InputError, match=message):
        published_dqf(end_member, host)


def test_gibbs_energies():
    """An independent calculation from the same constants gave these, in kJ at 6 kbar and 850 °C."""
    import jax

    solids = _gibbs.TREMOLITE, _gibbs.CUMMINGTONITE, _gibbs.ENSTATITE, _gibbs.DIOPSIDE
    functions = [*(solid.gibbs for solid in solids), _gibbs.quartz, _gibbs.water]
    with jax.enable_x64():
        found = jax.jit(lambda t, p: [g(t, p) / 1000 for g in functions])(1123.15, 6000.0)
    wanted = [-13302.268, -13066.045, -3335.924, -3457.701, -982.054, -395.773]
    np.testing.assert_allclose(found, wanted, rtol=0, atol=0.001)


def test_tremolite_limits():
    """The paper has 0.86 and 0.92, from other data. These values were calculated independently."""
    dqf = jp.Measured({"I": [51.5, 47, 56, 51.5, 51.5, 51.5]}, sd=2.25)
    T_C = np.array([850.0, 850, 850, 850, 1000, 300])
    a_di, a_en = np.ones(6), np.ones(6)
    a_di[3], a_en[3] = 0.92, 0.97
    r = jp.propagate(kd.tremolite_limits, dqf, 6.0, T_C, a_di, a_en, method=LINEAR)
    low, high = r.value["x_Ca_M4_low"], r.value["x_Ca_M4_high"]
    np.testing.assert_allclose(low[:4], [0.876, 0.842, 0.903, 0.883], atol=5e-4)
    np.testing.assert_allclose(high[:4], [0.943, 0.930, 0.954, 0.933], atol=5e-4)

    shift = 2250 / (8.3144 * 1123.15)
    assert r.sd["x_Ca_M4_low"][0] == pytest.approx((1 - low[0]) * shift / 2)
    assert r.sd["x_Ca_M4_high"][0] == pytest.approx(3 * shift / (14 / high[0] + 6 / (1 - high[0])))
    assert np.isnan(low[4:]).all()
    assert "broken down" in r.flags[4]
    assert "outside the range" in r.flags[5]


def test_breakdown_curve_peaks_where_the_paper_says():
    P_kbar = np.array([*np.arange(4, 14, 0.5), -1.0])
    dqf = published_dqf("cumm", "Act")
    r = jp.propagate(kd.tremolite_breakdown, dqf, P_kbar, method=LINEAR)
    peak = np.nanargmax(r.value["T_C"])
    assert P_kbar[peak] == 8.5
    assert r.value["T_C"][peak] == pytest.approx(964, abs=0.5)
    assert r.value["x_Ca_M4"][peak] == pytest.approx(0.884, abs=5e-4)
    assert "outside the range" in r.flags[-1]


def test_the_tables_of_tremolite_compile_nothing(monkeypatch):
    monkeypatch.delenv("JAXPROP_COMPILE", raising=False)
    monkeypatch.setattr("jaxprop.engine._backend._compile.run_compiled", None)
    breakdown = jp.analysis.kd.tremolite_stability([6.0])
    limits = jp.analysis.kd.tremolite_stability([6.0], breakdown.value["T_C"] - 1e-6)
    for limit in limits.value.values():
        assert limit == pytest.approx(breakdown.value["x_Ca_M4"], abs=1e-6)
