"""`MineralFormulas`: the formulas of one mineral, and how several minerals share one table."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import polars as pl

from jaxprop._errors import counted
from jaxprop._shared import (
    Masks,
    Note,
    Outcome,
    Preview,
    Table,
    concise,
    merge_masks,
    mineral_named,
    preview_of_table,
)
from jaxprop.analysis.formulas._table import SCHEME, Arrays, quantity_columns, require_distinct
from jaxprop.engine import Measured, Result
from jaxprop.minerals._catalogue import find_mineral

if TYPE_CHECKING:
    from jaxprop.analysis.naming import Names
    from jaxprop.analysis.stoichiometry import Stoichiometry

OF_MINERAL = ("function", "mineral", "scheme", "basis", "iron", "citation", "caution")
"""The entries of a provenance that differ from mineral to mineral."""
_MOST_MINERALS_SHOWN = 6
_LINES_FOR_EACH = 4


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MineralFormulas(Outcome):
    """The analyses of one mineral.

    Attributes:
        rows: Their positions among all the analyses, flattened.
        analyses: Their oxides.
        scheme: The scheme that they got.
        ferric_fraction: Its second input, if Fe3+/ΣFe was given with an error or by spot.
        result: The formulas, with covariances, budgets and intervals on request.
        quantities: Those of the result that tables show.
        stoichiometry: The tests, if they were asked for.
        names: The mineral names with their chances, if they were asked for and there are any.
    """

    rows: np.ndarray
    analyses: Measured
    scheme: Callable[..., Any]
    ferric_fraction: Measured | None
    result: Result
    quantities: tuple[str, ...]
    stoichiometry: "Stoichiometry | None" = None
    names: "Names | None" = None
    _flags_of_analysis: Arrays = dataclasses.field(default_factory=dict)

    @property
    def inputs(self) -> tuple[Measured, ...]:
        """What `propagate` hands to the scheme."""
        fraction = self.ferric_fraction
        return (self.analyses,) if fraction is None else (self.analyses, fraction)

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """What was said of the analyses, and the cautions."""
        return (*self.analyses.notes, *self.cautions)

    @property
    def cautions(self) -> tuple[Note, ...]:
        """What the σ of Fe3+ leaves out, if the table shows Fe3+ or what follows from it."""
        caution = self.result.provenance.get("caution")
        shown = any(name.startswith(("Fe3", "Fe2", "Mg#")) for name in self.quantities)
        return (Note(caution, "ferric iron"),) if caution and shown else ()

    @property
    def provenance(self) -> dict[str, Any]:
        """How the formulas were made."""
        record, fraction = dict(self.result.provenance), self.ferric_fraction
        record.pop("caution", None)
        if fraction is not None and fraction.shape:
            record["iron"] = f"Fe3+/ΣFe from {fraction.name or 'each spot'}"
        elif fraction is not None:
            (name,) = fraction.names
            shared = concise(float(fraction.value[name]), float(fraction.sd[name]))
            record["iron"] = f"Fe3+/ΣFe = {shared}, shared by all spots"
        elif isinstance(record.get("iron"), float):
            record["iron"] = f"Fe3+/ΣFe = {record['iron']:g}"
        return record

    def _flags(self, of_result: Arrays) -> Masks:
        """The flags of the mineral's choice and its limits, of `of_result`, and of the tests."""
        of_tests = self.stoichiometry.flag_masks if self.stoichiometry is not None else {}
        flattened = (masks_at(masks, slice(None)) for masks in (of_result, of_tests))
        return merge_masks(self.rows.shape, self._flags_of_analysis, *flattened)

    def _preview(self) -> Preview:
        title = f"{counted(self.rows.size, 'spot')}, 1σ in the last digits"
        preview = key_first(preview_of_table(title, self._table()), self.result.provenance)
        return preview.led_by(["name", "name_probability", "stoichiometry_p"])

    def _table(self, **options: Any) -> Table:
        columns = quantity_columns(self.result, self.quantities, **options)
        for judgement in (self.stoichiometry, self.names):
            if judgement is not None:
                require_distinct([*columns, *judgement.columns])
                columns |= judgement.columns
        labels = self.rows + 1 if self.analyses.labels is None else self.analyses.labels
        flags = self._flags(self.result.flag_masks)
        return Table(columns, labels, self.analyses.columns, self.result.method, flags)


class ByMineral(Protocol):
    """What means and tables need of a `Formulas`."""

    @property
    def analyses(self) -> Measured: ...
    @property
    def minerals(self) -> Mapping[str, MineralFormulas]: ...
    @property
    def mixed(self) -> bool: ...
    @property
    def flag_masks(self) -> Arrays: ...
    @property
    def provenance(self) -> dict[str, Any]: ...


def key_first(preview: Preview, record: Mapping[str, Any]) -> Preview:
    """A preview that starts with the key quantities of the mineral in a provenance."""
    meant = mineral_named(str(record.get("mineral", "")))
    return preview.led_by(find_mineral(meant.group).key_among(preview.rows)) if meant else preview


def preview_by_mineral(title: str, minerals: Mapping[str, Outcome]) -> Preview:
    """The preview of the one mineral, or the first lines of that of each."""
    previews = []
    for name, outcome in list(minerals.items())[:_MOST_MINERALS_SHOWN]:
        preview = outcome._preview().led_by((), most=_LINES_FOR_EACH if len(minerals) > 1 else None)
        previews.append(preview._replace(title=f"{name}: {preview.title}"))
    if others := list(minerals)[_MOST_MINERALS_SHOWN:]:
        title += f". Not shown: {', '.join(others)}"
    return Preview(title, [], {}, [], 0, tuple(previews))


def masks_at(masks: Arrays, rows: np.ndarray | slice) -> Masks:
    return {flag: np.ravel(mask)[rows] for flag, mask in masks.items()}


def without_scheme(formulas: ByMineral) -> tuple[np.ndarray, Masks]:
    """The rows that belong to none of the minerals, and their flags."""
    is_left_out = np.ones(formulas.analyses.size, dtype=bool)
    for mineral in formulas.minerals.values():
        is_left_out[mineral.rows] = False
    rows = np.flatnonzero(is_left_out)
    of_choice, of_reading = formulas.flag_masks, formulas.analyses.flag_masks
    return rows, merge_masks(rows.shape, masks_at(of_choice, rows), masks_at(of_reading, rows))


def as_part(formulas: ByMineral, mineral: str | None, table: Table) -> Table:
    """Our columns of one mineral's table, or of the rows of none, led by `scheme` if mixed."""
    its_formulas = None if mineral is None else formulas.minerals[mineral]
    return as_part_of(table, mineral, its_formulas, mixed=formulas.mixed)


def as_part_of(
    table: Table, mineral: str | None, formulas: MineralFormulas | None, *, mixed: bool
) -> Table:
    title = None if mineral is None or formulas is None else _title(mineral, formulas.provenance)
    scheme = pl.repeat(title, table.height, dtype=pl.String, eager=True)
    columns = {SCHEME: scheme, **table.computed} if mixed else table.computed
    method = scheme if mineral is None else table.method
    return Table(columns, method=method, flags=table.flags)


def described(mineral: str, record: Mapping[str, Any]) -> str:
    """A mineral's scheme, iron and source in one line."""
    details = [record["basis"]] if "basis" in record else []
    details += [f"iron {record['iron']}"] if "iron" in record else []
    in_brackets = f" ({'; '.join(details)})" if details else ""
    source = f", source: {record['citation']}" if record.get("citation") else ""
    return _title(mineral, record) + in_brackets + source


def _title(mineral: str, record: Mapping[str, Any]) -> str:
    if (meant := mineral_named(mineral)) and meant.group == record.get("mineral"):
        mineral = meant.group
    name = record.get("scheme") or record["function"]
    return mineral if name == mineral else f"{mineral} {name}"
