"""What `process` tells of its work: what it found, and what to check."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from jaxprop._errors import counted, listed
from jaxprop._shared import Flag, Note
from jaxprop.analysis._columns import as_text
from jaxprop.analysis.processing import Input, Processed
from jaxprop.analysis.processing._standards import Standards, suggestion

_MOST_REJECTED = 0.5
_FEWEST_TO_DOUBT = 5
_OF_IDENTITY = {
    "chemistry suggests": "Chemistry disagrees with the mineral given",
    "labelled as": "The label or sheet names another mineral than the chemistry",
    "mineral not known": "The mineral given is not one of `jaxprop list`, so chemistry named it",
    "could also be": "Another mineral fits almost as well",
    "no formula": "There is no formula, for want of an oxide",
    "outlier among its standard": "Left out of its standard's statistics as an outlier",
}
_OF_READING = (
    "sum differs from the file's total", "may be a reference value", "column not understood",
    "impossible as wt%", "unreadable number",
)  # fmt: skip


def _short(text: str) -> str:
    return text if len(text) <= 28 else f"{text[:12]}...{text[-13:]}"


def overview(processed: Processed, standards: Standards, notes: Sequence[str]) -> list[str]:
    """A sentence each on the spots, their faults, their groups, their errors and the standards."""
    spots = processed.spots
    tables = [entry for entry in processed.inputs if entry.spots]
    files, sheets = (
        len({entry.file for entry in tables}),
        {entry[:2] for entry in tables if entry.sheet},
    )
    origin = counted(files, "file") + f" ({counted(len(sheets), 'sheet')})" * (len(sheets) > 1)
    accepted, as_standards = int(spots["accepted"].sum()), int((spots["cause"] == "standard").sum())
    rejected = spots.filter(~pl.col("accepted"), pl.col("cause") != "standard")
    verdicts = f"{accepted:,} accepted, {rejected.height:,} rejected"
    verdicts += f", {as_standards:,} on standards" * bool(as_standards)
    lines = [f"{counted(spots.height, 'spot')} from {origin}: {verdicts}."]
    lines += [note for note in notes if Note.of(note).topic == "selection"]
    if rejected.height:
        causes = rejected.group_by("cause", maintain_order=True).len()
        ranked = causes.sort("len", descending=True, maintain_order=True).iter_rows()
        lines.append(f"Rejected: {listed(f'{count:,} {cause}' for cause, count in ranked)}.")
    if accepted:
        groups = group_names(spots.filter("accepted"), processed.group_columns).unique(
            maintain_order=True
        )
        examples = listed(map(_short, groups), limit=3)
        lines.append(f"Means by {' and '.join(processed.group_columns)} (--group-by): {examples}.")
    if standards.table.height:
        lines.append(f"Standards: {standards.overview()}.")
    if not _has_assumed_errors(processed):
        lines.append(f"Errors: {str(processed.analyses.error_model).partition('; where')[0]}.")
    return lines


def group_names(table: pl.DataFrame, columns: Sequence[str]) -> pl.Series:
    """The values of some columns as one text for each row."""
    texts = pl.DataFrame([as_text(table[name]).replace("", None) for name in columns])
    return texts.select(pl.concat_str(pl.all(), separator=" ", ignore_nulls=True)).to_series()


def cautions(
    processed: Processed, standards: Standards, notes: Sequence[str], ungrouped: int,
    choices: Mapping[str, Any], set_errors: bool,
) -> tuple[str, ...]:  # fmt: skip
    """What to check, the most important first."""
    labels = processed.spots["label"]
    said: list[str] = [
        Note(f"Skipped. {_about(entry)}", "unreadable")
        for entry in processed.inputs
        if Note.of(entry.problem).topic == "unreadable"
    ]
    said += [note for note in notes if Note.of(note).topic == "labels"]
    if standards.table.height:
        said += standards.cautions(set_errors=set_errors)
    elif choices["standard"]:
        said.append("No label fits --standard, so every spot is taken as an unknown.")
    said += filter(None, [suggestion(labels.filter(processed.spots["standard"] == ""))])
    if _has_assumed_errors(processed):
        said.append(
            Note(
                "σ is assumed where a file gives none (0.01 w + 0.05), and is too large for a "
                "modern probe: try --sigma wds, or --standard.",
                "assumed errors",
            )
        )
    if ungrouped:
        said.append(f"--group-by does not fit the labels of {counted(ungrouped, 'accepted spot')}.")
    said += [*_mostly_rejected(processed.spots), *_repeated(processed), *_flagged(processed)]
    said += [note for note in processed.analyses.notes if "title or footnote speaks" in note]
    said += [note for mineral in processed.formulas.minerals.values() for note in mineral.cautions]
    said += [note for note in notes if Note.of(note).topic == "polymorphs"]
    return tuple(dict.fromkeys(said))


def _about(entry: Input) -> str:
    return entry.problem if entry.file in entry.problem else f"{entry.file}: {entry.problem}"


def notes(processed: Processed, of_screening: Sequence[str]) -> tuple[str, ...]:
    """How each table was read, with the errors that were used in the end."""
    used = processed.analyses.notes
    of_tables = [
        note
        for entry in processed.inputs
        for note in (entry.account.notes if entry.account else ())
        if note in used
    ]
    return (*of_tables, *(note for note in used if note not in of_tables), *of_screening)


def _has_assumed_errors(processed: Processed) -> bool:
    return any(Note.of(note).topic == "assumed errors" for note in processed.analyses.notes)


def _mostly_rejected(spots: pl.DataFrame) -> Iterator[str]:
    """Limits that do not suit a mineral, or a calibration that is off, fail most of its spots."""
    judged = spots.filter(
        ~pl.col("cause").is_in(["standard", "dropped"]), pl.col("mineral") != "unknown"
    )
    for (mineral,), rows in judged.select("mineral", "cause").group_by(
        "mineral", maintain_order=True
    ):
        causes = rows["cause"].filter(rows["cause"] != "")
        if len(causes) >= _FEWEST_TO_DOUBT and len(causes) > _MOST_REJECTED * rows.height:
            cause = causes.mode().sort()[0]
            option = "--totals" if cause.endswith("total") else "--tolerance"
            advice = f": see {option}" if cause != "overlap" else ""
            yield f"Most {mineral} is rejected, mainly for {cause}{advice}."


def _repeated(processed: Processed) -> Iterator[str]:
    """The same export under two names would count twice in every mean."""
    spots = processed.spots
    if spots["file"].n_unique() > 1:
        oxides = pl.struct(pl.col(processed.analyses.names).round(2).fill_null(0))
        is_repeat = pl.col("file") != pl.col("file").first().over(oxides)
        if (files := spots.filter(is_repeat)["file"]).len():
            names = listed(files.unique(maintain_order=True), limit=3)
            yield f"{counted(len(files), 'spot')} of {names} repeat others, and count twice."


def _flagged(processed: Processed) -> Iterator[str]:
    labels = processed.spots["label"]
    for reason in (*_OF_IDENTITY, *_OF_READING):
        masks = processed._masks if reason in _OF_IDENTITY else processed.analyses.flag_masks
        raised = np.any(
            [m for flag, m in masks.items() if Flag.parse(flag).reason == reason], axis=0
        )
        if reason in ("could also be", "labelled as"):
            raised = raised & processed.spots["accepted"].to_numpy()
        if (rows := np.flatnonzero(raised)).size:
            examples = listed([_short(label) or "(no label)" for label in labels[rows[:2]]])
            others = f" and {rows.size - 2:,} more" * (rows.size > 2)
            yield f"{_OF_IDENTITY.get(reason) or f'Flagged {reason!r}'}: {examples}{others}."
