"""What a report says of distribution coefficients."""

import numpy as np

from jaxprop import plot
from jaxprop._errors import counted, listed
from jaxprop._report._report import Report
from jaxprop._report._rows import Rows
from jaxprop._report._subjects import describe, joined_by_and
from jaxprop._shared import concise
from jaxprop.analysis.kd import AmphibolePairs, Pairs
from jaxprop.analysis.kd._fits import TooFew
from jaxprop.analysis.kd._pairs import inputs_of, ln_kd_name
from jaxprop.engine import arguments_of

_MOST_CURVES = 12


@describe.register
def _pairs(subject: Pairs, report: Report) -> None:
    report.methods.append(
        f"Distribution coefficients between {joined_by_and(subject.phases)} were calculated for "
        f"{subject.result.size:,} pairs."
    )
    for phase, spots, rows in zip(subject.phases, inputs_of(subject), subject.rows, strict=True):
        report.reading(spots)
        report.input_errors(phase, spots[np.unique(rows)])
    report.owners |= dict(zip(subject.phases, arguments_of(subject.result), strict=True))
    pairs = Rows()
    pairs.add(subject.to_polars())
    report.rows.methods = pairs.methods
    if pairs.flagged and pairs.count != report.rows.count:
        report.rows_behind.append(("The pairs behind these results", pairs))
    report.answer.append(
        f"{counted(subject.result.size, 'pair')} of {joined_by_and(subject.phases)}."
    )
    means, labels = [], subject.result.labels
    for name in subject.names[:_MOST_CURVES]:
        if subject.against:
            caption = f"ln Kd of {name} against composition. Ideal mixing gives no trend."
            report.figure(
                caption,
                plot.ln_kd,
                subject,
                name,
                subject.against[0],
                name=f"ln Kd of {name}",
                key=not report.key_figures,
            )
        try:
            fit = subject.fit(name)
        except TooFew:
            caption = f"ln Kd of {name} in each pair. There are too few samples for a fit."
            report.figure(
                caption,
                plot.profile,
                subject.result,
                ln_kd_name(subject, name),
                key=not report.key_figures,
            )
        else:
            caption = f"The robust fit of {name}, as in Fig. 4 of Will & Powell (1992)."
            report.figure(
                caption,
                plot.robust_fit,
                fit,
                name=f"robust fit of {name}",
                key=not report.key_figures,
                labels=labels,
            )
            means.append(f"{name} {concise(fit.value, fit.sd)}")
    if means:
        report.answer.append(f"The robust means of ln Kd: {listed(means, limit=_MOST_CURVES)}.")
        report.methods.append(
            "Each mean of ln Kd was fitted by least median of squares and reweighted least squares "
            "(Will & Powell 1992), counting the pairs of one sample as one."
        )
    if isinstance(subject, AmphibolePairs):
        report.methods.append(
            "Site fractions, activities and the terms I of Darken's quadratic formalism follow "
            "Will & Powell (1992)."
        )
    quantities = [ln_kd_name(subject, name) for name in subject.names]
    report.budgets("Single pairs", subject.result, quantities)
