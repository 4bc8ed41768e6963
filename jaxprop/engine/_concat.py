"""`concat`: the spots of several inputs or results as one, with all their correlations."""

import collections
import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxprop._errors import InputError
from jaxprop._shared import Flag, merge_masks
from jaxprop.engine._data._graph import Leaf, Node, Traced, leaves, with_leaves
from jaxprop.engine._data._joining import (
    branched,
    joined_annotations,
    joined_leaf,
    joined_masks,
    joined_measured,
)
from jaxprop.engine._data._links import is_stated, related
from jaxprop.engine._data._measured import Measured
from jaxprop.engine._data._source import Source
from jaxprop.engine._methods._estimate import Estimate
from jaxprop.engine._methods._run import Piece, Run
from jaxprop.engine._result import Result
from jaxprop.engine._statistics._error_sums import Weights, error_sums
from jaxprop.engine._statistics._linearize import Part, linear_estimate, stand_in
from jaxprop.engine._statistics._terms import Layout


def concat(parts: Iterable[Any]) -> Any:
    """The spots of several `Measured`, or of several `Result`, one after another.

    They stay correlated with whatever they were correlated with, so a spot that is given twice has
    the same error twice. A name or a column that some parts lack is blank there. Maps go flat.
    """
    if isinstance(parts, Measured | Result | Mapping | str) or not isinstance(parts, Iterable):
        raise InputError("concat takes one list, as in concat([monday, tuesday]).")
    parts = list(parts)
    if not parts:
        raise InputError("There is nothing to concatenate: the list is empty.")
    if all(isinstance(part, Measured) for part in parts):
        return joined_measured(parts)
    if not all(isinstance(part, Result) for part in parts):
        kinds = " and ".join(dict.fromkeys(type(part).__name__ for part in parts))
        raise InputError(f"concat takes only Measured or only Result, not {kinds}.")
    parts = [part for part in parts if part.size] or parts[:1]
    shared = _shared_errors(parts)
    join = _as_one_calculation if _alike(parts, shared) else _to_first_order
    return Result(join(parts, shared))


def _shared_errors(parts: Sequence[Result]) -> set[Source]:
    """The errors that stay shared. One that a single value has alone becomes that spot's own."""
    readers: collections.Counter[Source] = collections.Counter()
    for part in parts:
        for source in {leaf.source for leaf in leaves(part._node)}:
            if source.shared and source.sd:
                readers[source] += 2 if part.shape else 1
    return {source for source, count in readers.items() if count > 1}


def _alike(parts: Sequence[Result], shared: set[Source]) -> bool:
    """Whether all are one calculation by one method, on inputs that can be joined."""
    nodes = [part._node for part in parts if isinstance(part._node, Traced)]
    if len(nodes) < len(parts) or any(part._run.pieces for part in parts):
        return False
    first, *others = (
        (
            node.recording.program.fingerprint,
            *node.recording[2:],
            len(node.inputs),
            part._run.method,
        )
        for node, part in zip(nodes, parts, strict=True)
    )
    if any(other != first for other in others):
        return False
    for inputs in zip(*(node.inputs for node in nodes), strict=True):
        if not all(isinstance(leaf, Leaf) for leaf in inputs):
            return False
        one, *rest = sources = {leaf.source for leaf in inputs if isinstance(leaf, Leaf)}
        if rest and not all(map(is_stated, sources)):
            return False
        if any(
            (s.distribution, s.blank_is_zero) != (one.distribution, one.blank_is_zero) for s in rest
        ):
            return False
        if rest and sources & shared and not all(_can_be_a_branch(s, one) for s in sources):
            return False
    return True


def _can_be_a_branch(source: Source, other: Source) -> bool:
    """A blank in one branch would spoil the spots of the others."""
    if not source.shared or source.mask is not None or source.value.keys() != other.value.keys():
        return False
    return bool(np.isfinite([*source.value.values(), *source.sd.values()]).all())


def _joined_input(parts: Sequence[Leaf], sizes: Sequence[int], shared: set[Source]) -> Node:
    """Different shared errors stay apart, or they would count as the spots' own in weights."""
    sources = list(dict.fromkeys(leaf.source for leaf in parts))
    if len(sources) == 1 or shared.isdisjoint(sources):
        return joined_leaf(parts, sizes)
    branch_of_part = [sources.index(leaf.source) for leaf in parts]
    return branched(list(map(Leaf, sources)), np.repeat(branch_of_part, sizes))


def _as_one_calculation(parts: Sequence[Result], shared: set[Source]) -> Run:
    sizes, first = [part.size for part in parts], parts[0]._run
    nodes: list[Any] = [part._node for part in parts]
    inputs = zip(*(node.inputs for node in nodes), strict=True)
    joined = [(alike[0], _joined_input(alike, sizes, shared)) for alike in inputs]
    node = with_leaves(
        first.node, lambda leaf: next(new for old, new in joined if old.same_as(leaf))
    )
    estimates = [part._estimate for part in parts]
    estimate = dataclasses.replace(
        first.estimate,
        correlation=None,
        masks=joined_masks([estimate.masks for estimate in estimates], sizes),
        **_joined_tables(estimates, first.estimate.quantities),
    )
    if not all(isinstance(new, Leaf) for _, new in joined):
        # With more inputs, the draws that were aimed cannot be made again.
        estimate.aimed = None
    annotations = joined_annotations([part._annotations for part in parts], sizes)
    return Run(
        node, (sum(sizes),), estimate, first.method, first.batch, annotations, _record(parts)
    )


def _to_first_order(parts: Sequence[Result], shared: set[Source]) -> Run:
    """Different calculations: each spot is a sum of one spot, and keeps its own intervals."""
    names = tuple(dict.fromkeys(name for part in parts for name in part.names))
    sizes, first = [part.size for part in parts], parts[0]._run
    size, summed, pieces = sum(sizes), [], []
    absent = np.ones((size, len(names)), bool)
    for part, start in zip(parts, np.cumsum([0, *sizes]), strict=False):
        unshared = frozenset(leaf.source for leaf in leaves(part._node)) - shared
        targets, layout = start + np.arange(part.size), Layout(part._run, unshared)
        absent[targets] = [name not in part.names for name in names]
        quantities = np.array([part.names.index(n) if n in part.names else 0 for n in names])
        scale = np.broadcast_to([float(name in part.names) for name in names], absent.shape)
        weights = Weights.plain(targets, size, quantities)._replace(scale=scale)
        summed.append(Part(layout, error_sums(layout, weights)[0], weights))
        pieces.append(Piece.of(part._run, targets, np.arange(part.size), size))
    tables = _joined_tables([part._estimate for part in parts], names)
    estimate = linear_estimate(names, tables["value"], summed)
    estimate.sd = tables["sd"]
    estimate.nonlinear, estimate.undefined = tables.get("nonlinear"), tables.get("undefined")
    estimate.mean_of_sampled = np.concatenate([np.ravel(part.method) == "mc" for part in parts])

    annotations = joined_annotations([part._annotations for part in parts], sizes)
    lacking = {
        Flag("not calculated", name): mask for name, mask in zip(names, absent.T, strict=True)
    }
    masks = merge_masks((size,), joined_masks([part.flag_masks for part in parts], sizes), lacking)
    sources = [[block.leaf.source for block in part.layout.own_blocks] for part in summed]
    independent = all(part.layout.independent_spots for part in summed) and not any(
        related(*pair)
        for two in itertools.combinations(sources, 2)
        for pair in itertools.product(*two)
    )
    node = stand_in(estimate, (size,), summed, independent_rows=independent)
    annotations = dataclasses.replace(annotations, masks=masks)
    return Run(
        node,
        (size,),
        estimate,
        first.method,
        first.batch,
        annotations,
        _record(parts),
        pieces=tuple(pieces),
    )


def _joined_tables(estimates: Sequence[Estimate], names: tuple[str, ...]) -> dict[str, Any]:
    """Each table that any of the estimates has, over all their spots and quantities."""
    ends = np.cumsum([estimate.value.shape[1] for estimate in estimates])
    joined: dict[str, Any] = {}
    for estimate, end in zip(estimates, ends, strict=True):
        spots = slice(end - estimate.value.shape[1], end)
        rows = [names.index(name) for name in estimate.quantities]
        for field, table in vars(estimate).items():
            if isinstance(table, np.ndarray) and field != "correlation":
                if field not in joined:
                    shape = (len(names), ends[-1])[-table.ndim :]
                    joined[field] = np.full(
                        shape, np.nan if field in ("value", "sd") else 0, table.dtype
                    )
                joined[field][(rows, spots)[-table.ndim :]] = table
    return joined


def _record(parts: Sequence[Result]) -> dict[str, Any]:
    """An entry on which the parts differ lists them all."""
    entries: dict[str, dict[str, Any]] = {}
    for part in parts:
        for key, entry in part.provenance.items():
            entries.setdefault(key, {})[str(entry)] = entry
    return {
        key: next(iter(texts.values())) if len(texts) == 1 else "; ".join(texts)
        for key, texts in entries.items()
    }
