"""Clinopyroxene–liquid matching beside Thermobar: `python -m benchmarks.matching FILE`.

FILE is a table of pairs under Thermobar's headers. Its crystals and its liquids are repeated, with
0.5% of noise, until there are enough. Both programs solve Putirka's (2008) Eq. 33 with Neave &
Putirka (2017), and apply the tolerances of Neave et al. (2019).
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import jaxprop as jp
from jaxprop.analysis.pt import Estimate, estimate

_OPTIONS: dict[str, Any] = {
    "thermometer": "putirka-2008-33", "barometer": "neave-putirka-2017", "pairs": "matching",
}  # fmt: skip
_TOLERANCES = {"KD": 0.03, "DiHd": 0.06, "EnFs": 0.05, "CaTs": 0.03}


def analyses(file: Path, phase: str, count: int) -> pl.DataFrame:
    table = pl.read_csv(file, infer_schema_length=None).select(f"^.*_{phase}$")
    wt = np.resize(table.fill_null(0).to_numpy().astype(float), (count, table.width))
    wt[table.height :] *= 1 + 0.005 * np.random.default_rng(0).normal(size=wt[table.height :].shape)
    return pl.DataFrame(wt, table.columns)


def timed(work: Callable[[], Any]) -> tuple[np.ndarray, Any]:
    """The seconds on the clock and of CPU."""
    start = np.array([time.perf_counter(), time.process_time()])
    outcome = work()
    return np.array([time.perf_counter(), time.process_time()]) - start, outcome


def by_thermobar(python: str, tables: dict[str, pl.DataFrame]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{phase}.csv") for phase in tables]
        for table, path in zip(tables.values(), paths, strict=True):
            table.write_csv(path)
        script = Path(__file__).with_name("thermobar_matching.py")
        done = subprocess.run([python, script, *paths], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def pairs_kept(phases: Any, scale: float) -> dict[tuple[int, int], tuple[float, float]]:
    """T in K and P of each pair, with every tolerance multiplied by `scale`."""
    tolerance = {name: scale * width for name, width in _TOLERANCES.items()}
    solved = estimate(phases, method=jp.Linear(check=False), tolerance=tolerance, **_OPTIONS)
    value = solved.analytical.value
    rows = zip(*solved.assemblages.rows.values(), value["T_C"], value["P_kbar"], strict=True)
    return {(int(i), int(j)): (T + 273.15, P) for i, j, T, P in rows if min(i, j) >= 0}


def agreement(phases: Any, their_pairs: list[list[float]]) -> str:
    narrow, ours, wide = (pairs_kept(phases, scale) for scale in (0.999, 1.0, 1.001))
    theirs = {(int(i), int(j)): (T, P) for i, j, T, P in their_pairs}
    both = ours.keys() & theirs.keys()
    clear = (narrow.keys() - theirs.keys()) | (theirs.keys() - wide.keys())
    T, P = np.abs([np.subtract(ours[pair], theirs[pair]) for pair in both]).max(axis=0)
    return (
        f"Both keep {len(both):,} pairs, which differ by at most {T:.2g} K and {P:.2g} kbar. "
        f"Only jaxprop keeps {len(ours) - len(both):,}, and only Thermobar "
        f"{len(theirs) - len(both):,}. Of those, {len(clear):,} lie over 0.1% from a tolerance."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--thermobar", metavar="PYTHON", help="a Python that has Thermobar")
    parser.add_argument("--each", type=int, default=775, help="the analyses of each phase")
    parser.add_argument("--quick", action="store_true", help="100 of each")
    parser.add_argument("--sigma", help="the errors of the oxides, such as wds")
    parser.add_argument("--auto", action="store_true", help="also time the default method")
    options = parser.parse_args()
    count = 100 if options.quick else options.each
    tables = {phase: analyses(options.file, phase, count) for phase in ("Cpx", "Liq")}
    phases = {phase: jp.read(table, sigma=options.sigma) for phase, table in tables.items()}

    def linear() -> Estimate:
        return estimate(phases, method=jp.Linear(check=False), **_OPTIONS)

    jobs: dict[str, Callable[[], Any]] = {"linear σ, first call": linear, "linear σ": linear}
    jobs["the table, with totals and probabilities"] = lambda: linear().to_polars()
    if options.auto:
        jobs["the default σ, first call"] = lambda: estimate(phases, **_OPTIONS)
        jobs["the default σ"] = lambda: estimate(phases, **_OPTIONS)
        jobs["the table, by the default method"] = lambda: estimate(phases, **_OPTIONS).to_polars()
    runs = {f"jaxprop, {name}": timed(job) for name, job in jobs.items()}
    solved = next(iter(runs.values()))[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gibibytes = peak / 2 ** (30 if sys.platform == "darwin" else 20)
    print(solved.assemblages.notes[0], f"jaxprop's memory peaked at {gibibytes:.2f} GiB.")
    reference = None
    if options.thermobar:
        theirs = by_thermobar(options.thermobar, tables)
        print(agreement(phases, theirs["pairs"]))
        runs["Thermobar, without σ"] = (reference := np.array(theirs["seconds"])), None
    for name, (seconds, _) in runs.items():
        ratio = (
            "" if reference is None else "  {:5.1f}× ({:.1f}× in CPU)".format(*reference / seconds)
        )
        print(f"{name:52}{seconds[0]:7.2f} s ({seconds[1]:.2f} s of CPU){ratio}")


if __name__ == "__main__":
    main()
