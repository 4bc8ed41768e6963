"""Linear and second-order propagation over a batch, and their terms chunk by chunk."""

from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Float

from jaxprop.engine._backend import _kernels
from jaxprop.engine._backend._batch import Batch, Chunk
from jaxprop.engine._backend._launch import fuses, launch
from jaxprop.engine._tracing._problem import Problem, all_finite

ByQuantity = Float[np.ndarray, "quantity spot"]

# The unrolled kernel has a copy of the program for each variable, and about five for the scales.
# It is the quickest only if those fit in one loop, and repays compiling only on many spots.
_MOST_UNROLLED_STEPS = 1500
_FEWEST_UNROLLED_SPOTS = 2**16
# A fold is vectorized along its points, so their number is padded to fill whole registers.
_LANES = 8
# Each with the spots in a large chunk.
_LINEAR_KERNELS = {
    "dense": (_kernels.dense_linear, 2048),
    "folded": (_kernels.folded_linear, 8192),
    "unrolled": (_kernels.unrolled_linear, 32768),
}


def _tabulate(
    problem: Problem,
    batch: Batch,
    rows: int,
    outputs_of: Callable[[Chunk], Sequence[np.ndarray]],
    *,
    small: int = 512,
    large: int,
    blank: float | bool = np.nan,
) -> np.ndarray:
    """A (row, spot) table filled chunk by chunk, and `blank` at the spots that are skipped."""
    table = np.empty((rows, problem.size), type(blank))
    if problem.unusable is not None:
        table[:, problem.unusable] = blank
    size = batch.size(problem.size, small=small, large=large)
    batch.run(lambda c: c.put(table, outputs_of(c)), problem.size, problem.usable_rows, size)
    return table


def evaluate(problem: Problem, batch: Batch) -> Float[np.ndarray, "output spot"]:
    """Every output of the program."""

    def outputs_of(chunk: Chunk) -> list[np.ndarray]:
        return launch(_kernels.values, problem.composition, chunk.device, chunk.take(problem.value))

    batch = batch.placed(_kernels.values, problem.composition, problem.size)
    return _tabulate(problem, batch, problem.composition.outputs, outputs_of, large=8192)


def _choose_kernel(problem: Problem, batch: Batch, asked: str) -> str:
    program = problem.composition.program
    if batch.direct:
        return "folded"
    if asked == "auto":
        short = program.steps * (len(problem.variables) + 5) <= _MOST_UNROLLED_STEPS
        if program.elementwise and short and problem.size >= _FEWEST_UNROLLED_SPOTS:
            asked = "unrolled"
        else:
            asked = "folded" if fuses(problem.composition, batch.devices[0]) else "dense"
    return "folded" if asked == "unrolled" and not problem.independent else asked


def _in_lanes(points: np.ndarray, batch: Batch) -> np.ndarray:
    return points if batch.direct else np.pad(points, [(0, 0), (0, -points.shape[1] % _LANES)])


def linear(
    problem: Problem, batch: Batch, kernel: str = "auto"
) -> tuple[Float[np.ndarray, "output spot"], ByQuantity, bool]:
    """The outputs, the first-order σ, and whether all came out finite. See `is_long` on residue."""
    composition, evaluations = problem.composition, problem.size * problem.dimensions
    if kernel == "auto":
        batch = batch.placed(_kernels.folded_linear, composition, evaluations)
    batch = batch.compiled()
    kernel = _choose_kernel(problem, batch, kernel)
    chosen, large = _LINEAR_KERNELS[kernel]
    rows = composition.outputs + len(problem.quantities)
    gaps: list[Chunk] = []
    directions = problem.error_source(_in_lanes(np.eye(problem.dimensions), batch))

    def outputs_of(chunk: Chunk) -> list[np.ndarray]:
        arguments = [chunk.take(problem.value), chunk.take(problem.sd)]
        if kernel != "unrolled":
            arguments.append(list(directions(chunk.padded)))
        outputs = launch(chosen, composition, chunk.device, *arguments)
        if not all_finite(*(outputs[rows:] or outputs)):
            gaps.append(chunk)
        return outputs[:rows]

    table = _tabulate(problem, batch, rows, outputs_of, large=large)
    return table[: composition.outputs], table[composition.outputs :], not gaps


def second_order(problem: Problem, batch: Batch) -> tuple[ByQuantity, ByQuantity]:
    """The bias ½ tr(HΣ) and the added variance ½ tr(HΣHΣ)."""
    count, unit = len(problem.quantities), np.eye(problem.dimensions)
    first, second = problem.direction_pairs
    evaluations = problem.size * len(first)
    batch = batch.placed(_kernels.folded_second_order, problem.composition, evaluations)
    u, v = (problem.error_source(_in_lanes(unit[:, side], batch)) for side in (first, second))
    same = _in_lanes((first == second)[None].astype(float), batch)

    def outputs_of(chunk: Chunk) -> list[np.ndarray]:
        x, sd = chunk.take(problem.value), chunk.take(problem.sd)
        arguments = x, sd, list(u(chunk.padded)), list(v(chunk.padded)), same
        return launch(_kernels.folded_second_order, problem.composition, chunk.device, *arguments)

    table = _tabulate(problem, batch, 2 * count, outputs_of, small=64, large=512)
    return table[:count], table[count:]


def placed_for_terms(problem: Problem, batch: Batch, spots: int) -> Batch:
    """The batch whose chunks go to `slopes` and the functions below it."""
    evaluations = spots * len(problem.variables)
    return batch.placed(_kernels.directional_slopes, problem.composition, evaluations)


def slopes(
    problem: Problem, chunk: Chunk, chosen: Sequence[int] | None = None
) -> Float[np.ndarray, "quantity variable spot"]:
    """∂f/∂x, of all quantities or of the `chosen`."""
    composition, x = problem.composition, chunk.take(problem.value)
    if fuses(composition, chunk.device):
        unit = list(np.eye(len(problem.variables)))
        padded = launch(_kernels.directional_slopes, composition, chunk.device, x, unit)
    else:
        padded = launch(_kernels.jacobian, composition, chunk.device, x)
    return np.stack(padded)[slice(None) if chosen is None else chosen, :, : chunk.count]


def sensitivities(
    problem: Problem, chunk: Chunk, chosen: Sequence[int] | None = None
) -> Float[np.ndarray, "spot quantity variable"]:
    """σᵢ ∂f/∂xᵢ. An exact input adds nothing, whatever its slope."""
    sd = np.array(chunk.take(problem.sd))[:, : chunk.count]
    with np.errstate(invalid="ignore"):
        return np.moveaxis(np.where(sd > 0, slopes(problem, chunk, chosen) * sd, 0.0), -1, 0)


def correlation_factor(problem: Problem, chunk: Chunk) -> Float[np.ndarray, "#spot variable k"]:
    """F, where F Fᵀ is the correlation of the variables."""
    return np.swapaxes(problem.errors(np.eye(problem.dimensions), chunk.rows), 0, 1)


def curvature_terms(problem: Problem, chunk: Chunk) -> Float[np.ndarray, "spot quantity pair"]:
    """Uncorrelated second-order terms of unit variance."""
    first, second = problem.direction_pairs
    unit = np.eye(problem.dimensions)
    u, v = (list(problem.errors(unit[:, side], chunk.padded)) for side in (first, second))
    x, sd = chunk.take(problem.value), chunk.take(problem.sd)
    terms = launch(_kernels.curvatures, problem.composition, chunk.device, x, sd, u, v)
    return np.stack(terms, axis=1)[: chunk.count] * np.where(first == second, np.sqrt(0.5), 1.0)
