"""`Estimate`: P and T of every assemblage, with every source of error."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from jaxprop._errors import InputError, unknown_name
from jaxprop._shared import (
    Flag,
    Groups,
    Outcome,
    Preview,
    Table,
    forwarded,
    preview_of_table,
    require_known,
    table_of,
    with_sd,
)
from jaxprop.analysis.pt._assemblages import Assemblages
from jaxprop.analysis.pt._budget import ActivitySpread, ErrorBudget, Parallelograms, parallelograms
from jaxprop.analysis.pt._columns import only_quantities
from jaxprop.analysis.pt._inputs import PT, Inputs
from jaxprop.analysis.pt._matching import without_absent_partners
from jaxprop.analysis.pt._means import Means, means_of
from jaxprop.engine import (
    Linear,
    Measured,
    MonteCarlo,
    Result,
    budgets_of,
    difference,
    monte_carlo_of,
    propagate,
)
from jaxprop.thermobarometry._aluminosilicate import aluminosilicate_fields
from jaxprop.thermobarometry._calibration import KINDS
from jaxprop.thermobarometry._chain import OverActivityModels, Thermobarometer, polymorphs_of
from jaxprop.thermobarometry._matching import PASSES

_FIRST_ORDER = Linear(check=False)
_OF_PT = (*PT, "depth_km")
_BUDGETED = (*_OF_PT, "H2O", "log_fO2", "delta_NNO", "delta_FMQ")
_DRAWS_OF_A_MATCH = 512


def _quarterwidth(values: np.ndarray) -> np.ndarray:
    """A quarter of the range along the last axis."""
    return np.ptp(values, axis=-1) / 4


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Difference(Outcome):
    """Differences between assemblages, in which errors that they share cancel as far as they can.

    Attributes:
        analytical: The differences with their analytical σ.
        total: The same with the σ of all sources.
    """

    analytical: Result
    total: Result
    _estimate: "Estimate"
    _sides: tuple[Any, Any]

    notes = forwarded("_estimate.notes")
    provenance = forwarded("_estimate.provenance")

    def activity_quarterwidth(self, quantity: str) -> np.ndarray:
        """A quarter of the range of a difference over the activity models."""
        values = self._estimate._in_units(self._estimate.activity_spread.value, quantity)
        first, second = (
            np.mean(values[rows], axis=0) if averaged else values[rows]
            for rows, averaged in self._sides
        )
        return _quarterwidth(first - second)

    def _table(self) -> Table:
        totals = {f"{name}_sd_total": self.total.sd[name] for name in self._estimate._budgeted}
        return table_of(self.analytical).with_columns(totals)

    def _title(self) -> str:
        return "Differences, with their analytical 1σ in the last digits"


class Estimate(Outcome):
    """What `estimate` returns. All but `analytical` is worked out when first asked for.

    Attributes:
        thermobarometer: The function that was solved.
        assemblages: The analyses, as they were matched.
        analytical: `T_C`, `P_kbar`, `depth_km`, `H2O`, `log_fO2`, `delta_NNO`, `delta_FMQ` and the
            tests of equilibrium, of those that apply, with the σ that the analyses and the given
            conditions leave: the precision.
        notes: Sentences on how the input was understood.
        provenance: How the results were made.
    """

    notes: tuple[str, ...]
    provenance: Mapping[str, Any]

    def __init__(
        self,
        chain: Thermobarometer,
        assemblages: Assemblages,
        inputs: Inputs,
        method: Any,
        device: Any,
    ) -> None:
        self.thermobarometer, self.assemblages = chain, assemblages
        self._inputs, self._method = inputs, method
        self._run = functools.partial(propagate, method=self._method, device=device)
        self.analytical = self._run(chain, *inputs.analytical)
        self.notes = (*self.analytical.notes, *assemblages.notes, *inputs.notes)
        self.provenance = {**self.analytical.provenance, **inputs.record}
        self._budgeted = [name for name in _BUDGETED if name in self.analytical.names]

    @functools.cached_property
    def total(self) -> Result:
        """The same values with the σ of all sources: analyses, standards and calibrations.

        In its means and differences, the part of a calibration's error that all assemblages share
        stays or cancels, and the part that scatters between analyses is independent.
        """
        return self._run(self.thermobarometer, *self._inputs.everything)

    @functools.cached_property
    def calibration(self) -> Result:
        """The same values with the σ of the calibrations alone."""
        return self._run(self.thermobarometer, *self._inputs.calibration)

    @functools.cached_property
    def _first_order(self) -> Result:
        return self._run(self.thermobarometer, *self._inputs.everything, method=_FIRST_ORDER)

    @functools.cached_property
    def _retested(self) -> Result:
        """The tests that chose the pairs, repeated on draws of the analyses."""
        if self._inputs.pair_test is None:
            raise InputError('Only pairs="matching" tests the pairs.')
        method = self._method
        if not isinstance(method, MonteCarlo):
            method = MonteCarlo(draws=_DRAWS_OF_A_MATCH, seed=monte_carlo_of(method).seed)
        return self._run(self._inputs.pair_test, *self._inputs.analytical, method=method)

    @property
    def match_probability(self) -> np.ndarray:
        """For matched pairs, the chance that each would pass every test if analysed again.

        It is the share of draws, from the errors of the analyses and of any given conditions, that
        pass at their own T and P. It is not the chance that the pair was in equilibrium.
        """
        kept = self._retested.value[PASSES] > 0
        return np.where(kept, np.clip(self._retested.expectation[PASSES], 0, 1), np.nan)

    @property
    def _quantities(self) -> tuple[str, ...]:
        of_tests = () if self._inputs.pair_test is None else self._retested.names[1:]
        return (*self.analytical.names, *of_tests)

    def mean(self, *, by: Any = None) -> Means:
        """The mean of each group. A crystal counts once, however many pairs it is in.

        Args:
            by: The name of a column; "sample"; "crystal", for each analysis of the first mineral;
                a phase, for each analysis of that; or a key for each assemblage. By default there
                is one group.
        """
        precision = self._run(self.thermobarometer, *self._inputs.analytical, method=_FIRST_ORDER)
        of_groups = f", by {by}" if isinstance(by, str) else ""
        return means_of(
            self.assemblages, self.analytical, (self._first_order, precision), by,
            self._inputs.origins, self._budgeted, notes=self.notes,
            provenance={**self.provenance, "means": f"with each crystal counted once{of_groups}"},
        )  # fmt: skip

    @functools.cached_property
    def activity_spread(self) -> ActivitySpread:
        """P and T with each of Kohn & Spear's five garnet and four plagioclase models."""
        over, value = OverActivityModels(self.thermobarometer), self.analytical.value
        names = [name for name in PT if name in value]
        if not over.models:
            return ActivitySpread([], {name: value[name][:, None] for name in names})
        solved = self._run(over, *self._inputs.calibration, method=_FIRST_ORDER).value
        choices = range(len(over.models))
        tables = {n: np.stack([solved[f"{n}[{i}]"] for i in choices], axis=1) for n in names}
        return ActivitySpread(over.models, tables)

    @functools.cached_property
    def slopes(self) -> dict[str, np.ndarray]:
        """At each joint solution, dT/dP of the "thermometer" and dP/dT of the "barometer".

        They are in K/kbar and kbar/K, and zero unless both were solved together.
        """
        if self.thermobarometer.thermometer is None or self.thermobarometer.barometer is None:
            return dict.fromkeys(("thermometer", "barometer"), np.zeros(self.analytical.size))
        # Moving one calibration slides the solution along the other.
        T, P = map(self._error_slopes, PT)
        with np.errstate(all="ignore"):
            return {
                "thermometer": T["barometer"] / P["barometer"],
                "barometer": P["thermometer"] / T["thermometer"],
            }

    def _error_slopes(self, quantity: str) -> dict[str, np.ndarray]:
        """By kind of calibration, how the quantity changes with its offset or its factor."""
        slopes = {
            kind: slope
            for name, slope in self._first_order.jacobian(quantity)[quantity].items()
            for kind, (symbol, *_) in KINDS.items()
            if name.rpartition(".")[2] in (f"{symbol}_offset", f"{symbol}_factor")
        }
        # The thermometer's offset also moves a calibration that errs with it.
        for error in self._inputs.errors:
            if error.names[0].endswith("_per_kelvin"):
                dragged = error.value[error.names[0]] * slopes[str(error.name)]
                slopes["thermometer"] = slopes["thermometer"] - dragged
        return slopes

    @functools.cached_property
    def heterogeneity(self) -> Parallelograms:
        """The P–T parallelogram of each sample, from all its assemblages."""
        value = self.analytical.value
        T, P = (value.get(name, np.zeros(self.analytical.size)) for name in PT)
        fields = parallelograms(self.assemblages.samples, T, P, *self.slopes.values())
        corners = {name: corner for name, corner in fields.corners.items() if name in value}
        return dataclasses.replace(fields, corners=corners)

    @functools.cached_property
    def aluminosilicate(self) -> dict[str, np.ndarray]:
        """The probability of each Al2SiO5 field, for normal errors with `total`'s covariance."""
        if not set(PT) <= set(self.analytical.names):
            raise InputError("The fields of Al2SiO5 need both a temperature and a pressure.")
        at = Measured({name: self.total.value[name] for name in PT}, cov=self.total.covariance(PT))
        method = MonteCarlo(seed=monte_carlo_of(self._method).seed)
        return dict(self._run(aluminosilicate_fields, at, method=method).expectation)

    def budget(self, quantity: str = "P_kbar") -> ErrorBudget:
        """The whole budget of a result. Only T, P and depth have quarterwidths."""
        statistical = self._statistical(quantity)
        if quantity not in _OF_PT:
            return statistical
        field = self.heterogeneity
        activity = _quarterwidth(self._in_units(self.activity_spread.value, quantity))
        heterogeneity = _quarterwidth(self._in_units(field.corners, quantity))[field.sample_of]
        # NaN where an assemblage has no result, and otherwise zero.
        blank = 0 * self.analytical.value[quantity]
        ranges = {"activity": activity + blank, "heterogeneity": heterogeneity + blank}
        return ErrorBudget(quantity, statistical.sd, ranges)

    @functools.cached_property
    def _variances(self) -> dict[str, dict[str, np.ndarray]]:
        """By quantity, the first-order variance from each source but the analyses."""
        sources = self._inputs.sources
        return {
            budget.quantity: {name: budget.variance[name].copy() for name in sources}
            for budget in budgets_of(self._first_order, self._budgeted, sources)
        }

    def _statistical(self, quantity: str) -> ErrorBudget:
        """The analytical σ is that of the method chosen; the other terms are of first order."""
        require_known("quantity", quantity, self._budgeted)
        variance = self._variances[quantity]
        analytical = np.maximum(self.analytical.sd[quantity] ** 2 - variance.get("given", 0), 0)
        terms = {"analytical": analytical} | variance
        return ErrorBudget(quantity, {name: np.sqrt(term) for name, term in terms.items()})

    def _in_units(self, tables: Mapping[str, np.ndarray], quantity: str) -> np.ndarray:
        if quantity == "depth_km" and "P_kbar" in tables:
            return tables["P_kbar"] * self.thermobarometer.km_per_kbar
        require_known("quantity", quantity, tables)
        return tables[quantity]

    def difference(self, first: Any, second: Any) -> Difference:
        """The assemblages `first` less the assemblages `second`.

        Each is a NumPy index, or a sample's name, which stands for the mean of its assemblages.
        """
        sides = self._side(first), self._side(second)

        def between(result: Result) -> Result:
            terms = (result[rows].mean() if averaged else result[rows] for rows, averaged in sides)
            return self._run(difference, *terms)

        return Difference(between(self.analytical), between(self.total), self, sides)

    def _side(self, index: Any) -> tuple[Any, bool]:
        """The positions of assemblages, and whether their mean is meant."""
        if not isinstance(index, str):
            return np.arange(self.analytical.size)[index], False
        rows = self.of_sample(index)
        solved = rows[np.isfinite(self.analytical.value[self.analytical.names[0]][rows])]
        if not len(solved):
            raise InputError(f"Sample {index!r} has no result: {self.analytical.flags[rows[0]]}.")
        return (solved, True) if len(solved) > 1 else (solved[0], False)

    def of_sample(self, name: str) -> np.ndarray:
        """The positions of a sample's assemblages."""
        names = np.array([str(key) for key in self.assemblages.samples])
        if not (rows := np.flatnonzero(names == name)).size:
            raise unknown_name("sample", name, dict.fromkeys(names.tolist()))
        return rows

    def to_polars(
        self,
        *,
        budget: bool = False,
        relative_to: str | None = None,
        relative_to_first: bool = False,
        quantities: Sequence[str] | None = None,
    ) -> pl.DataFrame:
        """A row for each assemblage, with the analytical `Q_sd`, `corr_PT` and `Q_sd_total`.

        `calibration_error` says which error of each calibration the totals took. Matched pairs
        add `match_probability`, and for clinopyroxene the components that were tested.

        Args:
            budget: Add each source as `Q_sd_SOURCE` or `Q_quarterwidth_SOURCE`, their sum
                `Q_uncertainty`, `corr_PT_total`, and with Al2SiO5 `probability_POLYMORPH`.
            relative_to: Add `delta_Q` and its errors: the difference from the mean of this
                sample, for which it is blank.
            relative_to_first: Add the same from the first assemblage of each sample.
            quantities: Give only the columns of these.
        """
        return self._table(budget, relative_to, relative_to_first, quantities).to_polars()

    def _table(
        self,
        budget: bool = False,
        relative_to: str | None = None,
        relative_to_first: bool = False,
        quantities: Sequence[str] | None = None,
    ) -> Table:
        if relative_to is not None and relative_to_first:
            raise InputError("Give relative_to or relative_to_first, not both.")
        added: dict[str, np.ndarray] = {}
        if self._inputs.pair_test is not None:
            tests = self._retested
            added = with_sd(tests.value, tests.sd, tests.names[1:])
            added["match_probability"] = self.match_probability
        if both := set(PT) <= set(self._budgeted):
            added["corr_PT"] = self.analytical.correlation(PT)[:, 0, 1]
        for name in self._budgeted:
            if budget:
                added |= table_of(self.budget(name)).computed
            else:
                added[f"{name}_sd_total"] = self._statistical(name).sd_total
        if budget and both:
            added["corr_PT_total"] = self.total.correlation(PT)[:, 0, 1]
            if polymorphs_of(self.thermobarometer):
                added |= {f"probability_{name}": p for name, p in self.aluminosilicate.items()}
        flags: dict[Any, np.ndarray] = without_absent_partners(self.analytical.flag_masks)
        if relative_to is not None or relative_to_first:
            deltas, flags[Flag("the reference has no result")] = self._deltas(relative_to, budget)
            added |= deltas
        added["calibration_error"] = np.broadcast_to(self._inputs.origins, self.analytical.shape)
        table = dataclasses.replace(table_of(self.analytical).with_columns(added), flags=flags)
        return only_quantities(table, self._quantities, quantities)

    def _deltas(self, sample: str | None, budget: bool) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The differences from the mean of a sample, or else from the first of each sample.

        Also which assemblages have none because their reference lacks a value or a σ.
        """
        rows = np.arange(self.analytical.size)
        if sample is None:
            samples = Groups.from_keys(self.assemblages.samples, blank="apart")
            change = self.difference(rows, samples.firsts[samples.index])
        else:
            rows = np.setdiff1d(rows, self.of_sample(sample))
            if not rows.size:
                raise InputError(f"There is no sample besides {sample!r}: try --relative-to-first.")
            change = self.difference(rows, sample)
        deltas = {}
        for name in self._budgeted:
            deltas[f"delta_{name}"] = change.analytical.value[name]
            deltas[f"delta_{name}_sd"] = change.analytical.sd[name]
            deltas[f"delta_{name}_sd_total"] = change.total.sd[name]
            if budget and name in _OF_PT:
                deltas[f"delta_{name}_quarterwidth_activity"] = change.activity_quarterwidth(name)
        columns = np.full((len(deltas), self.analytical.size), np.nan)
        columns[:, rows] = list(deltas.values())
        orphaned = np.zeros(self.analytical.size, dtype=bool)
        for name in self._budgeted:
            lost = np.isnan(change.analytical.value[name] + change.analytical.sd[name])
            orphaned[rows] |= lost & np.isfinite(self.analytical.sd[name][rows])
        return dict(zip(deltas, columns, strict=True)), orphaned

    def _preview(self) -> Preview:
        totals = {f"{name}_sd_total": self._statistical(name).sd_total for name in self._budgeted}
        title = "Estimate, with the analytical 1σ in the last digits"
        preview = preview_of_table(title, table_of(self.analytical).with_columns(totals))
        return preview.led_by([name + end for name in self._budgeted for end in ("", "_sd_total")])
