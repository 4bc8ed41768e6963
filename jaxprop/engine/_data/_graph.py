"""How a result follows from its sources. Chaining grows this graph; there is no registry."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from jaxprop.engine._data._copies import flat
from jaxprop.engine._data._source import Source, common_shape


@dataclasses.dataclass(frozen=True, eq=False)
class Leaf:
    """Rows of a source: all in order (None), one per spot, or a single one for every spot."""

    source: Source
    rows: np.ndarray | None = None
    bare: bool = False

    def same_as(self, other: "Leaf") -> bool:
        if self.source is not other.source:
            return False
        return self.rows is other.rows or np.array_equal(self.row_numbers, other.row_numbers)

    @property
    def row_numbers(self) -> np.ndarray:
        return np.arange(self.source.size) if self.rows is None else self.rows

    @property
    def common(self) -> bool:
        """Whether every spot reads the same row, and so has the same error."""
        return self.source.shared or (self.rows is not None and self.rows.ndim == 0)

    def pick(self, column: np.ndarray) -> np.ndarray:
        return column if self.rows is None or column.ndim == 0 else np.asarray(column[self.rows])


def exact_leaf(values: Mapping[str, np.ndarray], *, bare: bool = False) -> Leaf:
    """A leaf of numbers without errors. A `bare` one reaches the function as a scalar."""
    shape = common_shape({name: column.shape for name, column in values.items()})
    return Leaf(Source(shape, {name: flat(column) for name, column in values.items()}), bare=bare)


@dataclasses.dataclass(frozen=True, eq=False)
class Static:
    """An argument that is handed to the function untouched."""

    value: Any


@dataclasses.dataclass(frozen=True, eq=False)
class Call:
    """A function of other nodes. With `passes_blanks`, its caller decides what a blank means."""

    function: Callable[..., Any]
    arguments: tuple["Node", ...]
    quantities: tuple[str, ...] | None = None
    passes_blanks: bool = False


@dataclasses.dataclass(frozen=True, eq=False)
class Traced:
    """A call as it was when its result was made. `inputs` are the distinct leaves below it.

    Python functions change with their globals, so later work replays `recording`, the trace.
    In joined results an input may be a choice between leaves.
    """

    call: Call
    inputs: tuple["Node", ...]
    recording: Any

    def __deepcopy__(self, memo: Any) -> "Traced":
        return self


Node = Leaf | Static | Call | Traced


def leaves(node: Node, seen: set[int] | None = None) -> Iterator[Leaf]:
    """Each leaf below `node`, in the order of the arguments."""
    seen = set() if seen is None else seen
    if id(node) in seen:
        return
    seen.add(id(node))
    if isinstance(node, Leaf):
        yield node
    elif isinstance(node, Traced):
        yield from leaves(node.call, seen)
    elif isinstance(node, Call):
        for argument in node.arguments:
            yield from leaves(argument, seen)


def with_leaves(
    node: Node, replace: Callable[[Leaf], Node], done: dict[int, Node] | None = None
) -> Node:
    """The same calculation on other leaves."""
    done = {} if done is None else done
    if id(node) not in done:
        changed = node
        if isinstance(node, Call):
            arguments = tuple(with_leaves(argument, replace, done) for argument in node.arguments)
            changed = dataclasses.replace(node, arguments=arguments)
        elif isinstance(node, Traced):
            below: list[Node] = [node.call, *node.inputs]
            parts: list[Any] = [with_leaves(part, replace, done) for part in below]
            changed = Traced(parts[0], tuple(parts[1:]), node.recording)
        elif isinstance(node, Leaf):
            changed = replace(node)
        done[id(node)] = changed
    return done[id(node)]


def take(node: Node, spots: np.ndarray, done: dict[int, Node] | None = None) -> Node:
    """The graph of the chosen spots: flat positions, or one 0-d position."""
    spots = spots.reshape(-1) if spots.ndim else spots

    def taken(leaf: Leaf) -> Leaf:
        if leaf.common:
            return leaf
        rows = spots if leaf.rows is None else np.asarray(leaf.rows[spots])
        return dataclasses.replace(leaf, rows=rows)

    return with_leaves(node, taken, done)
