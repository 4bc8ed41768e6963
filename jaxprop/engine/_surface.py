"""What other packages may ask of a `Measured` or a `Result`, beyond what users can.

Importing it loads no JAX, so that the reader may use it.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxprop._shared import Groups
from jaxprop.engine._data._distributions import Distribution
from jaxprop.engine._data._graph import Call, Leaf, Node, Traced, exact_leaf, leaves
from jaxprop.engine._data._measured import Measured
from jaxprop.engine._data._spots import Spots
from jaxprop.engine._methods._settings import Auto, Linear, Method, SecondOrder

if TYPE_CHECKING:
    from jaxprop.engine._result import Result
    from jaxprop.engine._statistics._budget import Budget
    from jaxprop.engine._statistics._mean import MeanSums


def with_annotations(measured: Measured, **replaced: Any) -> Measured:
    """The same measurement with its `labels`, `columns`, `masks` or `notes` replaced."""
    annotations = dataclasses.replace(measured._annotations, **replaced)
    return Measured._of(measured._leaf, measured._node, measured.shape, annotations)


def blank_unless(measured: Measured, present: np.ndarray) -> Measured:
    """The same measurement, blank at the spots that are not `present`."""
    if present.all():
        return measured
    switch = exact_leaf({"value": present.astype(float)}, bare=True)
    node = Call(_blank_unless, (measured._node, switch), passes_blanks=True)
    blanked = Measured._of(measured._leaf, node, measured.shape, measured._annotations)
    blanked.value = {name: np.where(present, x, np.nan) for name, x in measured.value.items()}
    return blanked


def _blank_unless(values: Mapping[str, Any], present: Any) -> dict[str, Any]:
    import jax.numpy as jnp

    return {name: jnp.where(present > 0, value, jnp.nan) for name, value in values.items()}


def has_shared_errors(measured: Measured) -> bool:
    """Whether `sd` leaves out an error that the spots share, as after `scaled_by`."""
    return not isinstance(measured._node, Leaf)


def distributions_of(measured: Measured) -> Mapping[str, Distribution]:
    """The distribution of each name whose error is not normal."""
    return measured._leaf.source.distribution


def positions_of(spots: Spots, index: Any) -> np.ndarray:
    """The flat positions that a NumPy index, or a label, selects."""
    return spots._positions(index)


def unchecked_method_of(result: "Result") -> Method:
    """The method of a result, for work derived from it, which need not warn a second time."""
    method = result._run.method
    return type(method)(check=False) if isinstance(method, Linear | SecondOrder) else method


def with_fewer_draws(result: "Result", draws: int) -> "Result":
    """The same values and σ. Under `Auto`, what is derived from them takes at most `draws`."""
    method = result._run.method
    if not isinstance(method, Auto) or method.draws <= draws:
        return result
    return result._with(method=dataclasses.replace(method, draws=draws))


def is_elementwise(result: "Result") -> bool:
    """Whether every step of the calculation is scalar arithmetic, which runs fastest."""
    return result._run.problem.composition.program.elementwise


def draws_by_chunk(result: "Result", rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Some of `rows` at a time, with their draws as (spot, quantity, draw)."""
    for chunk, drawn in result._run.draws(rows):
        yield np.asarray(chunk.rows), drawn


def budgets_of(
    result: "Result", quantities: Sequence[str], groups: Mapping[str, Sequence[str]]
) -> list["Budget"]:
    """`result.budget` of several quantities, from one pass over the Jacobian."""
    from jaxprop.engine._statistics._budget import budgets

    return budgets(result._run, result._indices(quantities), groups, result)


def sums_for_mean(result: "Result", groups: Groups | None = None, **options: bool) -> "MeanSums":
    """What the means of `groups`, or of all spots, need. The sums of batches can be `joined`."""
    from jaxprop.engine._statistics._mean import mean_sums

    return mean_sums(result._run, result.flag_masks, groups, **options)


def mean_of_sums(
    template: "Result",
    sums: "MeanSums",
    keys: np.ndarray | None = None,
    group_of: np.ndarray | None = None,
) -> "Result":
    """The means of batches that were each computed as `template` was.

    If that was the only batch, `group_of` each of its spots keeps the means linked to them.
    """
    from jaxprop.engine._statistics._mean import mean_run

    return type(template)(mean_run(template._run, sums, keys, group_of=group_of))


def excess_scatter(template: "Result", sums: "MeanSums") -> dict[str, np.ndarray]:
    """For each input, the groups in which it scatters by more than its errors allow."""
    from jaxprop.engine._statistics._pooling import agreement

    return (
        agreement(template._run.problem, sums.inputs, len(sums.spots)).excess if sums.inputs else {}
    )


def arguments_of(result: "Result") -> tuple[Node, ...]:
    """What a result was propagated from, as owners for `input_names_by_owner`."""
    call = result._node.call if isinstance(result._node, Traced) else result._node
    assert isinstance(call, Call)
    return call.arguments


def input_names_by_owner(result: "Result", owners: Mapping[str, Spots | Node]) -> dict[str, str]:
    """For each input of a budget that belongs to one owner alone, a name such as garnet.MgO."""
    problem, names = result._run.problem, {}
    nodes = {name: o._node if isinstance(o, Spots) else o for name, o in owners.items()}
    for column in problem.variables:
        leaf = problem.leaf_of(column)
        claimants = [name for name, node in nodes.items() if any(map(leaf.same_as, leaves(node)))]
        if len(claimants) == 1:
            names[problem.input_name(column)] = f"{claimants[0]}.{column.name}"
    # Two inputs of one owner may have a column of the same name, and must stay apart.
    return {old: new for old, new in names.items() if list(names.values()).count(new) == 1}
