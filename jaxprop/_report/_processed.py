"""The report of `jaxprop process`: a chapter for each mineral, and in it one for each sample."""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np
import polars as pl

from jaxprop._errors import NonlinearityWarning, counted, listed
from jaxprop._report._emphasis import cells_of
from jaxprop._report._formulas import (
    MOST_IN_FIGURES,
    draw,
    labels_of,
    means_sentence,
    method_sentences,
    spreads,
)
from jaxprop._report._mineral_figures import diagrams, profiles, telling
from jaxprop._report._page import Listing
from jaxprop._report._report import Chapter, Report
from jaxprop._report._rows import MOST_ROWS, Rows
from jaxprop._report._summary import to_digit_of
from jaxprop._shared import Groups, Note, concise
from jaxprop.analysis.processing import Processed
from jaxprop.analysis.processing._processed import ProcessedMineral
from jaxprop.plot._regions import at, sample

_MOST_SAMPLES = 40
_MOST_DIAGRAMS, _MOST_PROFILES, _MOST_PROFILES_OF_A_SAMPLE = 10, 12, 3
_FEWEST_IN_A_DIAGRAM = 3
_MOST_COLOURS = 24
_KEYS_IN_THE_ANSWER, _KEYS_OF_MEANS = 2, 4
_MOST_MEANS_SIDE_BY_SIDE = 8
_OF_WHOLE_MEANS = "Brackets hold the analytical 1σ of the mean, and scatter is that of its spots."
_TOO_MANY = f"Only the first {_MOST_PROFILES} traverses are drawn: --where selects others."
_OF_MEANS = "Means ± the standard deviation of their spots. A single spot has its 1σ in brackets."


def report_on_processed(processed: Processed) -> Report:
    """Minerals come commonest first, and samples in the order of the files."""
    files = dict.fromkeys(entry.file for entry in processed.inputs if entry.spots)
    report = Report(f"Analyses of {listed(files, limit=3)}")
    report.rows.add(processed.summary.drop("^.*_scatter$"))
    report.rows_behind.append(("Single spots", spots := Rows()))
    spots.add(
        processed.table_at(np.arange(processed.spots.height)).select("label", "method", "flags")
    )
    report.rows.methods, report.row_is = spots.methods, ("mean", "means")
    report.answer += processed._overview[:2]
    report.on_input += processed._overview[2:]
    report.key_tables.append(_minerals(processed))
    report.cautions += [c for c in processed.cautions if Note.of(c).topic != "assumed errors"]
    report.caution_tables += _rejected_and_standards(processed)
    commonest = sorted(processed.minerals.items(), key=lambda pair: -pair[1].formulas.rows.size)
    with warnings.catch_warnings(action="ignore", category=NonlinearityWarning):
        for name, mineral in commonest:
            report.chapters.append(_Mineral(report, processed, name, mineral).chapter())
    report.methods += [means_sentence(weighted=processed._weighted)] * bool(commonest)
    for entry in processed.inputs:
        report.on_input.append(f"{entry}: {entry.problem or counted(entry.spots, 'spot')}")
        if entry.account is not None:
            report.account(str(entry), (), entry.account)
    report.record |= {**processed.provenance, "notes": list(processed.notes)}
    return report


def _minerals(processed: Processed) -> Listing:
    rows = []
    for name, accepted, rejected in processed._verdicts_by_mineral():
        ranges = []
        if mineral := processed.minerals.get(name):
            of_keys = spreads(mineral.formulas.result, mineral.key[:_KEYS_IN_THE_ANSWER])
            ranges = [f"{key} {one.range or one.text(one.median)}" for key, one in of_keys.items()]
        rows.append((name, f"{accepted:,}", f"{rejected:,}", "; ".join(ranges)))
    listing = Listing.of_rows("", ("Mineral", "Accepted", "Rejected", "Range"), rows)
    return listing._replace(note="From 20 spots on, a range is that of the middle 90%.")


def _rejected_and_standards(processed: Processed) -> Iterator[Listing]:
    rejected = processed.spots.filter(~pl.col("accepted"), pl.col("cause") != "standard")
    if rejected.height:
        which = f"The first {MOST_ROWS} of " if rejected.height > MOST_ROWS else "The "
        shown = rejected.head(MOST_ROWS).select("label", "mineral", "reason", "file", "row")
        yield Listing(which + counted(rejected.height, "rejected spot"), cells_of(shown))
    if processed.standards.height:
        yield Listing("The secondary standards", cells_of(processed.standards.head(MOST_ROWS)))


class _Mineral:
    """Writes the chapter of one mineral, and adds its methods and budgets to the report."""

    def __init__(
        self, report: Report, processed: Processed, name: str, mineral: ProcessedMineral
    ) -> None:
        self.report, self.processed, self.name, self.mineral = report, processed, name, mineral
        self.result, self.labels = mineral.formulas.result, labels_of(mineral.formulas)
        self.names = telling(name, self.result, mineral.formulas.quantities)
        self.spots = processed.spots[mineral.formulas.rows]
        self.by = processed.group_columns[0]

    def chapter(self) -> Chapter:
        report, formulas, title = self.report, self.mineral.formulas, self.name.capitalize()
        samples = Groups.from_keys(self.spots[self.by], blank="pool")
        size = self.result.size
        chapter = Chapter(title, [f"{counted(size, 'accepted spot')}."])
        for name, spread in list(spreads(self.result, self.mineral.key).items())[:1]:
            chapter.sentences[0] += f" {spread.in_words(name)}."
        chapter.tables.append(self._key_means())
        report.methods += method_sentences(self.name, formulas)
        report.input_errors(f"{title}, in wt%", formulas.analyses)
        report.budgets(f"{title}, single spots", self.result, self.names or formulas.quantities)
        of_means = self.mineral.means[self.by].to_list()
        for number, first in enumerate(samples.firsts[:_MOST_SAMPLES]):
            key = self.spots[self.by][int(first)]
            means = self.mineral.means.filter(pl.Series([one == key for one in of_means]))
            chapter.chapters.append(
                self._sample(key, np.flatnonzero(samples.index == number), means)
            )
        if (count := len(samples.firsts)) > _MOST_SAMPLES:
            chapter.sentences.append(
                f"The first {_MOST_SAMPLES} of {count:,} groups have a section."
            )
        is_worth_drawing = size >= _FEWEST_IN_A_DIAGRAM or not report.chapters
        if self.names and is_worth_drawing and len(report.chapters) < _MOST_DIAGRAMS:
            self._diagram(chapter, by_sample=1 < count <= _MOST_COLOURS)
        return chapter

    def _diagram(self, chapter: Chapter, *, by_sample: bool) -> None:
        rows = sample(np.arange(self.result.size), MOST_IN_FIGURES)
        if len(rows) < self.result.size:
            chapter.sentences.append(f"The figure shows {len(rows):,} spots, at random.")
        by = self.spots[self.by].to_numpy()[rows] if by_sample else None
        for request in itertools.islice(
            diagrams(self.name, at(self.result, rows), self.names, by), 1
        ):
            is_key = not self.report.key_figures
            draw(self.report, request, self.labels[rows], chapter=chapter, key=is_key)

    def _key_means(self) -> Listing:
        means = self.mineral.means.head(MOST_ROWS)
        cells = cells_of(
            means.select(*dict.fromkeys([*self.processed.group_columns, "variety", "n"]))
        )
        for key in map(self.processed.column_of, self.mineral.key[:_KEYS_OF_MEANS]):
            numbers = means.select(key, f"{key}_sd", f"{key}_scatter").fill_null(np.nan)
            cells[key] = [_with_scatter(*row) for row in numbers.rows()]
        return Listing("", cells, _OF_MEANS).without_blank_columns()

    def _sample(self, key: object, rows: np.ndarray, means: pl.DataFrame) -> Chapter:
        named = "without a name" if key is None or key == "" else f"of {key}"
        chapter = Chapter(f"{self.name.capitalize()} {named}")
        ranges = spreads(at(self.result, rows), self.mineral.key[:_KEYS_OF_MEANS])
        words = (f"{name} {one.text(one.median)}" for name, one in ranges.items())
        medians = f", with {'median ' * (len(rows) > 1)}{', '.join(words)}" if ranges else ""
        chapter.sentences.append(f"{counted(len(rows), 'spot')}{medians}.")
        chapter.folded_tables.append(self._whole_means(means.head(_MOST_MEANS_SIDE_BY_SIDE)))
        if not self.names or self.name == "glass":
            return chapter
        # Only some of the files may have stage positions.
        files = self.spots["file"].to_numpy()[rows]
        for of_file in (rows[files == file] for file in dict.fromkeys(files)):
            labels = self.labels[of_file]
            lines = profiles(self.name.capitalize(), at(self.result, of_file), self.names, labels)
            for request in lines[:_MOST_PROFILES_OF_A_SAMPLE]:
                if _profiles_in(self.report) < _MOST_PROFILES:
                    is_much = 3 * request.spots.size > self.result.size
                    is_key = is_much and not self.report.key_figures
                    draw(self.report, request, labels, chapter=chapter, key=is_key)
                elif _TOO_MANY not in self.report.remarks:
                    self.report.remarks.append(_TOO_MANY)
        return chapter

    def _whole_means(self, means: pl.DataFrame) -> Listing:
        """The oxides and the formula downwards, as a paper has them."""
        cells = cells_of(means.fill_nan(None))
        names = [name for name in cells if f"{name}_scatter" in cells and any(cells[name])]
        naming = dict.fromkeys([*self.processed.group_columns, "variety"])
        columns = {" ": ["n", *names]}
        for row in range(means.height):
            title = " ".join(filter(None, (cells[name][row] for name in naming))) or "mean"
            columns[title] = [cells[name][row] for name in ("n", *names)]
            columns[f"{title}: scatter"] = ["", *(cells[f"{name}_scatter"][row] for name in names)]
        return Listing(
            "The mean oxides, in wt%, and formula", columns, _OF_WHOLE_MEANS
        ).without_blank_columns()


def _with_scatter(mean: float, sd: float, scatter: float) -> str:
    if not scatter > 0:
        return concise(mean, sd) if np.isfinite(mean) else ""
    return f"{to_digit_of(scatter, mean)} ± {to_digit_of(scatter, scatter)}"


def _profiles_in(report: Report) -> int:
    return sum(" profile " in figure.name for figure in report.drawn)
