"""What a report says of structural formulas."""

import collections
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxprop import plot
from jaxprop._errors import counted, listed
from jaxprop._report._emphasis import key_quantities
from jaxprop._report._mineral_figures import Request, diagrams, profiles, telling
from jaxprop._report._page import Listing
from jaxprop._report._report import Report
from jaxprop._report._rows import KEY_ROWS
from jaxprop._report._subjects import describe
from jaxprop._report._summary import Spread
from jaxprop.analysis.formulas import FormulaComparison, Formulas, GroupMeans, MineralFormulas
from jaxprop.engine import Result
from jaxprop.plot._regions import at, sample
from jaxprop.plot._traverse import profiled

MOST_IN_FIGURES = 5000
_MOST_PROFILES = 4
_MOST_IN_ORDER = 200
# With more minerals than this, each gets only its main figure.
_FEW_MINERALS = 2
_KEYS_ALONE, _KEYS_AMONG_OTHERS = 6, 2
_SUMMARY = ("Mineral", "Spots", "Quantity", "Median", "Range", "1σ of a spot")
_WEIGHTED = "weighted by 1/σ² of each spot's own error"
_MEANS = (
    "Group means are {}, and their σ is analytical: it leaves out the scatter between spots. Where "
    "a formula is not linear over the errors and the spots agree within them, the mean is the "
    "formula of the mean analysis."
)
_IRON = {
    "charge-balance": "Fe³⁺ was estimated by charge balance, and negative values were kept",
    "charge-balance, clipped": "Fe³⁺ was estimated by charge balance, and held between zero and "
    "total iron",
    "ferrous": "All iron was taken as Fe²⁺",
    "ferric": "All iron was taken as Fe³⁺",
    "measured": "FeO and Fe₂O₃ were taken as measured",
}


class FormulaPages:
    """Describes each mineral from the first batch that has it, and keeps no batch."""

    def __init__(self, report: Report, *, in_full: bool = True) -> None:
        self.report, self._in_full, self._analyses = report, in_full, 0
        self._analyses_when_described: dict[str, int] = {}
        self._recurring: dict[str, None] = {}
        self._spots_by_mineral: collections.Counter[str] = collections.Counter()
        self._spreads: dict[str, dict[str, Spread]] = {}
        self._of_single_spots = True

    def add(
        self,
        results: Formulas | GroupMeans | FormulaComparison,
        *,
        groups: Any = None,
        weighted: bool = False,
    ) -> None:
        """`groups` holds the key of each analysis, if the table is of their means."""
        if isinstance(results, GroupMeans):
            groups, weighted = results.keys, results.provenance["means"].startswith("weighted")
        formulas = results if isinstance(results, Formulas) else results.formulas
        self._analyses += formulas.analyses.size
        self.report.reading(formulas.analyses)
        self._of_single_spots = groups is None and results is formulas
        for name, mineral in formulas.minerals.items():
            self._spots_by_mineral[name] += mineral.rows.size
            if not formulas.mixed and name not in self._spreads:
                keys = [key for key in key_quantities(name) if key in mineral.quantities]
                self.report.lead += keys if self._in_full else keys[:_KEYS_AMONG_OTHERS]
            if name in self._analyses_when_described:
                self._recurring[name] = None
            else:
                self._analyses_when_described[name] = self._analyses
                in_full = self._in_full and len(formulas.minerals) <= _FEW_MINERALS
                self._describe(name, mineral, results, groups, in_full)
                if groups is not None:
                    self.report.methods.append(means_sentence(weighted=weighted))

    def finish(self) -> None:
        self._answer()
        for name in self._recurring:
            self.report.remarks.append(
                f"The file was read in batches. The figures, medians and budgets of {name} come "
                f"from its first {self._analyses_when_described[name]:,} of {self._analyses:,} "
                "analyses; the counts of rows and flags cover them all."
            )

    def _answer(self) -> None:
        report, counts = self.report, self._spots_by_mineral
        if len(counts) > 1:
            minerals = listed((f"{name} ({count:,})" for name, count in counts.items()), limit=20)
            report.answer.append(f"{len(counts)} minerals: {minerals}.")
        elif counts:
            ((mineral, count),) = counts.items()
            sentence = f"{mineral.capitalize()}, {counted(count, 'analysis', 'analyses')}."
            for name, spread in list(self._spreads[mineral].items())[:1]:
                error = f"The 1σ of one spot is {spread.error}"
                error = f". {error}" if count > 1 else f" ± {spread.error} (1σ)"
                sentence += f" {spread.in_words(name)}{error}."
            report.answer.append(sentence)
        is_long = self._analyses > KEY_ROWS or len(counts) > 1
        if is_long and self._of_single_spots and any(self._spreads.values()):
            report.key_tables.append(summary_table(self._spreads))

    def _describe(
        self, name: str, mineral: MineralFormulas, results: Any, groups: Any, in_full: bool
    ) -> None:
        report, title = self.report, name.capitalize()
        result, by = mineral.result, None
        report.methods += method_sentences(name, mineral)
        report.input_errors(f"{title}, in wt%", mineral.analyses)
        if isinstance(results, FormulaComparison):
            compared = results.minerals[name]
            result = compared.monte_carlo
            report.methods.append("Linear propagation was tested against Monte Carlo (JCGM 2008b).")
            caption = f"{title}: linear against Monte Carlo σ, for each spot and quantity."
            report.figure(
                caption, plot.comparison, compared, mineral.quantities, key=True,
                name=f"{name} linear against Monte Carlo", labels=labels_of(mineral),
            )  # fmt: skip
        rows = sample(np.arange(result.size), MOST_IN_FIGURES)
        if len(rows) < result.size:
            how_many = f"{len(rows):,} of {result.size:,}"
            report.remarks.append(f"{title} figures show {how_many} spots, at random.")
        if groups is not None:
            by = groups.to_numpy()[mineral.rows[rows]]
        spots = at(result, rows)
        names = telling(name, spots, mineral.quantities)
        self._spreads[name] = spreads(result, names[:_KEYS_ALONE])
        report.budgets(f"{title}, single spots", spots, names or mineral.quantities)
        if names:
            _figures(report, name, spots, names, labels_of(mineral)[rows], by, in_full)


def means_sentence(*, weighted: bool) -> str:
    return _MEANS.format(_WEIGHTED if weighted else "unweighted")


def method_sentences(mineral: str, formulas: MineralFormulas) -> list[str]:
    record = formulas.provenance
    if "basis" not in record:
        return [f"Formulas were calculated with the function {record['function']}."]
    basis = record["basis"].replace("; ", " and ")
    works = record["citation"].replace("; ", " and ")
    source = f", after {works}" if works else ""
    done = "analyses were normalized to" if mineral == "glass" else "formulas were calculated on"
    sentences = [f"{mineral.capitalize()} {done} {basis} (scheme {record['scheme']}){source}."]
    if {"FeO", "Fe2O3"} & set(formulas.analyses.names):
        iron = _IRON.get(record["iron"], f"Iron was divided with {record['iron']}")
        sentences[0] += f" {iron}."
    sentences += formulas.cautions
    if formulas.names is not None:
        sentences.append(
            f"Names of {mineral} follow {formulas.names.citation}, and their probabilities are "
            "shares of Monte Carlo draws."
        )
    if formulas.stoichiometry is not None:
        sentences.append("Stoichiometry was tested against the propagated errors of the site sums.")
    return sentences


@describe.register
def _formulas(subject: Formulas, report: Report) -> None:
    pages = FormulaPages(report, in_full=False)
    pages.add(subject)
    pages.finish()


def labels_of(mineral: MineralFormulas) -> np.ndarray:
    """Each spot's label, or its number in the table."""
    labels = mineral.analyses.labels
    return mineral.rows + 1 if labels is None else np.ravel(labels)


def draw(report: Report, request: Request, labels: np.ndarray, **place: Any) -> None:
    report.figure(
        request.caption, request.plot, request.spots, name=request.name,
        labels=labels[request.rows], **request.options, **place,
    )  # fmt: skip


def spreads(result: Result, names: Sequence[str]) -> dict[str, Spread]:
    """Of each quantity that has a value."""
    of_all = {n: Spread.of(np.ravel(result.value[n]), np.ravel(result.sd[n])) for n in names}
    return {name: spread for name, spread in of_all.items() if spread is not None}


def summary_table(minerals: dict[str, dict[str, Spread]]) -> Listing:
    """The median and range of the first key quantities of each mineral."""
    rows = []
    for mineral, of_keys in minerals.items():
        most = _KEYS_ALONE if len(minerals) == 1 else _KEYS_AMONG_OTHERS
        for i, (name, spread) in enumerate(list(of_keys.items())[:most]):
            heading = ("", "") if i else (mineral, f"{spread.spots:,}")
            median, sd = spread.text(spread.median), spread.error
            rows.append((*heading, name, median, spread.range, sd))
    start = 2 if len(minerals) == 1 else 0
    note = "From 20 spots on, a range is that of the middle 90%."
    return Listing.of_rows("", _SUMMARY[start:], [row[start:] for row in rows])._replace(note=note)


def _figures(
    report: Report, mineral: str, result: Result, names: Sequence[str], labels: np.ndarray,
    by: Any, in_full: bool,
) -> None:  # fmt: skip
    title = mineral.capitalize()
    lines = profiles(title, result, names, labels, by) if mineral != "glass" else []
    if len(lines) > (most := _MOST_PROFILES if in_full else 1):
        report.remarks.append(f"{title}: the {most} most zoned of {len(lines):,} traverses.")
    # A traverse is the answer only if traverses are most of the data.
    leading = lines[: 2 * sum(request.spots.size for request in lines) > result.size]
    others = itertools.islice(diagrams(mineral, result, names, by), None if in_full else 1)
    requests = [*leading, *others, *lines[len(leading) : most]]
    if in_full and not lines and 1 < result.size <= _MOST_IN_ORDER and mineral != "glass":
        drawn = [name for name in profiled(result) if name in names] or names[:1]
        caption, name = f"{title}: {', '.join(drawn)} of each spot.", f"{mineral} profile"
        requests.append(Request(caption, name, plot.profile, result, {"quantities": drawn}))
    for number, request in enumerate(requests):
        draw(report, request, labels, key=not number)
    if in_full or not requests:
        report.budget_figure(title, result, names[0], key=not report.key_figures)
