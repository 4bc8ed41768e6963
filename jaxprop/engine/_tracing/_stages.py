"""Cut a long list of steps into stages, each short enough to be the body of one compiled loop."""

import collections
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxprop.engine._tracing._steps import Builder, Listing, Operand

Shape = tuple[int, ...]

# XLA breaks a body of over 2,000 operations into functions (`kMaxHloOpsPerSubgraph`), and takes
# minutes to join many of them again. Operands and constants count too. A little over that limit,
# one loop is still quicker than two.
_MOST_STEPS_UNCUT, _MOST_STEPS = 2400, 1600
# LLVM vectorizes no loop that has over 250 loads and stores, and a loop stores at least as many
# arrays as it loads.
_MOST_LOADS, _MOST_LOADS_AND_STORES = 120, 240


class Stage(NamedTuple):
    """Steps that take the whole listing's slots `reads` and give `writes`, over one shape."""

    listing: Listing
    reads: list[int]
    writes: list[Operand]
    shape: Shape


def stages(listing: Listing, shapes: Sequence[Shape], *, summed: bool) -> list[Stage]:
    """The stages for inputs whose `shapes` broadcast together.

    If the outputs are to be `summed`, the last writes them all. Where one stage will not do, the
    steps that read only smaller inputs come first, and are done once over those.
    """
    first, whole = len(listing.inputs), np.broadcast_shapes(*shapes)
    narrow = summed or not listing.steps or _fits(first, len(listing.outputs))
    if narrow and len(listing.steps) <= _MOST_STEPS_UNCUT:
        return [Stage(listing, list(range(first)), list(listing.outputs), whole)]
    shape_of, slots_of = list(shapes), dict[Shape, list[int]]({whole: []})
    for _, operands in listing.steps:
        read = {shape_of[o] for o in operands if type(o) is int} or {whole}
        shape_of.append(read.pop() if len(read) == 1 else np.broadcast_shapes(*read))
    for slot in _depth_first(listing):
        slots_of.setdefault(shape_of[slot], []).append(slot)
    groups = [
        (run, shape)
        for shape, slots in sorted(slots_of.items(), key=lambda item: math.prod(item[0]))
        for run in (
            [slots]
            if summed and shape == whole and len(slots) <= _MOST_STEPS
            else _runs(listing, slots)
        )
    ]
    wanted = set(_slots(listing.outputs))
    cut: list[Stage] = []
    for slots, shape in reversed(groups):
        writes = [*listing.outputs] if summed and not cut else [o for o in slots if o in wanted]
        cut.append(_stage(listing, slots, writes, shape))
        wanted.update(cut[-1].reads)
    return [stage for stage in reversed(cut) if stage.writes]


def _fits(loads: int, stores: int) -> bool:
    return loads <= _MOST_LOADS and loads + stores <= _MOST_LOADS_AND_STORES


def _slots(operands: Iterable[Operand]) -> list[int]:
    return [operand for operand in operands if type(operand) is int]


def _depth_first(listing: Listing) -> Iterator[int]:
    """The steps' slots, each just before its first use, so that few results cross any cut."""
    first = len(listing.inputs)
    seen, path = set(range(first)), [(-1, iter(_slots(listing.outputs)))]
    while path:
        slot, unread = path[-1]
        if (operand := next((o for o in unread if o not in seen), None)) is not None:
            seen.add(operand)
            path.append((operand, iter(_slots(listing.steps[operand - first].operands))))
        elif path.pop() and path:
            yield slot


def _runs(listing: Listing, slots: list[int]) -> Iterator[list[int]]:
    """The slots in runs that are as long as a loop may be."""
    first = len(listing.inputs)
    uses = collections.Counter(_slots(o for step in listing.steps for o in step.operands))
    uses.update(_slots(listing.outputs))
    while True:
        loads, unused, length = set[int](), dict[int, int](), 1
        for count, slot in enumerate(slots[:_MOST_STEPS], 1):
            for operand in _slots(listing.steps[slot - first].operands):
                if operand not in unused:
                    loads.add(operand)
                elif left := unused.pop(operand) - 1:
                    unused[operand] = left
            unused[slot] = uses[slot]
            length = count if _fits(len(loads), len(unused)) else length
        yield slots[:length]
        if not (slots := slots[length:]):
            return


def _stage(listing: Listing, slots: list[int], writes: list[Operand], shape: Shape) -> Stage:
    first = len(listing.inputs)
    steps = [listing.steps[slot - first] for slot in slots]
    reads = sorted(
        {*_slots(o for step in steps for o in step.operands), *_slots(writes)} - {*slots}
    )
    builder = Builder(
        [listing.inputs[o] if o < first else listing.steps[o - first][0].dtype for o in reads]
    )
    place: dict[int, Operand] = {slot: i for i, slot in enumerate(reads)}
    for slot, (kind, operands) in zip(slots, steps, strict=True):
        place[slot] = builder.add(kind, [place[o] if type(o) is int else o for o in operands])
    outputs = [place[o] if type(o) is int else o for o in writes]
    return Stage(builder.listing(outputs), reads, writes, shape)
