"""Which error a total takes, its two parts, the scoring, and the new kinds through the command."""

import io
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import jaxprop as jp
from jaxprop.analysis.pt import estimate, score
from jaxprop.analysis.pt._score import _correlation
from jaxprop.thermobarometry import calibration
from jaxprop.thermobarometry._trials import correlation_of, trial_of

ROOT = Path(__file__).parents[2]
LAVAS, ZONED = (ROOT / "examples" / f"{n}.csv" for n in ("clinopyroxene_liquid", "zoned_garnets"))
INPUTS = pl.read_csv(ROOT / "tests/reference/calibrations/inputs.csv", infer_schema_length=None)
LINEAR = jp.Linear(check=False)
NEAVE = {"barometer": "neave-putirka-2017", "T_C": 1150.0, "method": LINEAR}


@pytest.fixture
def run(cli, tmp_path):
    def pt(table, *options):
        table.write_csv(tmp_path / "in.csv")
        outcome = cli("pt", tmp_path / "in.csv", *options)
        assert outcome.status == 0, outcome.err
        return pl.read_csv(io.StringIO(outcome.out)).with_columns(
            pl.col("flags").fill_null("")
        ), outcome.err

    return pt


def cases(name):
    return INPUTS.filter(pl.col("case").str.starts_with(f"{name}_")).rename({"case": "Sample"})


def added_by_calibration(table, name):
    return np.sqrt(table[f"{name}_sd_total"] ** 2 - table[f"{name}_sd"] ** 2).to_list()


def test_a_total_takes_the_larger_error_and_says_which():
    lavas, trial = jp.io.read_phases(LAVAS), trial_of(calibration("neave-putirka-2017"))
    for options, sd, origin in (
        ({}, trial.error, "independent"),
        ({"calibration_error": "stated"}, 1.4, "stated"),
        ({"barometer_sd": 2.0}, 2.0, "given"),
    ):
        solved = estimate(lavas, **NEAVE, **options)
        assert added_by_calibration(solved.to_polars(), "P_kbar") == pytest.approx([sd] * 2)
        assert solved.to_polars()["calibration_error"][0] == f"P: {origin}"
        assert solved.provenance["barometer_error"] == origin
    assert trial.error > 2.5


def test_two_calibrations_that_err_together_add_their_covariance():
    exact = jp.io.read_phases(LAVAS, sigma="0%")
    pair = {"thermometer": "putirka-2008-32d", "barometer": "putirka-2008-32a", "H2O": 0.0}
    solved = estimate(exact, **pair, method=LINEAR)
    r = correlation_of(*solved.thermobarometer.calibrations)
    assert f"correlation of {r:g}" in solved.provenance["calibration_errors"]
    thermometer, barometer = (calibration(pair[kind]) for kind in ("thermometer", "barometer"))
    sd_T, sd_P = thermometer.sd, trial_of(barometer).error
    covariance = r * sd_T * sd_P
    stated = estimate(exact, **pair, calibration_error="stated", method=LINEAR)
    a, b = stated.slopes["thermometer"], stated.slopes["barometer"]
    assert np.array([*solved.slopes.values()]) == pytest.approx(np.array([a, b]))
    parts = solved.total.budget("P_kbar", groups={k: [k] for k in ("thermometer", "barometer")})
    assert parts.variance["barometer"] == pytest.approx((1 - r**2) * sd_P**2 / (1 - a * b) ** 2)
    expected = np.sqrt(sd_P**2 + (b * sd_T) ** 2 + 2 * b * covariance) / abs(1 - a * b)
    assert r < -0.25
    assert solved.to_polars()["P_kbar_sd_total"].to_list() == pytest.approx(expected)
    assert solved.total.sd["P_kbar"] == pytest.approx(expected)
    means = solved.mean(by=np.arange(2))
    assert means.sd_total["P_kbar"] == pytest.approx(expected)
    for options in {"calibration_error": "stated"}, {"barometer_sd": 3.0}:
        apart = estimate(exact, **pair, **options, method=LINEAR)
        assert "correlation" not in apart.provenance["calibration_errors"]


def test_the_correlation_of_errors_is_recovered_despite_wild_runs():
    pairs = np.random.default_rng(0).multivariate_normal([0, 0], [[9, -3.6], [-3.6, 4]], 4000).T
    pairs[:, :20] = 1000
    assert _correlation(pairs) == pytest.approx(-0.6, abs=0.04)
    assert np.isnan(_correlation(pairs[:, -5:]))


def test_scatter_stays_in_a_difference_and_shrinks_in_a_mean():
    exact, trial = jp.io.read_phases(LAVAS, sigma="0%"), trial_of(calibration(NEAVE["barometer"]))
    solved = estimate(exact, **NEAVE)
    assert solved.difference(0, 1).total.sd["P_kbar"] == pytest.approx(2**0.5 * trial.scatter)
    expected = (trial.error**2 - trial.scatter**2 / 2) ** 0.5
    assert solved.total.mean().sd["P_kbar"] == pytest.approx(expected)
    # Four pairs of the same four analyses know no more than two.
    paired = estimate(exact, **NEAVE, pairs="all", one_sample=True)
    assert paired.total.mean().sd["P_kbar"] == pytest.approx(expected)
    stated = estimate(exact, **NEAVE, calibration_error="stated")
    assert stated.difference(0, 1).total.sd["P_kbar"] == pytest.approx(0, abs=1e-9)


def test_equation_32d_is_told_of_water_wherever_it_stands(run):
    options = "--thermometer", "putirka-2008-32d", "--pressure", "3", "--method", "linear"
    wide = pl.read_csv(LAVAS).with_columns(H2O_Liq=pl.Series([0.0, 4.0]))
    crystals = wide.select("^.*_Cpx$")
    long = cases("wang-2021-2").with_columns(H2O=pl.Series([None, 0.0, None, 4.0]))
    for table in (wide, long, crystals.with_columns(wide["H2O_Liq"])):
        result, said = run(table, *options)
        assert result["flags"].str.contains("hydrous").to_list() == [False, True]
        assert result["calibration_error"].to_list() == ["T: stated", "T: independent"]
        assert added_by_calibration(result, "T_C") == pytest.approx([58, 200], abs=10)
        assert "Warning" not in said
    assert run(crystals, *options, "--h2o", "3")[0]["flags"].str.contains("hydrous").all()
    assert "nothing gives the water" in run(crystals, *options)[1]


def test_identifiers_stay_with_their_own_analysis(run):
    table = pl.read_csv(LAVAS).select("^.*_(Cpx|Liq)$").with_columns(
        Sample_ID_Cpx=pl.Series(["c1", "c2"]), Sample_ID_Liq=pl.Series(["g1", "g2"]),
        Host_Liq=pl.Series(["h1", "h2"]),
    )  # fmt: skip
    options = "--pairs", "all", "--one-sample", "--method", "linear"
    result, _ = run(table, "--thermometer", "putirka-2008-33", "--pressure", "5", *options)
    assert result["Sample_ID_Cpx"].to_list() == ["c1", "c1", "c2", "c2"]
    assert result["Sample_ID_Liq"].to_list() == ["g1", "g2", "g1", "g2"]
    assert result["Host_Liq"].to_list() == ["h1", "h2", "h1", "h2"]


def test_a_difference_from_a_reference_without_a_result_is_flagged(run):
    table = pl.read_csv(ZONED).with_columns(pl.col("MgO").shift(1).is_null().alias("first"))
    table = table.with_columns(MgO=pl.when(~pl.col("first")).then("MgO")).drop("first")
    options = "--thermometer", "ferry-spear", "--pressure", "6", "--method", "linear"
    result, _ = run(table, *options, "--relative-to-first")
    assert result["flags"].str.contains("reference has no result").to_list() == [False, True, False]


def test_water_and_temperature_through_the_command(run):
    options = "--thermometer", "putirka-2008-24a", "--hygrometer", "waters-lange-2015"
    result, _ = run(cases("waters-lange-2015"), *options, "--pressure", "2", "--budget")
    parts = result.select("H2O_sd_analytical", "H2O_sd_thermometer", "H2O_sd_hygrometer").to_numpy()
    assert (parts > 0).all()
    assert np.sqrt((parts**2).sum(axis=1)) == pytest.approx(result["H2O_sd_total"].to_numpy())


def test_a_trace_element_and_an_activity_carry_their_errors(run):
    table = cases("wark-watson-2006").with_columns(Ti_ppm_sd=pl.col("Ti_ppm") * 0.03)
    options = "--thermometer", "wark-watson-2006", "--a-tio2", "0.50(2)", "--method", "linear"
    result, _ = run(table, *options)
    T = 3765 / (5.69 - np.log10(np.array([38, 112]) / 0.5))
    assert result["T_C"].to_numpy() == pytest.approx(T - 273.15)
    assert result["T_C_sd"].to_numpy() == pytest.approx(T**2 / 3765 * 0.05 / np.log(10))
    from_columns, _ = run(
        table.with_columns(a_TiO2=0.5, a_TiO2_sd=0.02), *options[:2], *options[4:]
    )
    assert from_columns["T_C_sd"].to_numpy() == pytest.approx(result["T_C_sd"].to_numpy())


def test_ridolfi_rejects_an_analysis_as_measured_and_not_its_draws(run):
    table = cases("ridolfi-2021").with_columns(SiO2=pl.Series([46.38, 36.0]))
    result, _ = run(table, "--oxybarometer", "ridolfi-2021", "--method", "mc")
    assert result["log_fO2"][0] == pytest.approx(-12.186, abs=0.03)
    assert "undefined" not in result["flags"][0]
    assert np.isnan(result["P_kbar"].to_numpy()[1])
    assert "rejected" in result["flags"][1]


def test_auto_catches_the_jump_between_ridolfi_s_equations():
    oxides = cases("ridolfi-2021").drop("Sample", "Mineral").fill_null(0).to_dict()
    ends = {name: cells.to_numpy() for name, cells in oxides.items() if "ppm" not in name}
    path = np.linspace(0, 1, 2001)
    values = {name: np.interp(path, [0, 1], cells.astype(float)) for name, cells in ends.items()}
    chain = jp.thermobarometry.Thermobarometer(barometer="ridolfi-2021")
    P = jp.propagate(chain, jp.Measured(values, 0.01), method=LINEAR).value["P_kbar"]
    edge = np.argmax(abs(np.diff(P)))
    assert abs(np.diff(P)).max() > 20 * np.median(abs(np.diff(P)))
    near = {name: cells[[0, edge - 3, edge + 4]] for name, cells in values.items()}
    spots = jp.Measured(near, {name: 0.002 * cells for name, cells in near.items()})
    auto, linear, sampled = (
        jp.propagate(chain, spots, method=method)
        for method in (jp.Auto(), LINEAR, jp.MonteCarlo(draws=16384))
    )
    assert auto.method.tolist() == ["linear", "mc", "mc"]
    assert auto.sd["P_kbar"] == pytest.approx(sampled.sd["P_kbar"], rel=0.05)
    assert (abs(linear.sd["P_kbar"] / sampled.sd["P_kbar"] - 1)[1:] > 0.1).all()


def test_the_score_recovers_errors_that_were_put_in():
    generator, studies, runs = np.random.default_rng(1), 200, 5
    error = generator.normal(0, 24, studies).repeat(runs) + generator.normal(0, 18, studies * runs)
    MgO = generator.uniform(5, 9, error.size)
    columns = {"T_known_C": 1014 + 20.1 * MgO - error, "Study": np.arange(studies).repeat(runs)}
    melts = jp.Measured({"MgO": MgO}, 0.0, columns=columns)
    row = score(melts, thermometer="helz-thornber-1987-mgo").to_polars().row(0, named=True)
    assert (row["runs"], row["studies"]) == (1000, 200)
    assert [row["bias"], row["scatter"]] == pytest.approx([error.mean(), error.std(ddof=1)])
    assert [row["error"], row["within_study"]] == pytest.approx([30, 18], rel=0.1)
    assert row["coverage_stated"] == np.mean(abs(error) <= 10)
    assert row["coverage_held_out"] == pytest.approx(0.68, abs=0.02)


def test_a_study_never_sets_its_own_error():
    MgO, error = np.full(8, 7.0), np.array([100.0] * 4 + [20.0] * 4)
    columns = {"T_known_C": 1014 + 20.1 * MgO - error, "Study": list("aaaabbbb")}
    scored = score(jp.Measured({"MgO": MgO}, 0.0, columns=columns), thermometer="T_Helz1987_MgO")
    assert scored.to_polars()["coverage_held_out"].item() == 0.5


@pytest.mark.parametrize(
    ("file", "kind", "name"),
    [("cpx", "barometer", "neave-putirka-2017"), ("plag", "hygrometer", "waters-lange-2015")],
)
def test_totals_cover_real_experiments(shared, cli, file, kind, name):
    outcome = cli("score", shared / f"analyses/experiments/{file}_liq.csv", f"--{kind}", name)
    row = pl.read_csv(io.StringIO(outcome.out)).row(0, named=True)
    assert row["coverage_stated"] < 0.55 < row["coverage_held_out"] < 0.85
    assert 0.55 < row["coverage_default"] < 0.85
    assert row["error"] == pytest.approx(trial_of(calibration(name)).error, rel=0.03)
