"""The command line as users feel it: start-up, and streaming of large files."""

import statistics
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

from benchmarks import measure
from benchmarks.workloads import AUGITE, BASALT, BIOTITE, GARNET, HORNBLENDE, analyses

_REPEATS = 5
_ROWS_AT_ONCE = 250_000


def _amphiboles(labels: pl.Series, seed: int) -> pl.DataFrame:
    return pl.DataFrame({"Sample": labels, **analyses(HORNBLENDE, len(labels), seed)[0]})


def _side_by_side(labels: pl.Series, seed: int) -> pl.DataFrame:
    columns: dict[str, object] = {"Sample": labels}
    for i, (suffix, typical) in enumerate({"Cpx": AUGITE, "Liq": BASALT}.items()):
        oxides = analyses(typical, len(labels), seed + i)[0]
        columns |= {f"{name}_{suffix}": wt for name, wt in oxides.items()}
    return pl.DataFrame(columns)


def _one_under_another(labels: pl.Series, seed: int) -> pl.DataFrame:
    """The two rows of an assemblage lie as far apart as there are labels."""
    tables = [
        pl.DataFrame({"Sample": labels, "Mineral": name, **analyses(wt, len(labels), seed + i)[0]})
        for i, (name, wt) in enumerate({"garnet": GARNET, "biotite": BIOTITE}.items())
    ]
    return pl.concat(tables, how="diagonal")


_Table = Callable[[pl.Series, int], pl.DataFrame]
_STREAMED: dict[str, tuple[_Table, str]] = {
    "Amphiboles, linear": (_amphiboles, "formula --mineral amphibole --method linear"),
    "Amphiboles, auto": (_amphiboles, "formula --mineral amphibole"),
    "Clinopyroxene–liquid, wide": (
        _side_by_side,
        "pt --thermometer putirka-2008-33 --pressure 5 --h2o 1",
    ),
    "Clinopyroxene–liquid, T with P": (
        _side_by_side,
        "pt --thermometer putirka-2008-33 --barometer neave-putirka-2017 --h2o 1",
    ),
    "Garnet–biotite, long": (_one_under_another, "pt --thermometer ferry-spear-1978 --pressure 5"),
}


def _write_analyses(path: Path, rows: int, table_of: _Table = _amphiboles) -> Path:
    with path.open("wb") as file:
        for start in range(0, rows, _ROWS_AT_ONCE):
            end = min(start + _ROWS_AT_ONCE, rows)
            table = table_of("spot " + pl.int_range(start, end, eager=True).cast(pl.String), start)
            table.write_csv(file, include_header=not start, float_precision=2)
    return path


def _start_up(folder: Path, file: Path | None) -> Iterator[list[object]]:
    file = file or _write_analyses(folder / "small.csv", 2400)
    formula = ["-m", "jaxprop", "formula", file, "--mineral", "amphibole", "-o", folder / "out.csv"]
    runs = {
        "`import jax, equinox`": ["-c", "import jax, equinox"],
        "`formula`, first run": formula,
        "`formula`, later runs": formula,
        "`read`": ["-m", "jaxprop", "read", file],
        "`--help`": ["-m", "jaxprop", "--help"],
    }
    # Taken in turn, so that a slow spell of the machine touches all alike.
    rounds = [
        [
            measure.python(*arguments, cache=str(folder / f"cache{i}")).seconds
            for arguments in runs.values()
        ]
        for i in range(_REPEATS)
    ]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    for name, median in zip(runs, medians, strict=True):
        yield [name, f"{median:.2f}", measure.times(median / medians[0])]


def _streaming(folder: Path, sizes: list[int]) -> Iterator[list[object]]:
    for rows in sizes:
        for name, (table_of, command) in _STREAMED.items():
            # P and T are timed at the first size alone.
            if rows != sizes[0] and table_of is not _amphiboles:
                continue
            file, out = _write_analyses(folder / "in.csv", rows, table_of), folder / "out.parquet"
            arguments = *command.split(), file, "-o", out
            done = measure.python("-m", "jaxprop", *arguments, cache=str(folder / "cache"))
            assert pl.scan_parquet(out).select(pl.len()).collect().item() == rows
            out.unlink()
            yield [f"{rows:,}", name, f"{done.seconds:.0f}", f"{done.peak_mib:,.0f}"]


def report_start_up(file: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure.table("Start-up", ["Command", "Seconds", "Ratio"], _start_up(Path(folder), file))


def report_streaming(sizes: list[int]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = ["Results", "Run", "Seconds", "Peak MiB"]
        measure.table("From CSV to Parquet", header, _streaming(Path(folder), sizes))
