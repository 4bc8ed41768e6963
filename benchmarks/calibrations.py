"""Score the shipped calibrations on experiments of known P, T and H2O.

    python -m benchmarks.calibrations FOLDER [--quick] [--write]

FOLDER holds two compilations, which are not distributed. `cpx_liq.csv` is that of Petrelli et al.
(2020), mostly from LEPR, as shipped in orange3-volcanoes 1.0.41. `plag_liq.csv` is that of
github.com/kyra-cutler/Plag-saturated-melt-P-T-H2O-An. Each has `Study`, `P_known_kbar`, `T_known_C`
and headers such as `SiO2_Cpx`. `--write` stores the errors that totals use, and the manual's table.
"""

import argparse
import re
from pathlib import Path

import polars as pl

import jaxprop as jp
from jaxprop.thermobarometry._calibration import KINDS
from jaxprop.thermobarometry._trials import LEAST_CORRELATION

ROOT = Path(__file__).parents[1]
# Thermometers of a liquid alone need olivine or amphibole, of which these compilations say nothing.
ALONE = {
    "cpx_liq.csv": """putirka-2008-32d putirka-2008-33 putirka-2003-b wang-2021-2 putirka-2008-30
        putirka-2008-31 putirka-2008-32a putirka-2008-32b putirka-2003-a neave-putirka-2017
        wang-2021-1""".split(),
    "plag_liq.csv": ["putirka-2008-23", "putirka-2008-24a", "waters-lange-2015"],
}
TOGETHER = {
    "cpx_liq.csv": [
        ("putirka-2008-33", "neave-putirka-2017"),
        ("putirka-2008-33", "putirka-2008-30"),
        ("putirka-2008-32d", "putirka-2008-32a"),
    ],
    "plag_liq.csv": [
        ("putirka-2008-23", "waters-lange-2015"),
        ("putirka-2008-24a", "waters-lange-2015"),
    ],
}
DECIMALS = {"T_C": 0, "P_kbar": 1, "H2O": 2}
KIND_OF = {kind.quantity: name for name, kind in KINDS.items()}


def scores(folder: Path, *, quick: bool = False) -> pl.DataFrame:
    """A row for each calibration alone, then for each of those that are solved together."""
    tables = []
    for file, names in ALONE.items():
        experiments = jp.io.read_phases(folder / file)
        for group in [names[:1]] if quick else [*([name] for name in names), *TOGETHER[file]]:
            entries = {entry.kind: entry for entry in map(jp.thermobarometry.calibration, group)}
            table = jp.analysis.pt.score(experiments, **entries).to_polars()
            partners = [" ".join(set(group) - {name}) for name in table["calibration"]]
            tables.append(table.with_columns(partner=pl.Series(partners)))
    return pl.concat(tables, how="diagonal").sort(pl.col("partner") != "", maintain_order=True)


def rounded(number: float, quantity: str) -> str:
    return f"{number:z.{DECIMALS[quantity]}f}"


def trials(table: pl.DataFrame) -> str:
    lines = ["name,kind,runs_are,runs,studies,error,scatter"]
    for row in table.filter(partner="").iter_rows(named=True):
        errors = [rounded(row[name], row["quantity"]) for name in ("error", "within_study")]
        names = row["calibration"], KIND_OF[row["quantity"]], row["runs_are"]
        lines.append(",".join([*names, str(row["runs"]), str(row["studies"]), *errors]))
    return "\n".join(lines) + "\n"


def correlations(table: pl.DataFrame) -> str:
    """The pairs whose errors go together closely enough to matter, the thermometer first."""
    strong = table.filter(pl.col("correlation").abs() >= LEAST_CORRELATION, quantity="T_C")
    pairs = strong.select(first="calibration", second="partner", r="correlation")
    return pairs.unique(maintain_order=True).write_csv(float_precision=2)


def markdown(table: pl.DataFrame) -> str:
    titles = "Calibration|Unit|Runs|Studies|Bias|Scatter|Stated|Error|Within a study"
    lines = [f"|{titles}|Covered, stated|Covered, held out|".replace("|", " | ").strip()]
    lines.append("|---|---|" + "--:|" * 9)
    for row in table.iter_rows(named=True):
        kind, partner = KIND_OF[row["quantity"]], row["partner"]
        name = f"`{row['calibration']}`" + f" with `{partner}`" * bool(partner)
        name += f", {row['runs_are']}" * (row["runs_are"] != "all")
        bias, scatter, error, within = (
            rounded(row[column], row["quantity"]).replace("-", "−")
            for column in ("bias", "scatter", "error", "within_study")
        )
        entry = jp.thermobarometry.calibration(row["calibration"])
        sd = (entry.hydrous_sd or entry.sd) if row["runs_are"] == "wet" else entry.sd
        stated = "" if partner else f"{sd:g}"
        cells = [name, KINDS[kind].unit, row["runs"], row["studies"], bias, scatter, stated, error]
        cells += [within, f"{row['coverage_stated']:.0%}", f"{row['coverage_held_out']:.0%}"]
        lines.append("| " + " | ".join(map(str, cells)) + " |")
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--quick", action="store_true", help="one calibration for each file")
    choice.add_argument("--write", action="store_true", help="update the package and the manual")
    arguments = parser.parse_args()
    table = scores(arguments.folder, quick=arguments.quick)
    print(markdown(table))
    if arguments.write:
        (ROOT / "jaxprop/thermobarometry/_trials.csv").write_text(trials(table), "utf-8")
        (ROOT / "jaxprop/thermobarometry/_correlations.csv").write_text(
            correlations(table), "utf-8"
        )
        page = ROOT / "docs/calibration-errors.md"
        old = r"\| Calibration \| Unit .*\n(\|.*\n)*"
        page.write_text(re.sub(old, lambda _: markdown(table), page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
