"""`score`: how well calibrations recover the conditions of experiments."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxprop._errors import InputError, listed
from jaxprop._shared import Groups, Table
from jaxprop._shared._outcome import Recorded
from jaxprop.analysis._columns import as_text, header_among, header_called
from jaxprop.analysis.pt._assemblages import Analyses, Assemblages, match
from jaxprop.analysis.pt._calculate import estimate
from jaxprop.analysis.pt._conditions import column_condition, water_shown
from jaxprop.analysis.pt._errors import STATED
from jaxprop.engine import Linear
from jaxprop.thermobarometry._assemblage import OUTSIDE
from jaxprop.thermobarometry._calibration import KINDS, Calibration
from jaxprop.thermobarometry._chain import Thermobarometer, analysed_phases, lacking
from jaxprop.thermobarometry._joint import WET
from jaxprop.thermobarometry._trials import LEAST_CORRELATION, correlation_of, trial_of

_KNOWN_HEADERS = {
    "T_C": ("T_known_C", "T_known_K", "T_C", "T_K"),
    "P_kbar": ("P_known_kbar", "P_known_GPa", "P_known_MPa", "P_kbar", "P_GPa", "P_MPa"),
    "H2O": ("H2O_known",),
    "log_fO2": ("log_fO2_known", "log_fO2"),
}
_ONE_SIGMA = 0.6827
_FEWEST_FOR_CORRELATION = 30


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Score(Recorded):
    """What `score` returns. Its table has a row for each quantity, in that quantity's unit.

    `runs` of `studies` lie within the calibrations' ranges. A calibration for dry magmas has a
    second row, for the wet ones. `bias` is the mean of the result less the truth, `scatter` its
    standard deviation and `rms` both together. `error` is the width that holds 68% of the runs, and
    `within_study` the part of it by which the runs of one study differ. Each coverage is the share
    of runs within ±1 total σ: with the `stated` errors, with those that `estimate` takes by
    `default`, and with errors estimated from these runs with each run's whole study `held_out`.
    Two calibrations have a `correlation` of their errors. `held_out` takes it from ±0.25 on.
    """

    _rows: list[dict[str, Any]]

    def _table(self) -> Table:
        columns = {name: [row[name] for row in self._rows] for name in self._rows[0]}
        return Table({
            name: np.array(cells, dtype=object if isinstance(cells[0], str) else None)
            for name, cells in columns.items()
        })  # fmt: skip


class _Experiments(NamedTuple):
    rock: Assemblages
    known: dict[str, np.ndarray]
    study: np.ndarray
    wet: np.ndarray
    water_is_of_liquid: bool


class _Misfits(NamedTuple):
    """Of one quantity. `slopes` is its change with the error of each kind of calibration."""

    residual: np.ndarray
    analytical_variance: np.ndarray
    slopes: dict[str, np.ndarray]


def score(
    experiments: Analyses,
    *,
    thermometer: str | Calibration | None = None,
    barometer: str | Calibration | None = None,
    hygrometer: str | Calibration | None = None,
    oxybarometer: str | Calibration | None = None,
    known: Mapping[str, str] | None = None,
    study: str | None = None,
    **matching: Any,
) -> Score:
    """The bias, scatter and coverage of calibrations on experiments of known conditions.

    Several calibrations are solved jointly. Any other T or P that they need is the known one.

    Args:
        experiments: Their analyses, as `match` takes them.
        thermometer: A name from `jaxprop.thermobarometry.CALIBRATIONS`, or a `Calibration`.
        barometer: The same.
        hygrometer: The same.
        oxybarometer: The same.
        known: The column of each of "T_C", "P_kbar", "H2O" and "log_fO2". By default they are
            `T_known_C`, `P_known_kbar`, the liquid's H2O and `log_fO2_known`.
        study: The column that names each run's publication. By default, `Study`.
        **matching: The options of `match`.
    """
    chain = Thermobarometer(
        thermometer=thermometer, barometer=barometer, hygrometer=hygrometer,
        oxybarometer=oxybarometer,
    )  # fmt: skip
    runs, notes = _experiments(experiments, chain, known or {}, study, matching)
    joint = _misfits(chain.calibrations, runs)
    sds: dict[str, dict[str, Any]] = {"stated": {}, "default": {}, "held_out": {}}
    shifts = []
    for entry in chain.calibrations:
        alone = (joint if len(joint) == 1 else _misfits((entry,), runs))[entry.kind]
        shifts.append(alone.residual / alone.slopes[entry.kind])
        sds["stated"][entry.kind] = np.where(runs.wet, entry.hydrous_sd or entry.sd, entry.sd)
        sds["default"][entry.kind] = _default_sd(entry, runs.wet)
        sds["held_out"][entry.kind] = _held_out_sd(entry, shifts[-1], runs)
    by_water = any(entry.anhydrous for entry in chain.calibrations)
    correlations: dict[str, Any] = {}
    of_pair = {}
    if len(shifts) == 2:
        pairs = np.where(runs.wet & by_water, np.nan, shifts)
        of_pair = {"correlation": _correlation(pairs)}
        correlations["default"] = correlation_of(*chain.calibrations)
        correlations["held_out"] = _held_out_correlation(pairs, runs.study)
    rows = [
        {"calibration": entry.name, "quantity": KINDS[entry.kind].quantity, "runs_are": title}
        | _summary(joint[entry.kind], usable, runs.study, sds, correlations)
        | of_pair
        for entry in chain.calibrations
        for title, subset in _subsets(by_water, runs.wet).items()
        if (usable := subset & np.isfinite(joint[entry.kind].residual)).any()
    ]
    if not rows:
        raise InputError("No experiment has a result, a known value and conditions within range.")
    return Score(rows, notes=tuple(notes), provenance=chain.provenance)


def _experiments(
    analyses: Analyses,
    chain: Thermobarometer,
    headers: Mapping[str, str],
    study: str | None,
    matching: Mapping[str, Any],
) -> tuple[_Experiments, list[str]]:
    if unknown := set(headers) - set(_KNOWN_HEADERS):
        raise InputError(f"Only {listed(_KNOWN_HEADERS)} can be known, not {listed(unknown)}.")
    rock = match(analyses, analysed_phases(chain), **matching)
    phase, table = next(iter(rock.tables.items()))
    shown = water_shown(analyses, rock, matching)
    known, notes = {"H2O": shown}, list(rock.notes)
    for name, usual in _KNOWN_HEADERS.items():
        if (header := headers.get(name) or header_among(table, usual)) is not None:
            known[name] = column_condition(name, header, rock).value[name]
            notes.append(f"The known {name} is the column {header}.")
    for kind in (*(entry.kind for entry in chain.calibrations), *lacking(chain, ())):
        if (name := KINDS[kind].quantity) not in known:
            raise InputError(f"The experiments need a column {_KNOWN_HEADERS[name][0]}.")
    header = header_among(table, ["Study"]) if study is None else header_called(table, study)
    if header is None:
        notes.append("No column names the study of each run, so none can be held out.")
        studies = np.zeros(len(rock.samples), np.intp)
    else:
        keys = as_text(table.columns[header]).to_numpy()[rock.rows[phase]]
        studies = Groups.from_keys(keys, blank="pool").index
    of_liquid = "liquid" in rock.phases and known["H2O"] is shown
    return _Experiments(rock, known, studies, known["H2O"] > WET, of_liquid), notes


def _misfits(calibrations: tuple[Calibration, ...], runs: _Experiments) -> dict[str, _Misfits]:
    """By kind. The residual is NaN for a run that lies outside any of the calibrations."""
    entries: dict[str, Any] = {entry.kind: entry for entry in calibrations}
    chain = Thermobarometer(**entries)
    given: dict[str, Any] = {
        KINDS[kind].quantity: runs.known[KINDS[kind].quantity] for kind in lacking(chain, ())
    }
    if "H2O" in chain.conditions and not runs.water_is_of_liquid:
        given["H2O"] = np.nan_to_num(runs.known["H2O"])
    solved = estimate(
        runs.rock, **entries, **given, calibration_error=STATED, method=Linear(check=False)
    )
    result = solved.analytical
    # The range is judged by the truth: judging it by the results would hide the worst of them.
    of_results = {f"{kind.symbol} of {e.name}" for e in calibrations for kind in KINDS.values()}
    outside = np.zeros(result.size, dtype=bool)
    for flag, mask in result.flag_masks.items():
        if getattr(flag, "reason", "") == OUTSIDE and getattr(flag, "item", "") not in of_results:
            outside |= mask
    for entry in calibrations:
        for name, limits in (("T_C", entry.T_range), ("P_kbar", entry.P_range)):
            if limits is not None and name in runs.known:
                outside |= (runs.known[name] < limits[0]) | (runs.known[name] > limits[1])
    misfits = {}
    for kind in entries:
        name = KINDS[kind].quantity
        residual = np.where(outside, np.nan, result.value[name] - runs.known[name])
        misfits[kind] = _Misfits(residual, result.sd[name] ** 2, solved._error_slopes(name))
    return misfits


def _subsets(by_water: bool, wet: np.ndarray) -> dict[str, np.ndarray]:
    return {"dry": ~wet, "wet": wet} if by_water else {"all": np.ones_like(wet)}


def _width(residuals: np.ndarray) -> float:
    """The half-width about zero that holds 68% of them. A few wild runs do not move it."""
    return float(np.quantile(np.abs(residuals), _ONE_SIGMA))


def _default_sd(entry: Calibration, wet: np.ndarray) -> np.ndarray:
    trials = trial_of(entry), trial_of(entry, hydrous=True)
    dry_sd, wet_sd = (0.0 if trial is None else trial.error for trial in trials)
    return np.maximum(max(entry.sd, dry_sd), wet * wet_sd)


def _held_out_sd(entry: Calibration, shifts: np.ndarray, runs: _Experiments) -> np.ndarray:
    """For each run, the error that the other studies give, or the stated one if that is larger."""
    sd = np.full(shifts.shape, np.nan)
    for subset in _subsets(entry.anhydrous, runs.wet).values():
        for study in np.unique(runs.study[subset]):
            others = shifts[subset & (runs.study != study) & np.isfinite(shifts)]
            if others.size:
                sd[subset & (runs.study == study)] = max(entry.sd, _width(others))
    return sd


def _correlation(pairs: np.ndarray) -> float:
    """Of two rows of errors about zero, from the widths of their sum and difference.

    r = (w₊² − w₋²)/(w₊² + w₋²), with each row in units of its own width (Gnanadesikan & Kettenring
    1972, as in R's robustbase). A few wild runs do not move it.
    """
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    if pairs.shape[1] < _FEWEST_FOR_CORRELATION or not all(map(_width, pairs)):
        return np.nan
    first, second = (row / _width(row) for row in pairs)
    together, apart = _width(first + second) ** 2, _width(first - second) ** 2
    return (together - apart) / (together + apart)


def _held_out_correlation(pairs: np.ndarray, study: np.ndarray) -> np.ndarray:
    studies, of_run = np.unique(study, return_inverse=True)
    r = np.array([_correlation(pairs[:, study != one]) for one in studies])
    return np.where(abs(r) >= LEAST_CORRELATION, r, 0.0)[of_run]


def _summary(
    misfits: _Misfits, usable: np.ndarray, study: np.ndarray,
    sds: Mapping[str, Mapping[str, Any]], correlations: Mapping[str, Any],
) -> dict[str, Any]:  # fmt: skip
    residual = misfits.residual[usable]
    _, of_run, counts = np.unique(study[usable], return_inverse=True, return_counts=True)
    means, company = np.bincount(of_run, residual) / counts, counts[of_run]
    # A run lies nearer to a mean that it is part of, by the root of (n − 1)/n.
    apart = ((residual - means[of_run]) * np.sqrt(company / np.maximum(company - 1, 1)))[
        company > 1
    ]
    row = {
        "runs": residual.size,
        "studies": counts.size,
        "bias": residual.mean(),
        "scatter": residual.std(ddof=1) if residual.size > 1 else np.nan,
        "rms": np.sqrt(np.mean(residual**2)),
        "error": _width(residual),
        "within_study": _width(apart) if apart.size else np.nan,
    }
    for title, sd in sds.items():
        terms = [misfits.slopes[kind] * sd[kind] for kind in sd]
        of_calibrations = sum(term**2 for term in terms)
        of_calibrations += 2 * correlations.get(title, 0) * terms[0] * terms[-1]
        total = np.sqrt(misfits.analytical_variance + of_calibrations)[usable]
        covered = (np.abs(residual) <= total)[np.isfinite(total)]
        row[f"coverage_{title}"] = covered.mean() if covered.size else np.nan
    return row
