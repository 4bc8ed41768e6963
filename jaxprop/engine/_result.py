"""`Result`: values with σ, and everything else on request."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from jaxprop._errors import InputError
from jaxprop._shared import Groups, Table, merge_masks
from jaxprop.engine._backend._points import require_memory
from jaxprop.engine._data._graph import take
from jaxprop.engine._data._source import require_known
from jaxprop.engine._data._spots import Named, Spots
from jaxprop.engine._methods._run import Run, run_function
from jaxprop.engine._methods._settings import Auto, Linear, MonteCarlo, monte_carlo_of
from jaxprop.engine._statistics import _covariance
from jaxprop.engine._statistics._budget import Budget, budgets
from jaxprop.engine._statistics._mean import bias_allowance, mean_run, mean_sums

Quantities = str | Sequence[str] | None
Arrays = Mapping[str, np.ndarray]


class Interval(NamedTuple):
    """The ends of a coverage interval, by quantity."""

    low: Arrays
    high: Arrays


class SamplingError(NamedTuple):
    """The standard errors that a finite number of draws leaves, by quantity."""

    expectation: Arrays
    sd: Arrays


class Result(Spots):
    """What `propagate` returns: `value[name]` and `sd[name]` for every spot.

    It can be an input to `propagate` in turn, and stays correlated with its own inputs. Methods
    that take `quantities` give all of them by default.
    """

    provenance: Mapping[str, Any]
    """How the result was made: function, scheme, error model, method, seed and version."""
    _RESERVED_COLUMNS = frozenset({"label", "method", "flags"})

    def __init__(self, run: Run) -> None:
        self._run, self._node, self._annotations = run, run.node, run.annotations
        self._estimate, self.shape, self.provenance = run.estimate, run.shape, run.provenance
        run.estimate.freeze()
        self.value, self.sd = self._named(run.estimate.value), self._named(run.estimate.sd)

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._run,), {"provenance": self.provenance}

    def _with(self, **changes: Any) -> "Result":
        return Result(dataclasses.replace(self._run, provenance=self.provenance, **changes))

    def _named(self, table: Any, chosen: Sequence[int] | None = None, absent: Any = 0.0) -> Named:
        names = self._estimate.quantities
        names = names if chosen is None else tuple(names[i] for i in chosen)
        if table is None:
            return Named(dict.fromkeys(names, np.broadcast_to(absent, self.shape)))
        return Named(
            {name: row.reshape(self.shape)[()] for name, row in zip(names, table, strict=True)}
        )

    def _indices(self, quantities: Quantities) -> list[int]:
        wanted = [quantities] if isinstance(quantities, str) else quantities
        require_known("quantity", wanted or (), self.value)
        return [self.names.index(name) for name in (self.names if wanted is None else wanted)]

    @property
    def bias(self) -> Arrays:
        """`expectation` less `value`; zero where the method was linear."""
        return self._named(self._estimate.bias)

    @property
    def expectation(self) -> Arrays:
        """The mean of each quantity over its errors, where `value` is f at the measured values."""
        return self._named(self._expectation())

    def _expectation(self) -> np.ndarray:
        return self._estimate.value + (0 if self._estimate.bias is None else self._estimate.bias)

    @property
    def nonlinear(self) -> Arrays:
        """Where each quantity failed the check of `Linear` or `Auto`."""
        return self._named(self._estimate.nonlinear, absent=False)

    @property
    def undefined_draws(self) -> Arrays:
        """How many draws gave no finite number. The statistics are those of the other draws."""
        return self._named(self._estimate.undefined, absent=0)

    @functools.cached_property
    def method(self) -> np.ndarray:
        """The method that each spot got: "linear", "second-order" or "mc"."""
        # The record of joined results lists the methods of all parts.
        asked = self.provenance["method"].replace(Auto.name, Linear.name).split("; ")
        without_draws = "; ".join(dict.fromkeys(name for name in asked if name != MonteCarlo.name))
        names = without_draws or MonteCarlo.name, MonteCarlo.name
        estimate = self._estimate
        sampled = estimate.mean_of_sampled if estimate.sampled is None else estimate.sampled
        choice = np.zeros(self.size, np.intp) if sampled is None else sampled.astype(np.intp)
        methods = np.array(names, dtype=object)[choice]
        for spots, piece in self._pieces():
            methods[spots] = piece.method
        return methods.reshape(self.shape)

    def _pieces(self) -> Iterator[tuple[np.ndarray, "Result"]]:
        """Spots that stand for those of another result, and those others."""
        for run, its_spot in self._run.pieces:
            if (spots := np.flatnonzero(its_spot >= 0)).size:
                yield spots, Result(run)._at(its_spot[spots])

    @functools.cached_property
    def flag_masks(self) -> Arrays:  # type: ignore[override]
        """For each reason that applies to any spot, which spots it applies to."""
        raised = {flag: mask.reshape(self.shape) for flag, mask in self._estimate.masks.items()}
        return merge_masks(self.shape, self._annotations.masks, raised)

    def __getitem__(self, index: Any) -> "Result":
        """The spots that a NumPy index or a label selects, with all their correlations."""
        return self._at(self._positions(index))

    def _at(self, spots: np.ndarray) -> "Result":
        node, annotations = take(self._node, spots), self._annotations.take(spots)
        estimate = self._estimate.take(np.ravel(spots))
        pieces = tuple(p._replace(its_spot=p.its_spot[np.ravel(spots)]) for p in self._run.pieces)
        return self._with(
            node=node, shape=spots.shape, estimate=estimate, annotations=annotations, pieces=pieces
        )

    def covariance(self, quantities: Quantities = None) -> np.ndarray:
        """The covariance matrix of each spot, with shape `(*shape, quantity, quantity)`."""
        table = _covariance.covariance(self._run, self._indices(quantities))
        return table.reshape(*self.shape, *table.shape[1:])

    def correlation(self, quantities: Quantities = None) -> np.ndarray:
        """The correlation matrix of each spot; NaN for a quantity that has no error."""
        covariance = self.covariance(quantities)
        sd = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
        sd = np.where(sd > 0, sd, np.nan)
        return np.clip(covariance / (sd[..., :, None] * sd[..., None, :]), -1, 1)

    def jacobian(self, quantities: Quantities = None) -> Mapping[str, Arrays]:
        """`jacobian()[quantity][input]` is ∂quantity/∂input, for each measured input used."""
        chosen, inputs = self._indices(quantities), self._run.problem.input_names
        table = _covariance.jacobian(self._run, chosen)
        slopes = table.reshape(len(chosen), len(inputs), *self.shape)
        return {
            self.names[i]: Named({name: slopes[row, j, ...] for j, name in enumerate(inputs)})
            for row, i in enumerate(chosen)
        }

    def budget(self, quantity: str, *, groups: Mapping[str, Sequence[str]] | None = None) -> Budget:
        """The variance of one quantity, split by input.

        `groups` maps a title to inputs, or to the `name` of a whole `Measured`. A group includes
        the covariances within it.
        """
        return budgets(self._run, self._indices(quantity)[:1], groups, self)[0]

    def magnification(self, quantity: str, input: str) -> np.ndarray:
        """The relative error of a quantity over that of an input (Giaramita & Day 1990)."""
        problem = self._run.problem
        require_known("input", [input], problem.input_names)
        i = problem.input_names.index(input)
        with np.errstate(all="ignore"):
            relative = problem.sd[i] / np.abs(problem.variable_value[i])
            relative = np.broadcast_to(relative, self.size).reshape(self.shape)
            return self.sd[quantity] / np.abs(self.value[quantity]) / relative

    def _normal_quantiles(self, chosen: list[int], probabilities: Sequence[float]) -> np.ndarray:
        estimate, sampled = self._estimate, self._estimate.mean_of_sampled
        if estimate.draws_lost and (sampled is None or sampled.any()):
            message = "The draws were not saved, so these limits are those of a normal error."
            warnings.warn(message, stacklevel=2)
        factors = np.array([NormalDist().inv_cdf(p) for p in probabilities])[:, None, None]
        quantiles = self._expectation()[chosen] + factors * estimate.sd[chosen]
        if estimate.own_bias is not None:
            summed = True if estimate.unsummed is None else ~estimate.unsummed
            quantiles += bias_allowance(estimate.own_bias[chosen] * summed, factors)
        return quantiles

    def _statistic(
        self, chosen: list[int], if_normal: Callable[..., np.ndarray], of_draws: Callable[..., Any]
    ) -> np.ndarray:
        """Tables as (statistic, quantity, spot), from the draws of the spots that have any."""
        tables = if_normal(self, chosen)
        if isinstance(self._run.method, MonteCarlo | Auto):
            tables = _covariance.overwrite_from_draws(self._run, tables, chosen, of_draws)
        for spots, piece in self._pieces():
            if rows := [row for row, i in enumerate(chosen) if self.names[i] in piece.value]:
                its_own = piece._indices([self.names[chosen[row]] for row in rows])
                its_tables = piece._statistic(its_own, if_normal, of_draws)
                tables[:, np.array(rows)[:, None], spots] = its_tables
        return np.where(np.isnan(self._estimate.sd[chosen]), np.nan, tables)

    def _quantiles(
        self, probabilities: list[float], quantities: Quantities, of_draws: Any = None
    ) -> list[Named]:
        chosen = self._indices(quantities)
        if_normal = functools.partial(Result._normal_quantiles, probabilities=probabilities)
        of_draws = of_draws or functools.partial(_covariance.quantiles, probabilities=probabilities)
        return [
            self._named(table, chosen) for table in self._statistic(chosen, if_normal, of_draws)
        ]

    def quantile(self, probability: float, quantities: Quantities = None) -> Arrays:
        """A quantile: of the draws for a Monte Carlo spot, else of a normal distribution."""
        _covariance.require_probability("The probability", probability)
        return self._quantiles([probability], quantities)[0]

    def interval(
        self, level: float = 0.95, quantities: Quantities = None, *, shortest: bool = False
    ) -> Interval:
        """A coverage interval with equal tails, or the `shortest` one (JCGM 101, 7.7)."""
        _covariance.require_probability("The level", level)
        narrowest = functools.partial(_covariance.shortest_interval, level=level)
        ends = [(1 - level) / 2, (1 + level) / 2]
        return Interval(*self._quantiles(ends, quantities, narrowest if shortest else None))

    def sampling_error(self, quantities: Quantities = None) -> SamplingError:
        """Monte Carlo's own error, from eight blocks of draws. For Sobol points it errs high."""

        def zero(result: Result, chosen: list[int]) -> np.ndarray:
            return np.zeros((2, len(chosen), result.size))

        chosen = self._indices(quantities)
        tables = self._statistic(chosen, zero, _covariance.sampling_errors)
        return SamplingError(*(self._named(table, chosen) for table in tables))

    def draws(self, quantities: Quantities = None) -> Arrays:
        """The draws, with shape `(*shape, draws)` and NaN where undefined.

        Choose spots first: `result[:5].draws()`.
        All spots reuse one set of draws. That is right for each spot alone, but do not combine
        them across spots: use `mean` or `difference`.
        """
        if not isinstance(self._run.method, MonteCarlo | Auto):
            raise InputError(
                "This result has no draws: propagate with method=MonteCarlo() or Auto()."
            )
        if self._estimate.mean_of_sampled is not None:
            raise InputError(
                "A mean keeps no draws, nor do results of different calculations that were joined."
            )
        chosen, count = self._indices(quantities), monte_carlo_of(self._run.method).draws
        require_memory(len(chosen) * self.size * count, f"{count:,} draws of {self.size:,} spots")
        table = np.full((len(chosen), self.size, count), np.nan)
        for chunk, drawn in self._run.draws(self._run.rows()):
            table[:, chunk.rows] = np.swapaxes(drawn[:, chosen], 0, 1)
        table[np.isnan(self._estimate.sd[chosen])] = np.nan
        shaped = table.reshape(len(chosen), *self.shape, count)
        return Named(zip([self.names[i] for i in chosen], shaped, strict=True))

    def mean(self, *, by: Any = None, weighted: bool = False) -> "Result":
        """The mean over spots, with the propagated error of that mean.

        `by` is the name of one of `columns`, "label", or a key for each spot; there is then one
        mean for each key, in order of first appearance, labelled by it. `weighted` weights each
        spot by 1/σ² of its own error, without the shared ones. Spots without a result are left out
        and flagged. The σ is analytical: it holds none of the real scatter between spots.

        Where the function is not linear over the errors, each spot is biased. If the inputs of a
        group agree within their errors, the function of their mean is given instead, and flagged.
        """
        return self._summed(by, weighted=weighted, total=False)

    def sum(self, *, by: Any = None) -> "Result":
        """The sum over spots, or over each group of `by` as for `mean`, with its error."""
        return self._summed(by, weighted=False, total=True)

    def _summed(self, by: Any, *, weighted: bool, total: bool) -> "Result":
        if not self.size:
            raise InputError(f"There are no spots to take the {'sum' if total else 'mean'} of.")
        groups = None if by is None else Groups.of(self, by, blank="pool")
        sums = mean_sums(self._run, self.flag_masks, groups, weighted=weighted)
        keys = None if groups is None else groups.keys
        group_of = np.zeros(self.size, np.intp) if groups is None else groups.index
        return Result(mean_run(self._run, sums, keys, group_of=group_of, total=total))

    def difference(self, first: Any, second: Any) -> "Result":
        """The spots at index `first` less those at `second`. Shared errors cancel."""
        pair, method, batch = (self[first], self[second]), self._run.method, self._run.batch
        run = run_function(difference, pair, method, None, batch.devices, batch.chunk_size)
        run.warn_if_nonlinear()
        return Result(run)

    def _title(self) -> str:
        return f"{super()._title()}, method {self.provenance['method']}, 1σ in the last digits"

    def _table(self) -> Table:
        return dataclasses.replace(super()._table(), method=self.method)


def difference(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    return {name: first[name] - second[name] for name in first}
