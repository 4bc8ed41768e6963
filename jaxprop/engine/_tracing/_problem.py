"""A calculation bound to its numbers: the columns that kernels read, and their joint errors."""

import functools
from collections.abc import Callable

import numpy as np

from jaxprop._shared import Flag, Masks, merge_masks
from jaxprop.engine._data._distributions import NORMAL, Distribution
from jaxprop.engine._data._graph import Leaf, Node
from jaxprop.engine._tracing._compose import Column, Composition, compose
from jaxprop.engine._tracing._dependence import inputs_read
from jaxprop.engine._tracing._joint import Block, Joint, joint_errors, split_blocks

Rows = np.ndarray | slice
MASKED = Flag("masked")
BLANK_AS_ZERO = Flag("blank taken as zero")
UNKNOWN_SD = Flag("unknown sd")


class Problem:
    """The inputs of a graph over `size` spots, screened for blanks.

    Every error is a combination of `dimensions` independent standard normal variables z, and
    `errors` maps these to the program's variables. That is the only form of Σ the kernels know.

    A blank spoils the quantities that read it: `no_value` and `unknown_sd` mark them, as
    (quantity, spot) or None. At the `unusable` spots nothing is left to compute.
    """

    def __init__(self, node: Node, size: int) -> None:
        self.node, self.size = node, size
        self.composition = compose(node)
        self.quantities = self.composition.quantities
        self.variables = [self.composition.columns[i] for i in self.composition.variables]
        self.blocks = _blocks(self.composition.leaves, self.variables)
        self.dimensions = sum(len(block.names) for block in self.blocks)
        self._free, self._linked = split_blocks(self.blocks)
        self._ties = _ties(self._free)

        self.value: list[np.ndarray] = []
        self.sd: list[np.ndarray] = []
        self.masks: Masks = {}
        self._gaps: Masks = {}
        self.no_value: np.ndarray | None = None
        self.unknown_sd: np.ndarray | None = None
        self.unfounded_flags: Masks = {}
        for leaf in self.composition.leaves:
            if leaf.source.mask is not None:
                self._raise(self._gaps, MASKED, ~leaf.pick(leaf.source.mask))
        for column in self.composition.columns:
            self._screen(column)
        self.variable_value = [self.value[i] for i in self.composition.variables]
        self.unusable = self._gaps.get(MASKED)
        if self.no_value is not None:
            varying = self._inputs_read[: len(self.quantities)].any(axis=1)
            if (nothing := self.no_value[varying].all(axis=0) & self.no_value.any(axis=0)).any():
                self.unusable = nothing if self.unusable is None else nothing | self.unusable
        gaps = sorted(self._gaps.items(), key=lambda gap: Flag.parse(gap[0]).reason == UNKNOWN_SD)
        self.masks = merge_masks((size,), dict(gaps), self.masks)
        if (masked := self.masks.get(MASKED)) is not None:
            others = {flag: mask & ~masked for flag, mask in self.masks.items()}
            self.masks = merge_masks((size,), others | {MASKED: masked})

    def _raise(self, masks: Masks, flag: Flag, mask: np.ndarray) -> None:
        masks.update(merge_masks((self.size,), masks, {flag: np.asarray(mask)}))

    @functools.cached_property
    def _inputs_read(self) -> np.ndarray:
        return inputs_read(self.composition.recording.program)

    def _spoil(
        self, flag: Flag, spots: np.ndarray, column: Column, *, even_if_handled: bool = True
    ) -> None:
        """Flag a gap in a column, and mark the quantities and flags that read it."""
        if not spots.any():
            return
        self._raise(self._gaps, flag, spots)
        count, flags = len(self.quantities), self.composition.flags
        reads = [
            read == column and (even_if_handled or not handled)
            for read, handled in self.composition.recording.reads
        ]
        readers = np.asarray(self._inputs_read[:, reads].any(axis=1))
        table = readers[:count, None] & np.broadcast_to(spots, self.size)
        if flag.reason == UNKNOWN_SD:
            self.unknown_sd = table if self.unknown_sd is None else table | self.unknown_sd
            return
        self.no_value = table if self.no_value is None else table | self.no_value
        for i in np.flatnonzero(readers[len(readers) - len(flags) :]):
            self._raise(self.unfounded_flags, flags[i], spots)

    def _screen(self, column: Column) -> None:
        leaf = self.leaf_of(column)
        source, name = leaf.source, self.input_name(column)
        value = leaf.pick(source.value[column.name])
        sd = leaf.pick(source.sd[column.name]) if source.sd else None
        is_whole = column.name in source.finite
        if not (is_whole or all_finite(value)):
            blank = np.isnan(value)
            self._spoil(Flag("infinite value", name), np.isinf(value), column)
            sd = None if sd is None else np.where(blank, 0.0, sd)
            if column in self.composition.needs_value and source.blank_is_zero:
                self._raise(self.masks, Flag(BLANK_AS_ZERO, name), blank)
            elif column in self.composition.needs_value:
                self._spoil(Flag("missing value", name), blank, column, even_if_handled=False)
        self.value.append(value)
        if sd is not None:
            if not (is_whole or all_finite(sd)):
                self._spoil(Flag(UNKNOWN_SD, name), ~np.isfinite(sd), column)
                sd = np.where(np.isfinite(sd), sd, 0.0)
            self.sd.append(sd)

    def cut_off(self) -> np.ndarray:
        """The spots at which a distribution is cut off near enough to change its mean and σ."""
        spots = np.zeros(self.size, dtype=bool)
        for i, value in enumerate(self.variable_value):
            spots |= self.distribution(i).is_cut_off(value, self.sd[i])
        return spots

    def leaf_of(self, column: Column) -> Leaf:
        return self.composition.leaves[column.leaf]

    def distribution(self, variable: int) -> Distribution:
        column = self.variables[variable]
        return self.leaf_of(column).source.distribution.get(column.name, NORMAL)

    @property
    def input_names(self) -> list[str]:
        return [self.input_name(column) for column in self.variables]

    @property
    def direction_pairs(self) -> tuple[np.ndarray, ...]:
        """The pairs of directions u ≤ v over which a Hessian is summed."""
        return np.triu_indices(self.dimensions)

    def input_name(self, column: Column) -> str:
        """The column's own name, or `input.name` where that would be ambiguous or is asked for."""
        inputs = self.composition.leaves
        leaf, title = inputs[column.leaf], inputs[column.leaf].source.name
        if title and len(inputs) > 1:
            repeated = sum(other.source.name == title for other in inputs) > 1
            return f"{title}{column.leaf + 1 if repeated else ''}.{column.name}"
        if leaf.bare:
            return f"input{column.leaf + 1}"
        repeated = sum(other.name == column.name for other in self.composition.columns) > 1
        return f"input{column.leaf + 1}.{column.name}" if repeated else column.name

    @functools.cached_property
    def single_precision(self) -> Composition:
        return compose(self.node, np.float32)

    @property
    def usable_rows(self) -> np.ndarray | None:
        """The spots worth computing; None for all."""
        return None if self.unusable is None else np.flatnonzero(~self.unusable)

    @property
    def independent(self) -> bool:
        correlated = any(block.leaf.source.corr is not None for block in self.blocks)
        return not (self._ties or self._linked or correlated)

    @functools.cached_property
    def _joint(self) -> Joint:
        return joint_errors(self._free, self._linked, self.size)

    def differs_by_spot(self, *, shaped: bool = False) -> bool:
        """Whether `errors` has a spot axis."""
        sources = [(block.leaf.source, block.names) for block in self.blocks]
        if self._linked and len(self._joint.factor) > 1:
            return True
        if self._ties or any(s.corr is not None and s.corr.ndim == 3 for s, _ in sources):
            return True
        kinds = [s.distribution[n] for s, names in sources for n in names if n in s.distribution]
        return shaped and any(kind.differs_by_spot for kind in kinds)

    def errors(self, z: np.ndarray, rows: Rows, *, shaped: bool = False) -> np.ndarray:
        """Errors in units of σ, as (variable, spot or 1, point), for z as (dimension, point).

        They are normal unless `shaped`, which gives each input its own distribution. z may have
        a spot axis too.
        """
        by_column: dict[Column, np.ndarray] = {}
        drawn: list[np.ndarray] = []
        for i, block in enumerate(self._free):
            normal = z[block.directions] if z.ndim == 3 else z[block.directions, None]
            for earlier, same_row in self._ties.get(i, ()):
                normal = np.where(at(same_row, rows)[..., None], drawn[earlier], normal)
            drawn.append(normal)
            source = block.leaf.source
            if source.corr is not None:
                source_rows = rows if block.leaf.rows is None else at(block.leaf.rows, rows)
                root = source.correlation_root(block.names, source_rows)
                normal = np.swapaxes(root @ np.swapaxes(normal, 0, 1), 0, 1)
            columns = [Column(block.number, name) for name in block.names]
            by_column.update(zip(columns, normal, strict=True))
        if self._linked:
            directions, factor = self._joint
            points = np.swapaxes(z[directions], 0, 1) if z.ndim == 3 else z[directions]
            linked = np.swapaxes((factor[rows] if len(factor) > 1 else factor) @ points, 0, 1)
            columns = [Column(b.number, name) for b in self._linked for name in b.names]
            by_column.update(zip(columns, linked, strict=True))
        errors = [by_column[column] for column in self.variables]
        if shaped:
            errors = [self._shaped(i, error, rows) for i, error in enumerate(errors)]
        return np.stack(np.broadcast_arrays(*errors)) if errors else np.zeros((0, 1, z.shape[-1]))

    def error_source(self, z: np.ndarray, *, shaped: bool = False) -> Callable[[Rows], np.ndarray]:
        """`errors` as a function of the rows, worked out once if it is the same for all."""
        if self.differs_by_spot(shaped=shaped):
            return lambda rows: self.errors(z, rows, shaped=shaped)
        common = self.errors(z, slice(0, 1), shaped=shaped)
        return lambda rows: common

    def _shaped(self, variable: int, z: np.ndarray, rows: Rows) -> np.ndarray:
        kind = self.distribution(variable)
        if kind is NORMAL:
            return z
        value = at(self.variable_value[variable], rows)[:, None]
        sd = at(self.sd[variable], rows)[:, None]
        with np.errstate(all="ignore"):
            errors = kind.standardized(z, value, sd)
        return np.where(sd > 0, errors, 0.0) if kind.differs_by_spot else errors


def at(column: np.ndarray, rows: Rows) -> np.ndarray:
    """A column at some spots. One that holds for all spots gives a single entry."""
    return column[rows] if column.ndim else column[None]


def all_finite(*columns: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.isfinite(sum(column.sum() for column in columns)))


def _blocks(inputs: list[Leaf], variables: list[Column]) -> list[Block]:
    blocks: list[Block] = []
    for number in dict.fromkeys(column.leaf for column in variables):
        source = inputs[number].source
        # Leaves of one source share their directions' meaning, so that they can be tied.
        names = sorted(
            {column.name for column in variables if inputs[column.leaf].source is source}
        )
        start = blocks[-1].directions.stop if blocks else 0
        blocks.append(Block(inputs[number], number, names, slice(start, start + len(names))))
    return blocks


def _ties(blocks: list[Block]) -> dict[int, list[tuple[int, np.ndarray]]]:
    """For each block, the earlier ones that read the same row of its source, and at which spots."""
    ties: dict[int, list[tuple[int, np.ndarray]]] = {}
    for i, block in enumerate(blocks):
        for j, earlier in enumerate(blocks[:i]):
            if block.leaf.source is earlier.leaf.source:
                same_row = np.asarray(block.leaf.row_numbers == earlier.leaf.row_numbers)
                if same_row.any():
                    ties.setdefault(i, []).append((j, same_row))
    return ties
