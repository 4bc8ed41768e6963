"""How the shipped calibrations fare on experiments of known P, T and H2O.

`python -m benchmarks.calibrations` writes _trials.csv and _correlations.csv, and says where the
experiments come from.
"""

import csv
import functools
from collections.abc import Iterator
from importlib import resources
from typing import NamedTuple

from jaxprop.thermobarometry._calibration import KINDS, Calibration
from jaxprop.thermobarometry._catalogue import namesakes

# The share of runs within ±1 total σ, where 68% is right, on experiments that the benchmark does
# not have, from LEPR among others. They are reported, and change no error.
_COVERAGE_ELSEWHERE = {
    "holdaway-2000": "19%",
    "ferry-spear-1978": "38% (69% of its own runs)",
    "putirka-2008-39": "37% (where Mg# is below 0.75)",
    "holland-blundy-1994-b": "50%",
    "mutch-2016": "56%",
} | {
    f"putirka-{number}": "62–84%"
    for number in "2008-22 2008-28a 2008-29a 2008-36 2016-5 2016-6 2016-8 2016-7a 2016-7b".split()
}

# A weaker correlation of two calibrations' errors changes a total by under 14%.
LEAST_CORRELATION = 0.25


class Trial(NamedTuple):
    """The errors of one calibration, in the unit of its result.

    Attributes:
        runs: The experiments that lie within its range.
        studies: The publications that they come from.
        error: Its 1σ error on them, bias included.
        scatter: The part of that by which the runs of one study differ.
    """

    runs: int
    studies: int
    error: float
    scatter: float


def trial_of(entry: Calibration, *, hydrous: bool = False) -> Trial | None:
    """Its trial, if it is shipped and has one. Only an anhydrous calibration has a hydrous one."""
    shipped = namesakes(entry).get(entry.kind)
    if shipped is None or shipped.equation is not entry.equation:
        return None
    return _trials().get((entry.name, entry.kind, hydrous))


def correlation_of(thermometer: Calibration, other: Calibration) -> float:
    """That of their errors on the same experiments; 0 if it is weak or unknown."""
    if trial_of(thermometer) is None or trial_of(other) is None:
        return 0.0
    return _correlations().get((thermometer.name, other.name), 0.0)


def evidence_on(entry: Calibration) -> str:
    """What experiments say of its error, in words; empty if there are none."""
    if (trial := trial_of(entry)) is None:
        share = _COVERAGE_ELSEWHERE.get(entry.name)
        return f"in a separate trial, {share} lay within ±1 total σ" if share else ""
    unit = KINDS[entry.kind].unit
    text = f"±{trial.error:g} {unit} on {trial.runs} runs of {trial.studies} studies"
    wet = trial_of(entry, hydrous=True)
    return text if wet is None else f"{text}, and ±{wet.error:g} on {wet.runs} wet ones"


@functools.cache
def _trials() -> dict[tuple[str, str, bool], Trial]:
    return {
        (row["name"], row["kind"], row["runs_are"] == "wet"): Trial(
            int(row["runs"]), int(row["studies"]), float(row["error"]), float(row["scatter"])
        )
        for row in _rows("_trials.csv")
    }


@functools.cache
def _correlations() -> dict[tuple[str, str], float]:
    return {(row["first"], row["second"]): float(row["r"]) for row in _rows("_correlations.csv")}


def _rows(file: str) -> Iterator[dict[str, str]]:
    return csv.DictReader(
        resources.files(__package__).joinpath(file).read_text("utf-8").splitlines()
    )
