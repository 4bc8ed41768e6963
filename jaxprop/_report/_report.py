"""`Report`: the content of the page, gathered as plain data while a command runs."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxprop._errors import InputError, counted
from jaxprop._invocation import invocation
from jaxprop._report import _methods
from jaxprop._report._figures import CELLS_ACROSS, Figure, save_figures
from jaxprop._report._page import TEMPLATES, Listing
from jaxprop._report._rows import KEY_ROWS, MOST_ROWS, Rows
from jaxprop._shared import Note
from jaxprop._version import __version__
from jaxprop.engine import Budget, Measured, Result, input_names_by_owner
from jaxprop.io import Account
from jaxprop.io._writers._file import Destination, atomic
from jaxprop.plot import budget
from jaxprop.plot._column import Drawing
from jaxprop.plot._regions import at, has_error, sample

MOST_IN_BUDGETS = 200
_MOST_QUANTITIES = 80
_MOST_KEY_FIGURES = 2
_RANKS = ("Largest source", "Second", "Third")
_LEAST_SHARE = 0.005
_ERROR_TOPICS = ("errors", "assumed errors")
_ASSUMED = (
    "The file gives no errors, so σ = 0.01 w + 0.05 wt% was assumed. Every σ here rests on that: "
    "give your instrument's own with --sigma before you publish."
)


@dataclasses.dataclass
class Chapter:
    """A part of the page about one mineral or sample, with any chapters of its own."""

    title: str
    sentences: list[str] = dataclasses.field(default_factory=list)
    tables: list[Listing] = dataclasses.field(default_factory=list)
    figures: list[Figure] = dataclasses.field(default_factory=list)
    folded_tables: list[Listing] = dataclasses.field(default_factory=list)
    chapters: list["Chapter"] = dataclasses.field(default_factory=list)


class Report:
    """Nothing here grows with the number of rows, and only the templates know the order.

    Attributes:
        answer: The few sentences that open the page.
        key_tables: The tables under them. By default, the top left corner of `rows`.
        key_figures: The figures beside those.
        lead: The columns of `rows` that come first.
        chapters: What is said of each mineral or sample.
        rows: The command's table.
        row_is: What one of its rows is called, and several.
        rows_behind: Other tables, with titles, that have flags which `rows` does not show.
        record: How it was made: the provenance and notes that a workbook would keep.
        methods: The sentences of the methods paragraph that say what was calculated.
        sources: References beyond the usual ones, by "Author year".
        cautions: What a reader must know before using any number.
        caution_tables: What stands behind them, folded.
        on_input: Sentences on the input, besides the notes of `record`.
        remarks: Sentences above the figures.
        figures: Those that are not key, and in no chapter.
        drawn: Every figure, wherever it stands.
        owners: What to call the inputs of budgets, such as the phases, which the engine numbers.
    """

    def __init__(self, title: str, file: Any = None) -> None:
        if name := os.path.basename(file or ""):
            title += " of standard input" if name == "-" else f" of {name}"
        self.title = title
        self.answer: list[str] = []
        self.key_tables: list[Listing] = []
        self.key_figures: list[Figure] = []
        self.lead: list[str] = []
        self.chapters: list[Chapter] = []
        self.rows = Rows()
        self.row_is = "row of results", "rows of results"
        self.rows_behind: list[tuple[str, Rows]] = []
        self.record: dict[str, Any] = {}
        self.methods: list[str] = []
        self.sources: dict[str, str] = {}
        self.cautions: list[str] = []
        self.caution_tables: list[Listing] = []
        self.on_input: list[str] = []
        self.remarks: list[str] = []
        self.figures: list[Figure] = []
        self.error_tables: list[Listing] = []
        self.budget_tables: list[Listing] = []
        self.owners: dict[str, Any] = {}
        self.drawn: list[Figure] = []
        self._readings: dict[str, tuple[Sequence[str], Account | None]] = {}

    def figure(
        self, caption: str, plot: Callable[..., Axes], *data: Any, name: str = "",
        key: bool = False, chapter: Chapter | None = None, labels: Any = None, **options: Any,
    ) -> None:  # fmt: skip
        """Draw `plot(*data, **options)`, or say why these results cannot give it.

        Args:
            name: That of its files. By default, the start of the caption.
            key: Whether it belongs to the answer, if there is still room there.
            chapter: The chapter that shows it, even if the answer does too.
            labels: What pointing at each spot shows, if not the label that it has.
        """
        subject = caption.partition(". ")[0].rstrip(".")
        try:
            figure = Figure(caption, name or subject, Drawing(plot, *data, **options), labels)
        except InputError as error:
            self.remarks.append(f"Not drawn: {subject}. {error}")
            return
        self.drawn.append(figure)
        if key := key and len(self.key_figures) < _MOST_KEY_FIGURES:
            self.key_figures.append(figure)
        if chapter or not key:
            (chapter or self).figures.append(figure)

    def reading(self, analyses: Measured | Result) -> None:
        """Say how these analyses were read. A later batch of the same phase replaces an earlier."""
        account = getattr(analyses, "account", None)
        self.account(account.phase if account else "", analyses.notes, account)

    def account(self, part: str, notes: Sequence[str], account: Account | None) -> None:
        """Say how one part of the input, such as a phase or a sheet, was read."""
        self._readings[part] = notes, account

    def input_errors(self, title: str, analyses: Measured | Result) -> None:
        """The median of each input, and of its σ."""
        columns = {" ": ["value", "σ", "relative"]}
        for name in analyses.names[:_MOST_QUANTITIES]:
            value, sd = _median(analyses.value[name]), _median(analyses.sd[name])
            if np.isfinite(value):
                relative = f"{sd / abs(value):.1%}" if value else ""
                columns[name] = [f"{value:.6g}", f"{sd:.2g}", relative]
        if analyses.size > 1:
            title += f": medians of {analyses.size:,} analyses"
        if getattr(analyses, "corr", None) is not None:
            title += ", with correlated errors"
        self.error_tables.append(Listing(title, columns))

    def budgets(self, title: str, result: Result, quantities: Sequence[str]) -> None:
        """For each quantity, the largest shares of its variance."""
        if (spots := _some_with_errors(result, quantities)) is None:
            return
        budgets = {}
        for name in quantities[:_MOST_QUANTITIES]:
            if (uncertain := has_error(spots, name)).any():
                shares = self._budget(result, spots, name).share
                medians = {source: _median(share[uncertain]) for source, share in shares.items()}
                budgets[name] = f"{np.median(spots.sd[name][uncertain]):.2g}", medians
        self.shares(
            f"{title}: medians of {spots.size:,} rows" if spots.size > 1 else title, budgets
        )

    def budget_figure(self, title: str, result: Result, quantity: str, **place: Any) -> None:
        """The bars of one quantity's budget, if it has an error."""
        if (spots := _some_with_errors(result, [quantity])) is not None:
            caption = f"{title}: the sources of the error of {quantity}."
            parts, name = self._budget(result, spots, quantity), f"{title} budget of {quantity}"
            self.figure(caption, budget, parts, name=name, **place)

    def _budget(self, result: Result, spots: Result, quantity: str) -> Budget:
        """The budget of some spots of a result, with its sources named after their `owners`."""
        parts, renamed = spots.budget(quantity), input_names_by_owner(result, self.owners)
        variance = {renamed.get(source, source): part for source, part in parts.variance.items()}
        return dataclasses.replace(parts, variance=variance)

    def shares(self, title: str, budgets: Mapping[str, tuple[str, Mapping[str, float]]]) -> None:
        """A table from each quantity's σ, as text, and the shares of its variance by source."""
        rows = [(name, sd, *_largest(shares)) for name, (sd, shares) in budgets.items()]
        listing = Listing.of_rows(title, ("Quantity", "σ", *_RANKS), rows)
        self.budget_tables.append(listing.without_blank_columns())

    def write(
        self, page: Destination | None, folder: Destination | None = None, *,
        table_path: Path | None = None,
    ) -> list[str]:  # fmt: skip
        """Write the page and the folder of figures, of which either may be None, and say so.

        `table_path` is the file that has every row.
        """
        said = []
        if page is not None:
            text = self._html(table_path.name if table_path else None)
            with atomic(Path(page).expanduser()) as file:
                file.write(text.encode())
            said.append(f"Wrote {page}.")
        if folder is not None and self.drawn:
            count = save_figures(self.drawn, Path(folder).expanduser())
            said.append(f"Saved {counted(count, 'figure')} in {folder}, as PDF and SVG.")
        elif folder is not None:
            said.append("These results have no figure to save.")
        return said

    def _html(self, table_name: str | None) -> str:
        recorded = [Note.of(text) for text in self.record.get("notes", ())]
        error_notes: list[str] = [note for note in recorded if note.topic in _ERROR_TOPICS]
        if not error_notes and "error_model" in self.record:
            error_notes = [f"Errors: {self.record['error_model']}."]
        cautions = self.cautions + [_ASSUMED for note in recorded if note.topic == "assumed errors"]
        on_reading = [note for notes, _ in self._readings.values() for note in notes]
        input_notes = [
            note
            for note in map(Note.of, [*self.on_input, *on_reading, *recorded])
            if note.topic not in _ERROR_TOPICS and note not in cautions
        ]
        settings = [
            (name, "; ".join(map(str, setting)) if isinstance(setting, list) else setting)
            for name, setting in (self.record | invocation()).items()
            if name != "notes"
        ]
        methods_paragraph = _methods.paragraph(self.methods, self.record, self.rows.methods)
        return TEMPLATES.get_template("report.html").render(
            report=self,
            version=__version__,
            table_name=table_name,
            key_tables=self.key_tables or self.rows.key_results(self.lead),
            key_rows=self.rows.count if self.key_tables else KEY_ROWS,
            how_many=counted(self.rows.count, *self.row_is),
            cell=100 / CELLS_ACROSS,
            cautions=dict.fromkeys(cautions),
            input_notes=dict.fromkeys(input_notes),
            error_notes=dict.fromkeys(error_notes),
            accounts=self._accounts(),
            methods_paragraph=methods_paragraph,
            references=_methods.references(methods_paragraph, self.sources),
            settings=Listing.of_rows("The record of this run", ("Setting", "Value"), settings),
        )

    def _accounts(self) -> Iterator[Listing]:
        """What became of each column, and of each row that was left out."""
        for part, (_, account) in self._readings.items():
            if account is None:
                continue
            of_phase = f", for {part}" if part else ""
            for title, headers, rows in (
                ("What became of each column", ("Column", "Use", "Detail"), account.columns),
                ("Rows left out", ("Row", "Text", "Why"), account.skipped),
            ):
                if rows:
                    cut = f" (the first {MOST_ROWS})" if len(rows) > MOST_ROWS else ""
                    yield Listing.of_rows(title + of_phase + cut, headers, rows[:MOST_ROWS])


def _median(numbers: np.ndarray) -> float:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return float(np.nanmedian(numbers))


def _some_with_errors(result: Result, quantities: Sequence[str]) -> Result | None:
    """A sample of the spots at which any of these quantities has an error."""
    usable = np.flatnonzero(np.any([has_error(result, name) for name in quantities], axis=0))
    return at(result, sample(usable, MOST_IN_BUDGETS)) if usable.size else None


def _largest(shares: Mapping[str, float]) -> list[str]:
    """A text such as "SiO2 71%" for each of `_RANKS`, or a blank."""
    sources = [source for source, share in shares.items() if abs(share) >= _LEAST_SHARE]
    sources.sort(key=lambda source: -abs(shares[source]))
    return [*(f"{source} {shares[source]:.0%}" for source in sources), "", "", ""][: len(_RANKS)]
