"""What a report says of pressures, temperatures, water contents and oxygen fugacities."""

from collections.abc import Iterator

import numpy as np

from jaxprop import plot
from jaxprop._errors import counted
from jaxprop._report._methods import CITATION
from jaxprop._report._page import Listing
from jaxprop._report._report import Report
from jaxprop._report._subjects import describe, joined_by_and
from jaxprop._report._summary import Spread, to_digit_of
from jaxprop._shared import Note
from jaxprop.analysis.pt import Estimate, SideBySide
from jaxprop.plot._conditions import against_temperature, each_assemblage
from jaxprop.plot._regions import has_error
from jaxprop.thermobarometry._chain import Thermobarometer, activity_models_of

_SOLVED_BY = {
    "thermometer": ("Temperatures", "T_C"),
    "barometer": ("Pressures", "P_kbar"),
    "hygrometer": ("Water contents", "H2O"),
    "oxybarometer": ("Oxygen fugacities", "log_fO2"),
}
_SYMBOLS = {
    "T_C": ("T", "°C"),
    "P_kbar": ("P", "kbar"),
    "H2O": ("H₂O", "wt%"),
    "log_fO2": ("log fO₂", ""),
    "delta_NNO": ("ΔNNO", ""),
}


@describe.register
def _pt(subject: Estimate, report: Report) -> None:
    solved = _methods(subject, report)
    _inputs(subject, report)
    numbers = numbers_of_pt(subject)
    if (rock := subject.assemblages).searched:
        report.answer += [note for note in rock.notes if Note.of(note).topic == "matching"]
        paired = np.min(list(rock.rows.values()), axis=0) >= 0
        numbers = {name: table[:, paired] for name, table in numbers.items()}
    report.answer += answer_of_pt(subject.thermobarometer, numbers)
    if all(has_error(subject.analytical, quantity).any() for quantity in solved):
        _figures(subject, report, solved)
        _budgets(subject, report, solved)


@describe.register
def _side_by_side(subject: SideBySide, report: Report) -> None:
    _inputs(next(iter(subject.estimates.values())), report)
    columns: dict[str, list[str]] = {"Calibration": list(subject.estimates), "Assemblages": []}
    for row, (name, estimate) in enumerate(subject.estimates.items()):
        result = estimate.analytical
        for quantity in _methods(estimate, report, f" with {name}"):
            spread = Spread.of(result.value[quantity], estimate._statistical(quantity).sd_total)
            header = ", ".join(filter(None, _SYMBOLS[quantity]))
            cells = columns.setdefault(header, [""] * len(subject.estimates))
            if spread is not None:
                cells[row] = f"{spread.text(spread.median)} ± {spread.error}"
        columns["Assemblages"].append(f"{np.isfinite(result.value[result.names[0]]).sum():,}")
    report.answer.append(f"{counted(len(subject.estimates), 'choice')} of calibrations.")
    report.key_tables.append(Listing("Medians, with the total 1σ of one assemblage", columns))
    caption = "The calibrations side by side. Each small mark is an assemblage."
    report.figure(caption, plot.calibrations, subject, name="calibrations", key=True)


def _methods(subject: Estimate, report: Report, with_which: str = "") -> list[str]:
    """Say how it was calculated, and give the quantities that were solved for."""
    calibrations, solved = subject.thermobarometer.calibrations, []
    for calibration in calibrations:
        kind, name = calibration.kind, calibration.name
        what, quantity = _SOLVED_BY[kind]
        solved.append(quantity)
        source = f"({calibration.source})"
        if cited := CITATION.search(calibration.source):
            authors, year = cited.groups()
            report.sources[f"{authors} {year}"] = calibration.source.partition(", Eq.")[0] + "."
            source = f"of {authors} ({year})"
        report.methods.append(f"{what} were calculated with the {kind} {source}, {name}.")
        status = f"The constants of {name}: {calibration.status}."
        (report.cautions if calibration.provisional else report.on_input).append(status)
    if len(calibrations) > 1:
        report.methods.append("They were solved together for each assemblage.")
    for phase, model in activity_models_of(subject.thermobarometer).items():
        report.methods.append(f"The activity model of {phase} was {model}.")
    if tolerances := subject.provenance.get("tolerances"):
        report.methods.append(
            f"Every pair of {joined_by_and(tuple(subject.assemblages.phases))} was tested at its "
            f"own pressure and temperature, and kept if it had {tolerances} of equilibrium."
        )
    added_errors = subject.provenance["calibration_errors"]
    report.methods.append(
        "After Kohn & Spear (1991), analytical precision is reported apart from the total "
        f"uncertainty, which{with_which} adds {added_errors}."
    )
    report.cautions.append(
        "The σ in parentheses is analytical precision alone. The columns that end in _sd_total"
        f"{with_which} add {added_errors}."
    )
    return solved + ["delta_NNO"] * ("log_fO2" in solved)


def _inputs(estimate: Estimate, report: Report) -> None:
    """An analysis that serves in many assemblages is counted once."""
    rock = estimate.assemblages
    for phase, analyses in rock.phases.items():
        if (used := np.unique(rock.rows[phase][rock.rows[phase] >= 0])).size:
            report.input_errors(f"{phase.capitalize()}, in wt%", rock.tables[phase][used])
        report.owners[phase] = analyses


def numbers_of_pt(estimate: Estimate) -> dict[str, np.ndarray]:
    """The value, the analytical σ and the total σ of each result, as (3, assemblage)."""
    result = estimate.analytical
    solved = [_SOLVED_BY[entry.kind][1] for entry in estimate.thermobarometer.calibrations]
    return {
        name: np.stack([result.value[name], result.sd[name], estimate._statistical(name).sd_total])
        for name in solved + ["delta_NNO"] * ("log_fO2" in solved)
    }


def answer_of_pt(chain: Thermobarometer, numbers: dict[str, np.ndarray]) -> Iterator[str]:
    names = joined_by_and(tuple(entry.name for entry in chain.calibrations))
    yield f"{counted(next(iter(numbers.values())).shape[1], 'assemblage')}, with {names}."
    for name, (value, sd, sd_total) in numbers.items():
        analytical, total = Spread.of(value, sd), Spread.of(value, sd_total)
        if analytical is None or total is None:
            yield f"No assemblage gave {_SYMBOLS[name][0]}: see the flags."
        else:
            # To the digit of the precision, but with no more than two digits of the total error.
            rounded = total._replace(sd=max(analytical.sd, total.sd / 3.4))
            yield (
                f"{rounded.in_words(*_SYMBOLS[name])}. The 1σ{' of one' * (total.spots > 1)} is "
                f"{to_digit_of(rounded.sd, total.sd)} in all, and {analytical.error} analytical."
            )


def _figures(estimate: Estimate, report: Report, solved: list[str]) -> None:
    """A diagram for each condition that was solved together with T, and else one by itself."""
    for name in solved:
        symbol, key = _SYMBOLS[name][0], name != "log_fO2"
        if name == "P_kbar" and "T_C" in solved:
            caption = "Each source of uncertainty in P and T, as in Fig. 1 of Kohn & Spear (1991)."
            report.figure(caption, plot.pt_diagram, estimate, name="P-T diagram", key=True)
        elif name != "T_C" and "T_C" in solved:
            caption = f"{symbol} against T, which were solved together."
            report.figure(
                caption, against_temperature, estimate, name, name=f"{name} against T", key=key
            )
    for name in solved:
        if (alone := "T_C" not in solved or len(solved) == 1) or estimate.analytical.size > 1:
            caption = f"{_SYMBOLS[name][0]} of each assemblage, with its precision and total error."
            file, key = f"{name} of each assemblage", alone and name != "log_fO2"
            report.figure(caption, each_assemblage, estimate, name, name=file, key=key)


def _budgets(estimate: Estimate, report: Report, solved: list[str]) -> None:
    result, budgets = estimate.analytical, {}
    for name in solved:
        parts = estimate.budget(name)
        ranges = " A hatched bar is a range, not a σ." * bool(parts.quarterwidth)
        caption = f"The sources of uncertainty in {_SYMBOLS[name][0]}.{ranges}"
        report.figure(caption, plot.budget, parts, name=f"budget of {name}")
        known = parts.sd_total > 0
        total = parts.sd_total[known]
        shares = {source: np.median((sd[known] / total) ** 2) for source, sd in parts.sd.items()}
        budgets[name] = f"{np.median(total):.3g}", shares
    report.shares("Total uncertainty: medians" if result.size > 1 else "Total uncertainty", budgets)
    report.budgets("Analytical precision", result, solved)
