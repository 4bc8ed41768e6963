"""Where the variance of a quantity comes from."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxprop._errors import InputError, unknown_name
from jaxprop._shared import Outcome, Table, _display
from jaxprop.engine._backend._batch import Chunk
from jaxprop.engine._data._spots import Named, Spots
from jaxprop.engine._methods import _derivatives
from jaxprop.engine._methods._run import Run
from jaxprop.engine._methods._settings import SecondOrder
from jaxprop.engine._statistics._covariance import one_blas_thread
from jaxprop.engine._tracing._problem import Problem


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Budget(Outcome):
    """The parts of one quantity's variance, spot by spot. They add up to `total`.

    Besides the inputs or groups, `variance` may hold "covariance", the terms between them, and
    "nonlinear", what the method found beyond first order. Either can be negative. The table has
    `Q_variance`, then `Q_variance_PART` and `Q_share_PART` for each part.
    """

    quantity: str
    variance: Mapping[str, np.ndarray]
    total: np.ndarray
    _: dataclasses.KW_ONLY
    notes: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    _spots: Table = dataclasses.field(default_factory=lambda: Table({}))

    @property
    def share(self) -> Mapping[str, np.ndarray]:
        """Each part as a fraction of the total."""
        with np.errstate(all="ignore"):
            return Named({name: part / self.total for name, part in self.variance.items()})

    def _table(self) -> Table:
        computed = {f"{self.quantity}_variance": self.total}
        for name, share in self.share.items():
            computed[f"{self.quantity}_variance_{name}"] = self.variance[name]
            computed[f"{self.quantity}_share_{name}"] = share
        spots = self._spots
        return Table.of_spots(spots.labels, computed, carried=spots.carried, flags=spots.flags)

    def _preview(self) -> _display.Preview:
        spots = range(min(self.total.size, _display.SPOTS_SHOWN))
        rows = {n: [f"{np.ravel(part)[i]:z.1%}" for i in spots] for n, part in self.share.items()}
        return _display.Preview(
            f"Shares of the variance of {self.quantity}", [str(i + 1) for i in spots], rows,
            [""] * len(spots), self.total.size - len(spots),
        )  # fmt: skip


@one_blas_thread
def budgets(
    run: Run, chosen: Sequence[int], groups: Mapping[str, Sequence[str]] | None, result: Spots
) -> list[Budget]:
    """A part's variance is J Σ Jᵀ over its variables alone."""
    problem = run.problem
    members = _members(problem, groups or {})
    parts = np.full((len(chosen), len(members) + 1, problem.size), np.nan)

    @np.errstate(invalid="ignore", over="ignore")
    def fill(chunk: Chunk) -> None:
        terms = _derivatives.sensitivities(problem, chunk, chosen)
        factor = None if problem.independent else _derivatives.correlation_factor(problem, chunk)
        for i, variables in enumerate([*members.values(), list(range(terms.shape[-1]))]):
            own = terms[..., variables]
            own = own if factor is None else own @ factor[:, variables]
            parts[:, i, chunk.rows] = np.einsum("sqv,sqv->qs", own, own)

    run.for_each_chunk(run.rows(), fill)
    return [_budget(run, *pair, list(members), result) for pair in zip(chosen, parts, strict=True)]


def _budget(run: Run, index: int, parts: np.ndarray, members: list[str], result: Spots) -> Budget:
    """From the variance of each member, and last that of all together."""
    problem, shape = run.problem, run.shape
    total = run.estimate.sd[index] ** 2
    parts[:, np.isnan(total)] = np.nan
    # Terms of errors that cancel are real, but those of a constant are rounding.
    parts[-1 if not problem.independent else slice(None), total == 0] = 0
    variance = dict(zip(members, parts[:-1], strict=True))
    if not problem.independent:
        variance["covariance"] = parts[-1] - parts[:-1].sum(axis=0)
    if isinstance(run.method, SecondOrder):
        variance["nonlinear"] = total - parts[-1]
    elif run.estimate.sampled is not None:
        variance["nonlinear"] = np.where(run.estimate.sampled, total - parts[-1], 0 * total)
    shaped = Named({name: part.reshape(shape) for name, part in variance.items()})
    spots = Table({}, result.labels, result.columns, flags=result.flag_masks)
    record: dict[str, Any] = {"notes": result.notes, "provenance": result.provenance}
    return Budget(problem.quantities[index], shaped, total.reshape(shape), _spots=spots, **record)


def _members(problem: Problem, groups: Mapping[str, Sequence[str]]) -> dict[str, list[int]]:
    """The variables of each group, then each variable that is in no group by itself."""
    names = problem.input_names
    sources = [problem.leaf_of(column).source for column in problem.variables]
    aliases = [
        {name, column.name, source.name, f"{source.name}.{column.name}"}
        for name, column, source in zip(names, problem.variables, sources, strict=True)
    ]
    offered = {name for leaf in problem.composition.leaves for name in leaf.source.value}
    offered |= {leaf.source.name for leaf in problem.composition.leaves if leaf.source.name}
    members: dict[str, list[int]] = {}
    for group, items in groups.items():
        wanted = {items} if isinstance(items, str) else set(items)
        for item in wanted - offered.union(*aliases):
            raise unknown_name("input", item, names)
        members[group] = [i for i, known_as in enumerate(aliases) if known_as & wanted]
    grouped = [i for variables in members.values() for i in variables]
    if repeated := [names[i] for i in grouped if grouped.count(i) > 1]:
        raise InputError(f"{repeated[0]} is in two groups, so its variance would count twice.")
    for i, name in enumerate(names):
        if i not in grouped:
            members[f"{name} (ungrouped)" if name in members else name] = [i]
    return members
