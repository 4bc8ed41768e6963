"""What a report says of mixtures."""

import numpy as np

from jaxprop import plot
from jaxprop._errors import counted, listed
from jaxprop._report._page import Listing
from jaxprop._report._report import Report
from jaxprop._report._subjects import describe, joined_by_and
from jaxprop._shared import concise
from jaxprop.analysis.mixing import MixingCurve, MixingModel, Unmixing
from jaxprop.analysis.mixing._model import end_members_of
from jaxprop.engine import arguments_of

_MOST_OF_A_KIND = 4
_MOST_CURVES = 12


@describe.register
def _mixing_model(subject: MixingModel, report: Report) -> None:
    report.methods.append(
        f"Mixtures of {joined_by_and(subject.end_members)} were calculated by mass balance, with "
        "errors from every end-member, after Verma (1998)."
    )
    members = end_members_of(subject)
    report.on_input.append(
        f"End-members: {listed(members, limit=20)}. Mixed: {listed(subject.quantities, limit=60)}."
    )
    columns = {" ": list(members)}
    for name in dict.fromkeys(name for spot in members.values() for name in spot.names):
        columns[name] = [
            concise(spot.value[name].item(), spot.sd[name].item()) if name in spot.names else ""
            for spot in members.values()
        ]
    report.error_tables.append(Listing("End-members", columns))
    report.owners |= members
    report.lead += [*(f"f_{name}" for name in subject.end_members), *subject.ratios]
    report.answer.append(f"Mixtures of {joined_by_and(subject.end_members)}.")


@describe.register
def _mixing_curve(subject: MixingCurve, report: Report) -> None:
    ratios = [name for name in subject.quantities if "/" in name]
    shown = list(dict.fromkeys([*ratios[::-1], *subject.quantities]))
    for name in shown[: max(min(len(ratios), _MOST_OF_A_KIND), 1)]:
        report.figure(
            f"{name} along the mixing curve.",
            plot.mixing_curve,
            subject,
            name,
            key=name == shown[0],
        )
    if len(shown) > 1:
        caption = f"The mixing curve of {shown[0]} against {shown[1]}."
        report.figure(caption, plot.mixing_curve, subject, shown[0], against=shown[1])
    caption = "Relative errors along the mixing curve, as in Verma (1998)."
    report.figure(caption, plot.mixing_rsd, subject, shown[:_MOST_CURVES], name="relative errors")


@describe.register
def _unmixing(subject: Unmixing, report: Report) -> None:
    fractions = subject.fractions
    report.owners.setdefault("sample", arguments_of(fractions)[0])
    report.methods.append(
        "Fractions were fitted by generalized least squares, with the errors of both the sample "
        "and the end-members."
    )
    if tested := int(np.isfinite(subject.p_value).sum()):
        fitting = int(np.sum(subject.p_value >= 0.05))
        report.answer.append(
            f"They explain {fitting:,} of {counted(tested, 'sample')} within the errors (p ≥ 0.05)."
        )
    if len(fractions.names) == 3:
        by = "label" if fractions.labels is not None and fractions.size <= 12 else None
        report.figure(
            "The fitted fractions.", plot.ternary, fractions, fractions.names, by=by, key=True
        )
    else:
        report.figure("The fitted fractions.", plot.profile, fractions, fractions.names, key=True)
    describe(fractions, report)
