"""Results that are linear in the spots of other results, and stay correlated with their sources.

Their graph is a stand-in: a linked source for the spots' own errors, plus slope × (shared − its
value) for each shared input, so that budgets still name those.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxprop._version import __version__
from jaxprop.engine._backend._batch import plan_batch
from jaxprop.engine._data._graph import Call, Leaf, exact_leaf
from jaxprop.engine._data._links import (
    Combination,
    Link,
    Listed,
    Names,
    gathered,
    linked_source,
    unit_source,
)
from jaxprop.engine._data._source import Source
from jaxprop.engine._data._spots import Annotations
from jaxprop.engine._methods._estimate import Estimate
from jaxprop.engine._methods._run import Run
from jaxprop.engine._methods._settings import Linear
from jaxprop.engine._statistics._error_sums import ErrorSums, Weights, error_sums
from jaxprop.engine._statistics._moments import ratio
from jaxprop.engine._statistics._terms import Layout

# A variance below this share of its parts is what rounding leaves when they cancel.
_CANCELLED = 1e-13


def links_of(run: Run) -> list[Link]:
    """Links to the spots of a run that give its covariances, under any method."""
    chunks = Layout(run).terms()
    return gathered(x for terms in chunks for x in (*terms.own_links(), *terms.shared_links()))


def own_covariance(run: Run) -> np.ndarray:
    """As (spot, quantity, quantity), without the errors that all spots share; 0 where unknown."""
    spots, quantities = run.problem.size, np.arange(len(run.estimate.quantities))
    weights = Weights.plain(np.arange(spots), spots, quantities)
    matrices = error_sums(Layout(run), weights, with_covariance=True)[0].covariance
    assert matrices is not None
    return matrices


def result_of(source: Source, annotations: Annotations, provenance: Mapping[str, Any]) -> Run:
    """The run that gives a source as it is."""
    names = tuple(source.value)
    value, sd = (
        np.stack([np.broadcast_to(table[name], source.size) for name in names])
        for table in (source.value, source.sd)
    )
    record = {"method": Linear.name, "version": __version__, **provenance}
    estimate, method, batch = (
        Estimate(names, value, sd),
        Linear(check=False),
        plan_batch(None, None),
    )
    return Run(_as_it_is(Leaf(source)), source.shape, estimate, method, batch, annotations, record)


class Part(NamedTuple):
    """What the spots of one run add to a linear result. `weights` is None once they are gone."""

    layout: Layout
    errors: ErrorSums
    weights: Weights | None


class _SumsOfSpots(Combination):
    """Makes its links only on demand, since they are many times the size of the spots."""

    def __init__(self, names: Names, parts: Sequence[Part], *, independent_rows: bool) -> None:
        self._names = names
        self._parts = [
            (part.layout.run, part.layout.unshared, part.weights)
            for part in parts
            if part.weights is not None
        ]
        parents = [block.leaf.source for part in parts for block in part.layout.own_blocks]
        super().__init__(len(parts[0].errors.variance), parents, independent_rows=independent_rows)
        self._last: tuple[Names, np.ndarray] | None = None

    def __reduce_ex__(self, protocol: Any) -> Any:
        if all(run.can_be_pickled() for run, *_ in self._parts):
            return super().__reduce_ex__(protocol)
        return Listed, (self.size, self._names, self.links(self._names))

    def _chosen(self, names: Names) -> list[tuple[Layout, Weights]]:
        chosen = [self._names.index(name) for name in names]
        return [
            (Layout(run, unshared), weights.of_columns(chosen))
            for run, unshared, weights in self._parts
        ]

    def links(self, names: Names) -> list[Link]:
        return gathered(
            link
            for layout, weights in self._chosen(names)
            for terms in layout.terms(weights.wanted_spots())
            for link in weights.applied(terms, terms.own_links())
        )

    def within(self, names: Names) -> np.ndarray:
        if (last := self._last) is None or last[0] != names:
            sums = (error_sums(*part, with_covariance=True)[0] for part in self._chosen(names))
            self._last = last = names, np.sum([part.covariance for part in sums], axis=0)  # type: ignore[arg-type]
        return last[1]


def linear_estimate(names: Names, value: np.ndarray, parts: Sequence[Part]) -> Estimate:
    """The σ and the bias of values as (quantity, target). No two parts have a target in common."""
    squares, overlap = np.zeros(value.shape[::-1]), sum(part.errors.overlap for part in parts)
    for layout, errors, _ in parts:
        squares += errors.variance
        if layout.shared:
            unit = np.eye(layout.problem.dimensions)
            factor = layout.problem.errors(unit, slice(0, 1))[layout.shared, 0]
            squares += (np.einsum("tqv,vk->tqk", errors.shared_linear, factor) ** 2).sum(axis=-1)
        if errors.shared_bend is not None:
            squares += (errors.shared_bend**2).sum(axis=-1)
    variance = np.where(squares + overlap < _CANCELLED * squares, 0.0, squares + overlap)
    blank = 0 * value
    own_bias = np.transpose(sum(part.errors.own_bias for part in parts)) + blank
    bias = own_bias + np.transpose(sum(part.errors.shared_bias for part in parts))
    return Estimate(names, value, np.sqrt(variance).T + blank, bias, own_bias=own_bias)


def stand_in(
    estimate: Estimate, shape: tuple[int, ...], parts: Sequence[Part], *, independent_rows: bool
) -> Call:
    """The graph of a linear result."""
    names = estimate.quantities

    def columns(table: np.ndarray) -> dict[str, np.ndarray]:
        return {
            name: row.reshape(-1 if shape else ()) for name, row in zip(names, table, strict=True)
        }

    own_sd = np.sqrt(sum(part.errors.variance for part in parts)).T
    if parts[0].weights is not None:
        errors: dict[str, Any] = {
            "combination": _SumsOfSpots(names, parts, independent_rows=independent_rows)
        }
    else:
        errors = {"corr": _correlations(parts, shape)}
    own = Source(shape, columns(estimate.value), columns(own_sd), name="spots", **errors)

    slopes: dict[tuple[Source, str], np.ndarray] = {}
    leaves: dict[Source, Leaf] = {}
    bends: dict[str, np.ndarray] = {}
    for layout, sums, _ in parts:
        problem = layout.problem
        for i, linear in zip(layout.shared, np.moveaxis(sums.shared_linear, -1, 0), strict=True):
            leaf = problem.leaf_of(problem.variables[i])
            leaves[leaf.source] = Leaf(leaf.source)
            key = leaf.source, problem.variables[i].name
            slopes[key] = slopes.get(key, 0) + linear / (float(problem.sd[i]) or 1.0)
        if sums.shared_bend is not None:
            identity = layout.bend_identity(*layout.shared_blocks)
            bends[identity] = bends.get(identity, 0) + sums.shared_bend
    added = [Leaf(own)]
    if bends:
        zeros, targets = columns(np.zeros(own_sd.shape)), np.arange(own_sd.shape[1])
        links = [Link(unit_source(key), (), 0 * targets, targets, b) for key, b in bends.items()]
        sd = columns(np.sqrt(sum(np.einsum("tqd,tqd->qt", b, b) for b in bends.values())))
        added.append(Leaf(linked_source(shape, zeros, links, name="curvature", sd=sd)))
    moved = tuple(
        (list(leaves).index(source), name, float(np.nan_to_num(source.value[name])))
        for source, name in slopes
    )
    by_name = {
        f"{j} {name}": column.reshape(shape)
        for j, table in enumerate(slopes.values())
        for name, column in zip(names, table.T, strict=True)
    }
    function = functools.partial(_linear_sum, len(added), moved)
    function.handles_blanks = True  # type: ignore[attr-defined]
    return Call(function, (exact_leaf(by_name), *added, *leaves.values()))


def _as_it_is(leaf: Leaf) -> Call:
    function = functools.partial(_linear_sum, 1, ())
    function.handles_blanks = True  # type: ignore[attr-defined]
    return Call(function, (exact_leaf({}), leaf))


def _correlations(parts: Sequence[Part], shape: tuple[int, ...]) -> np.ndarray | None:
    matrices = [part.errors.covariance for part in parts if part.errors.covariance is not None]
    if not matrices:
        return None
    covariance = np.sum(matrices, axis=0)
    sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    corr = ratio(covariance, sd[:, :, None] * sd[:, None, :])
    corr = np.where(np.eye(sd.shape[1]), 1.0, corr)
    return corr if shape else corr[0]


def _linear_sum(
    count: int,
    moved: tuple[tuple[int, str, float], ...],
    slopes: Mapping[str, Any],
    *inputs: Mapping[str, Any],
) -> dict[str, Any]:
    """The first `count` inputs added up, and slope × (shared − its value) for the `moved`."""
    first, *added = inputs[:count]
    shifts = [inputs[count + leaf][name] - centre for leaf, name, centre in moved]
    return {
        name: sum(
            [other[name] for other in added]
            + [slopes[f"{j} {name}"] * shift for j, shift in enumerate(shifts)],
            start=value,
        )
        for name, value in first.items()
    }
