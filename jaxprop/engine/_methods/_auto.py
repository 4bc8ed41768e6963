"""`Auto`: which spots keep their linear σ, which get aimed draws, and which get plain ones."""

import numpy as np

from jaxprop.engine._backend import _draw_kernels
from jaxprop.engine._backend._batch import Batch
from jaxprop.engine._backend._residue import is_long
from jaxprop.engine._methods._aimed import MOST_DRAWS, aimed_moments, aims
from jaxprop.engine._methods._rounding import resolved
from jaxprop.engine._methods._sampling import Moments, has_other_shapes, sample_moments
from jaxprop.engine._methods._settings import Auto
from jaxprop.engine._tracing._problem import Problem

# The probes of the check may step over a switch. Aimed draws do not, and fail a quantity whose σ
# or mean they move by more than this share of its linear σ.
_TOLERANCE = 0.05
_TYPICAL_DRAWS = 40


def placed_for_auto(problem: Problem, batch: Batch) -> Batch:
    """A job whose draws will be compiled has its other steps compiled too, to run in threads.

    Those of a long program take seconds each to compile, and must repay that by themselves.
    """
    evaluations = problem.size * _TYPICAL_DRAWS
    placed = batch.placed(_draw_kernels.aimed_moments, problem.composition, evaluations)
    return batch if placed.direct or is_long(problem.composition) else placed


def redo_nonlinear(
    problem: Problem, batch: Batch, method: Auto, value: np.ndarray, rounding: np.ndarray,
    moments: Moments, nonlinear: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """Fill in `moments`, add to `nonlinear`, and give the spots whose σ is that of aimed draws."""
    fails, aimed = np.logical_or.reduce(nonlinear), np.zeros(problem.size, dtype=bool)
    known = np.isfinite(value) & (True if problem.unknown_sd is None else ~problem.unknown_sd)
    # Aimed points are normal, and asking for more draws than they have asks for plain ones.
    may_aim = method.draws <= MOST_DRAWS and not has_other_shapes(problem)
    final, jump = np.zeros((2, problem.size), dtype=bool)
    curved_jumps, waiting, linear_sd = [], [], moments.sd

    def use(rows: np.ndarray, sd: np.ndarray, bias: np.ndarray) -> None:
        linear, least, counts = (table.take(rows, 1) for table in (linear_sd, rounding, known))
        sd, bias = resolved(sd, bias, linear, least)
        agrees = np.maximum(abs(sd - linear), abs(bias)) <= _TOLERANCE * linear + least
        nonlinear[:, rows] = departs = nonlinear.take(rows, 1) | (counts & ~agrees)
        # Beyond a switch the function may be undefined, which plain draws then count.
        whole = departs.any(axis=0) & (np.isfinite(sd) | ~counts).all(axis=0)
        aimed[rows] = kept = whole & final[rows]
        for table, drawn in (moments.sd, sd), (moments.bias, bias):
            for row, numbers in zip(table, drawn.compress(kept, 1), strict=True):
                row[rows[kept]] = numbers
        if (held := whole & jump[rows]).any():
            curved_jumps.append((rows[held], sd[:, held], bias[:, held]))

    for aim in aims(problem, batch, np.flatnonzero(known.any(axis=0))):
        usable = may_aim & (aim.draws <= method.draws)
        final[aim.rows] = usable & ~aim.curved
        jump[aim.rows] = usable & aim.curved & aim.near & (aim.draws == MOST_DRAWS)
        wanted = np.where(fails[aim.rows], final[aim.rows], aim.near)
        if (later := fails[aim.rows] & jump[aim.rows]).any():
            waiting.append(aim.take(later))
        aimed_moments(
            problem, batch, method.seed, aim._replace(draws=aim.draws * wanted), value, use
        )
    linear_sd = moments.sd.copy() if waiting else linear_sd
    if len(rest := np.flatnonzero(nonlinear.any(axis=0) & ~aimed)):
        sample_moments(problem, batch, method, value, rounding, moments, rest)
    # Plain draws tell whether a curved function has a stable σ, but aimed ones weigh a jump better.
    for aim in waiting:
        # Where plain draws were undefined they stand, and aimed ones would be thrown away.
        undefined = np.logical_or.reduce(moments.undefined[:, aim.rows] > 0)
        rows = aim.rows[undefined]
        use(rows, moments.sd[:, rows], moments.bias[:, rows])
        aimed_moments(problem, batch, method.seed, aim.take(~undefined), value, use)
    for rows, sd, bias in curved_jumps:
        sound = ~(moments.undefined[:, rows] > 0).any(axis=0)
        moments.sd[:, rows[sound]], moments.bias[:, rows[sound]] = sd[:, sound], bias[:, sound]
        aimed[rows[sound]] = True
    return aimed
