"""What people really run, with the defaults: each figure is a ratio within this one run.

python -m benchmarks.defaults [--shared FOLDER] [--quick]

FOLDER holds `analyses/multi_mineral.csv` and the real amphiboles, which are not distributed.
Without it the analyses are made up, with minor oxides near zero and sites near full.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import means, measure

MIXED_SPOTS = 1293
_OXIDES = "SiO2 TiO2 Al2O3 Cr2O3 FeO MnO MgO CaO Na2O K2O P2O5".split()
_TYPICAL = {
    "amphibole": "43.5 2.6 10.0 0.05 11.8 0.15 14.8 11.3 2.3 0.6 0",
    "apatite": "0.2 0 0 0 0.2 0.1 0.1 54.5 0.1 0 41.5",
    "biotite": "36.3 2.4 18.7 0 18.4 0.1 10.0 0.1 0.3 9.2 0",
    "chlorite": "26.0 0.1 21.5 0 22.0 0.2 17.5 0 0 0 0",
    "clinopyroxene": "51.8 0.7 3.0 0.3 7.0 0.2 16.0 20.5 0.3 0 0",
    "cordierite": "48.6 0 33.0 0 7.5 0.2 8.8 0 0.2 0 0",
    "epidote": "37.8 0.1 24.0 0 11.0 0.2 0 23.3 0 0 0",
    "garnet": "37.2 0 21.2 0 32.7 4.2 3.1 1.8 0 0 0",
    "ilmenite": "0 49.5 0.1 0 46.5 1.0 2.0 0 0 0 0",
    "magnetite": "0.1 9.0 2.5 0.1 81.0 0.5 2.0 0 0 0 0",
    "muscovite": "46.5 0.4 35.5 0 1.0 0 0.6 0 1.2 9.5 0",
    "olivine": "39.6 0 0 0 16.0 0.2 44.0 0.2 0 0 0",
    "orthopyroxene": "54.0 0.2 1.5 0.1 16.0 0.4 26.3 1.4 0 0 0",
    "plagioclase": "55.5 0 28.0 0 0.4 0 0 10.3 5.4 0.3 0",
    "spinel": "0.1 0.5 25.0 40.0 20.0 0.2 14.0 0 0 0 0",
    "titanite": "30.3 37.0 1.8 0 1.2 0.1 0 28.3 0 0 0",
}


def write_mixed_file(path: Path, spots: int = MIXED_SPOTS) -> Path:
    """A day's analyses of 16 minerals, half of them amphiboles and pyroxenes."""
    rng = np.random.default_rng(0)
    common = ["amphibole", "clinopyroxene", "orthopyroxene"] * 4
    minerals = rng.choice([*_TYPICAL, *common], spots)
    typical = np.array([_TYPICAL[mineral].split() for mineral in minerals], float)
    weights = (typical + (0.02 * typical + 0.03) * rng.normal(size=typical.shape)).clip(0).round(2)
    columns = {"Sample": [f"spot {i}" for i in range(spots)], "Mineral": minerals}
    pl.DataFrame(columns | dict(zip(_OXIDES, weights.T, strict=True))).write_csv(path)
    return path


def start_up(shared: Path | None, rounds: int) -> np.ndarray:
    """`formula`, then `process`, each with an empty cache and later, over the import of JAX."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        file = (
            shared / "analyses/multi_mineral.csv" if shared else write_mixed_file(folder / "a.csv")
        )
        unnamed = folder / "unnamed.csv"
        pl.read_csv(file, infer_schema=False).drop("Mineral").write_csv(unnamed)
        formula = "-m", "jaxprop", "formula", file
        process = "-m", "jaxprop", "process", unnamed, "-o", folder / "results.xlsx"
        commands = ("-c", "import jax, equinox"), formula, formula, process, process
        # Taken in turn, so that a slow spell of the machine touches all alike.
        seconds = [
            [
                measure.python(*command, cache=str(folder / f"{command is process}{i}")).seconds
                for command in commands
            ]
            for i in range(rounds)
        ]
    imported, *ours = np.median(seconds, axis=0)
    return np.array(ours) / imported


def _in_a_new_process(function: str, *arguments: object) -> list[float]:
    script = f"from benchmarks import defaults; print(defaults.{function}{arguments!r})"
    return json.loads(measure.python("-c", script).output)


def linear_against_copying(spots: int) -> list[float]:
    """The yardstick's linear σ over copying its columns, with building the `Measured` and not."""
    import jaxprop as jp
    from benchmarks import contenders, workloads, yardstick

    load = workloads.workload("yardstick", spots)
    (x,) = load.measured()
    runs = (
        contenders.memory_copy(load),
        contenders.CONTENDERS["jaxprop"](load),
        lambda: jp.propagate(load.function, x, method=jp.Linear(check=False)),
    )
    # Taken in turn, so that a slow spell of the machine touches all alike.
    copying, *ours = np.min([[yardstick.seconds(run, 1) for run in runs] for _ in range(8)], axis=0)
    return [float(seconds / copying) for seconds in ours]


def first_calls(spots: int) -> list[float]:
    """Seconds for gvar, uncertainties, the first function of a process, and another new one."""
    import jaxprop as jp
    from benchmarks import contenders, workloads, yardstick

    load = workloads.workload("yardstick", spots)
    another = load._replace(
        function=lambda w: yardstick.amphibole({name: 1.01 * x for name, x in w.items()})
    )
    # Imports are left out, for every contender.
    _ = jp.propagate, jp.Measured
    runs = [contenders.CONTENDERS[name](load) for name in ("gvar", "uncertainties", "jaxprop")]
    seconds = []
    for run in [*runs, contenders.CONTENDERS["jaxprop"](another)]:
        start = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - start)
    return seconds


def _rows(shared: Path | None, quick: bool) -> Iterator[list[str]]:
    targets = {
        "`formula` on a mixed file, empty cache": "3.5×",
        "`formula`, later": "2.5×",
        "`process` to a workbook, with no minerals named, empty cache": "4×",
        "`process`, later": "3×",
    }
    for (title, target), ratio in zip(
        targets.items(), start_up(shared, 1 if quick else 3), strict=True
    ):
        yield [title, measure.times(ratio), "the import", target]

    spots = 10**4 if quick else 10**6
    ratios = _in_a_new_process("linear_against_copying", spots)
    titles = f"Linear on {spots:,} spots", "The same, from a `Measured` that is made already"
    for title, ratio in zip(titles, ratios, strict=True):
        yield [title, measure.times(ratio), "copying the columns", "3×"]

    rounds = [_in_a_new_process("first_calls", 100) for _ in range(1 if quick else 3)]
    gvar, uncertainties, *ours = np.median(rounds, axis=0)
    titles = "A new function on 100 spots, first call", "The same, as a process's first call of all"
    for title, seconds in zip(titles, ours[::-1], strict=True):
        both = f"{measure.times(seconds / gvar)}, {measure.times(seconds / uncertainties)}"
        yield [title, both, "`gvar`, `uncertainties`", "under 1×"]

    spots = 300 if quick else means.SPOTS
    amphiboles = shared / "analyses/amphibole.csv" if shared else None
    cost = max(means.cost_of_means(amphiboles, spots).values())
    title = f"`--group-by` on {spots:,} amphiboles, the slowest of three groupings"
    yield [title, measure.times(cost), "the spots alone", "2×"]

    # Last, since JAX in this process would keep a GPU's memory from the others.
    from benchmarks import auto

    spots = 2000 if quick else 100_000
    cost = auto.cost_of_auto(shared, spots)
    yield [f"`Auto` on {spots:,} amphiboles", measure.times(cost), "NumPy's linear σ", "5×"]
    share = auto.accuracy_of_auto(shared, 50 if quick else None)
    yield ["Every σ of `Auto` within 10% or 0.002", f"{share:.1%}", "a long run", "99.5%"]


def report(shared: Path | None, *, quick: bool) -> None:
    title = f"The defaults, on {'real' if shared else 'made-up'} analyses"
    measure.table(title, ["", "Measured", "Against", "Target"], _rows(shared, quick))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.defaults", description=__doc__)
    parser.add_argument("--shared", type=Path, metavar="FOLDER", help="use the real analyses there")
    parser.add_argument("--quick", action="store_true", help="small sizes, to try it out")
    options = parser.parse_args()
    report(options.shared, quick=options.quick)
