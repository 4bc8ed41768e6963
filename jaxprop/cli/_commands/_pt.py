"""`jaxprop pt`: pressure and temperature from the analyses of an assemblage."""

import contextlib
import math
import shutil
import sys
import textwrap
from typing import Any

from jaxprop import engine, io, workflows
from jaxprop._errors import InputError, listed
from jaxprop.cli._common import names_in, note, progress_of_a_run, show, source_of, value_or_name
from jaxprop.cli._groups import Cluster, File, Propagation, Reading, ReportedOutput, with_groups
from jaxprop.cli._options import Options, flag, given, option

_MAY_BE_A_FRACTION = 0.2


class Calibrations(Options):
    """What to solve. Each is a keyword of `jaxprop.analysis.pt.estimate` and `side_by_side`."""

    thermometer: list[str] | None = option(
        "NAME",
        "Such as ferry-spear-1978. Repeat any of these four options, or use commas, for several "
        "calibrations side by side. Give none to list those that the file allows.",
    )
    barometer: list[str] | None = option("NAME", "Such as gasp-sillimanite or putirka-2008-32a.")
    hygrometer: list[str] | None = option("NAME", "For H2O, such as waters-lange-2015.")
    oxybarometer: list[str] | None = option(
        "NAME", "For log_fO2, delta_NNO and delta_FMQ, such as ghiorso-evans-2008."
    )


class Conditions(Options):
    """What is known besides the analyses."""

    temperature: str | None = option("°C", "Without a thermometer: 1150, 1150(30), or a column.")
    pressure: str | None = option("KBAR", "Without a barometer: 6, 6(1), or a column.")
    h2o: str | None = option("WT%", "The water of the liquid: 2, 2.0(5), or a column.")
    a_tio2: str | None = option("ACTIVITY", "Of TiO2: 0.6, 0.6(1), or a column. By default, 1.")
    a_sio2: str | None = option("ACTIVITY", "The same for SiO2, relative to quartz.")
    ferric: list[str] | None = option(
        "PHASE=FRACTION", "Fe3+/ΣFe, as in biotite=0.116(30), or a column. May be repeated."
    )


class Matching(Options):
    """Which analyses go together. Each is a keyword of `jaxprop.analysis.pt.match`."""

    pairs: str | None = option(
        "rows|all|matching",
        "Within a sample, join the analyses in order (the default) or in every way. In pt, "
        "matching tries every pair in the file, or within --by, and keeps those in equilibrium.",
    )
    by: str | None = option("COLUMN", "The column that names the sample. By default, the label.")
    one_sample: bool = flag("--one-sample", "Take the whole file as one sample.")
    mineral: str | None = option(
        "auto|NAME", "Identify each analysis from its chemistry, or name the mineral of all."
    )
    mineral_column: str | None = option(
        "COLUMN", "The column that names each mineral. By default, Mineral."
    )


class Model(Options):
    """Activity models and systematic errors. Each is a keyword of `estimate`."""

    garnet_model: str | None = option(
        "NAME", "The barometer's garnet activities, such as berman-1990."
    )
    plagioclase_model: str | None = option("NAME", "Its anorthite activity, such as orville-1972.")
    calibration_error: str | None = option(
        "independent|stated",
        "Totals take a calibration's error on independent experiments where that is larger (the "
        "default), or always the one its paper states.",
    )
    thermometer_sd: float | None = option("K", "The 1σ of its calibration, in place of either.")
    barometer_sd: float | None = option("KBAR", "The same for the barometer.")
    hygrometer_sd: float | None = option("WT%", "The same for the hygrometer.")
    oxybarometer_sd: float | None = option("LOG", "The same for the oxybarometer.")
    standards: str | None = option(
        "same|separate", "Add errors of standards that are the same for all minerals, or separate."
    )
    standards_sd: str | None = option(
        "PERCENT", "The 1σ of each standard: 1% by default. A bare number is per cent too."
    )
    km_per_kbar: float | None = option("KM", "The depth of one kbar: 3.5 by default.")


class CustomBarometer(Options):
    """P = b + mT − RT ln K/ΔV."""

    reaction: str | None = option(
        "TEXT", 'A barometer of your own, such as "3 an = grs + 2 ky + qtz".'
    )
    intercept: str | None = option("BAR", "Its pressure b at 0 K, with any σ: -7320(900).")
    slope: str | None = option("BAR/K", "Its slope m, with any σ: 22.8(7).")
    volume_change: str | None = option(
        "J/BAR", "Its ΔV, products less reactants, with any σ: -6.21(1)."
    )
    intercept_slope_correlation: float | None = option(
        "RHO", "The correlation of b and m, usually near -1."
    )


class Contents(Options):
    """What the table holds."""

    quantities: list[str] | None = option(
        "Q,Q", "Report only these, such as T_C,P_kbar.", "--quantities", "-q"
    )
    group_by: str | None = option(
        "COLUMN",
        "Give the mean of each group of a column, or of each crystal or sample. A crystal in many "
        "pairs counts once.",
    )
    budget: bool = flag(
        "--budget", "Add every source of error, with activity models and heterogeneity."
    )
    relative_to: str | None = option("SAMPLE", "Add the differences from the mean of this sample.")
    relative_to_first: bool = flag(
        "--relative-to-first",
        "Add the differences from each sample's first assemblage, as from core to rim.",
    )


@with_groups
def command(
    file: File,
    calibrations: Calibrations,
    conditions: Conditions,
    matching: Matching,
    contents: Contents,
    model: Model,
    custom: CustomBarometer,
    reading: Reading,
    propagation: Propagation,
    output: ReportedOutput,
    cluster: Cluster,
    tolerance: list[str] | None = option(
        "TEST=WIDTH",
        "For --pairs matching: KD=0.08, or CaTs=off. The tests are KD, DiHd, EnFs, CaTs and MgMn. "
        "May be repeated.",
    ),
) -> None:
    """Pressure, temperature, H2O and fO2, with their precision and their total uncertainty.

    FILE has a Mineral column, with one label for the rows of an assemblage; or the minerals side by
    side, under headers such as SiO2_Cpx and SiO2_Liq. Q_sd is the analytical precision, and
    Q_sd_total adds the calibrations.
    """
    chosen: dict[str, Any] = {kind: names_in(texts) for kind, texts in given(calibrations).items()}
    options: dict[str, Any]
    options = given(model) | _standards(model) | _conditions(conditions) | given(matching)
    options |= propagation.keywords() | {"tolerance": _tolerances(tolerance)}
    if given(custom):
        barometer, options["constants"] = _barometer(calibrations.barometer, custom)
        chosen["barometer"] = [barometer]
    chosen = {kind: names for kind, names in chosen.items() if names}
    if not chosen:
        _list_calibrations(io.read_phases(source_of(file), **given(reading)), matching, output)
        return
    options |= chosen | given(contents) | {"quantities": names_in(contents.quantities) or None}
    with progress_of_a_run("Assemblages") as advance:
        workflows.write_pt(
            source_of(file), output.path or show, reading=given(reading), report=output.report,
            figures=output.figures, tell=note, progress=advance, **vars(cluster), **options,
        )  # fmt: skip


def _list_calibrations(phases: Any, matching: Matching, output: ReportedOutput) -> None:
    import polars as pl

    from jaxprop.analysis.pt._comparison import calibrations_of, phases_among
    from jaxprop.thermobarometry._calibration import phases_read

    present = phases_among(phases, matching.mineral_column, matching.mineral)
    minerals = listed(present, limit=20)
    if not (allowed := calibrations_of(present)):
        has = f"{minerals} alone" if minerals else "the minerals of this file"
        raise InputError(f"No calibration uses {has}: `jaxprop list` shows what each one needs.")
    note(
        f"No calibration was named. These suit the file's {minerals}: choose with "
        f"--{allowed[0].kind} {allowed[0].name} and its like."
    )
    rows = [(entry.name, entry.kind, ", ".join(phases_read(entry))) for entry in allowed]
    if output.path is not None or not sys.stdout.isatty():
        output.deliver(pl.DataFrame(rows, ["name", "kind", "minerals"], orient="row"))
        return
    for of_minerals in dict.fromkeys(row[2] for row in rows):
        print(f"\n{of_minerals.capitalize()}")
        for kind in dict.fromkeys(row[1] for row in rows if row[2] == of_minerals):
            names = ", ".join(row[0] for row in rows if row[1:] == (kind, of_minerals))
            indents: Any = {"initial_indent": f"  --{kind:<13}", "subsequent_indent": " " * 17}
            width = shutil.get_terminal_size().columns
            print(textwrap.fill(names, width, break_on_hyphens=False, **indents))


def _standards(model: Model) -> dict[str, str]:
    if (text := model.standards_sd) is None:
        return {}
    if model.standards is None:
        raise InputError("--standards-sd needs --standards same or --standards separate.")
    if "%" in text:
        return {"standards_sd": text}
    with contextlib.suppress(ValueError):
        if 0 < (number := float(text)) <= _MAY_BE_A_FRACTION:
            note(
                f"Warning: --standards-sd {text} is read as {number:g}%, not as a fraction. Write "
                f"{number:g}% to confirm that, or {100 * number:g}% if you meant so."
            )
    return {"standards_sd": f"{text}%"}


def _tolerances(texts: list[str] | None) -> dict[str, float]:
    tolerances = {}
    for text in names_in(texts):
        name, _, width = (part.strip() for part in text.partition("="))
        try:
            tolerances[name] = math.inf if width.casefold() == "off" else float(width)
        except ValueError:
            raise InputError(
                f"--tolerance takes TEST=WIDTH, as in KD=0.08, not {text!r}."
            ) from None
    return tolerances


def _conditions(conditions: Conditions) -> dict[str, Any]:
    texts = {"T_C": conditions.temperature, "P_kbar": conditions.pressure, "H2O": conditions.h2o}
    texts |= {"a_TiO2": conditions.a_tio2, "a_SiO2": conditions.a_sio2}
    ferric = {}
    for text in conditions.ferric or ():
        phase, equals, fraction = text.partition("=")
        if not equals:
            raise InputError(f"--ferric takes PHASE=FRACTION, as in biotite=0.116, not {text!r}.")
        ferric[phase] = value_or_name(fraction)
    values = {name: value_or_name(text) for name, text in texts.items() if text is not None}
    return values | {"ferric": ferric}


def _barometer(named: list[str] | None, custom: CustomBarometer) -> tuple[Any, Any]:
    """The user's own barometer, and those of its constants that have errors."""
    from jaxprop.thermobarometry import reaction_barometer

    texts = {"b": custom.intercept, "m": custom.slope, "dV": custom.volume_change}
    if named or custom.reaction is None or None in texts.values():
        raise InputError(
            "A barometer of your own takes --reaction, --intercept, --slope and --volume-change "
            "together, in place of --barometer."
        )
    parsed = {constant: io.parse_value(str(text)) for constant, text in texts.items()}
    value: dict[str, Any] = {constant: pair[0] for constant, pair in parsed.items()}
    sd = {constant: pair[1] for constant, pair in parsed.items() if not math.isnan(pair[1])}
    rho = custom.intercept_slope_correlation
    if ({"b", "m"} <= set(sd)) != (rho is not None):
        raise InputError(
            "--intercept-slope-correlation goes with a σ on both --intercept and --slope: give all "
            "three, since the errors of a fitted line are seldom independent."
        )
    corr = None if rho is None else {("b", "m"): rho}
    uncertain = {constant: value[constant] for constant in sd}
    constants = engine.Measured(uncertain, sd, corr=corr, name="barometer") if sd else None
    return reaction_barometer(custom.reaction, **value), constants
