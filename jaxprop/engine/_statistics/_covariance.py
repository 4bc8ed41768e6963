"""What a result computes only on request: Jacobians, covariances and statistics of the draws."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxprop._errors import InputError
from jaxprop.engine._backend._batch import Chunk
from jaxprop.engine._backend._points import require_memory
from jaxprop.engine._methods import _derivatives
from jaxprop.engine._methods._aimed import aimed_terms
from jaxprop.engine._methods._run import Run
from jaxprop.engine._methods._sampling import BLOCKS, has_other_shapes
from jaxprop.engine._methods._settings import Auto, SecondOrder, monte_carlo_of


class _OneBlasThread(contextlib.ContextDecorator):
    """Many small products run no faster on threads, and far slower if the machine is busy.

    The setting is the whole process's, so the last of our threads to leave restores it.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._pools: Any = None

    def __enter__(self) -> None:
        from threadpoolctl import ThreadpoolController

        with self._lock:
            self._pools = self._pools or ThreadpoolController()
            if not self._users:
                self._limit = self._pools.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


def jacobian(run: Run, chosen: Sequence[int]) -> Float[np.ndarray, "quantity variable spot"]:
    """∂f/∂x."""
    shape = len(chosen), len(run.problem.variables), run.problem.size
    require_memory(int(np.prod(shape)), "the Jacobian")
    table = np.full(shape, np.nan)

    def fill(chunk: Chunk) -> None:
        table[:, :, chunk.rows] = _derivatives.slopes(run.problem, chunk, chosen)

    run.for_each_chunk(run.rows(), fill)
    return np.where(np.isnan(run.estimate.value[chosen, None]), np.nan, table)


@one_blas_thread
def covariance(run: Run, chosen: Sequence[int]) -> Float[np.ndarray, "spot quantity quantity"]:
    """J Σ Jᵀ, plus the second-order terms if asked for; or the covariance of a spot's draws."""
    problem = run.problem
    require_memory(2 * problem.size * len(chosen) ** 2, "the covariance matrices")
    table = np.zeros((problem.size, len(chosen), len(chosen)))

    def fill(chunk: Chunk) -> None:
        terms = _derivatives.sensitivities(problem, chunk, chosen)
        if not problem.independent:
            terms = terms @ _derivatives.correlation_factor(problem, chunk)
        table[chunk.rows] = gram(terms)
        if isinstance(run.method, SecondOrder):
            table[chunk.rows] += gram(_derivatives.curvature_terms(problem, chunk)[:, chosen])

    run.for_each_chunk(run.rows(sampled=False), fill)
    sampled = run.rows(sampled=True)
    aimed = (
        np.zeros(len(sampled), bool) if run.estimate.aimed is None else run.estimate.aimed[sampled]
    )
    for chunk, drawn in run.draws(_fill_from_correlations(table, run, chosen, sampled[~aimed])):
        # The σ of joined results came from other draws.
        sd = np.nan_to_num(run.estimate.sd[:, chunk.rows][chosen].T[..., None])
        table[chunk.rows] = gram(with_length(draw_terms(drawn[:, chosen]), sd))
    seed = monte_carlo_of(run.method).seed
    for rows, terms in aimed_terms(problem, run.batch, seed, sampled[aimed]):
        table[rows] = gram(terms[:, chosen])
    sd = run.estimate.sd[chosen].T
    for where, entry in (sd == 0, 0.0), (np.isnan(sd), np.nan):
        table[where[:, :, None] | where[:, None, :]] = entry
    return table


def _fill_from_correlations(
    table: np.ndarray, run: Run, chosen: Sequence[int], rows: np.ndarray
) -> np.ndarray:
    """Fill in those of `rows` whose draws left their correlations, and give the others."""
    if (pairs := run.estimate.correlation) is None:
        return rows
    count = len(run.estimate.quantities)
    pair_of, above = np.zeros((count, count), int), np.triu_indices(count, 1)
    pair_of[above] = pair_of.T[above] = 1 + np.arange(len(pairs))
    r = np.vstack([np.ones(len(rows)), pairs[:, rows]]).T[:, pair_of[np.ix_(chosen, chosen)]]
    sd = run.estimate.sd[chosen][:, rows].T
    both = sd[:, :, None] * sd[:, None, :]
    table[rows] = np.where(both == 0, 0.0, r * both)
    return rows[(np.isnan(r) & (both > 0)).any(axis=(1, 2))]


def gram(terms: Float[np.ndarray, "... m term"]) -> Float[np.ndarray, "... m m"]:
    """T Tᵀ over the last two axes: the covariance that uncorrelated unit terms make."""
    with np.errstate(invalid="ignore"):
        return terms @ np.swapaxes(terms, -1, -2)


def with_length(terms: np.ndarray, length: np.ndarray | float) -> np.ndarray:
    now = np.linalg.norm(terms, axis=-1, keepdims=True)
    return terms * (length / np.where(now > 0, now, np.inf))


def draw_terms(drawn: np.ndarray) -> np.ndarray:
    """Draws, centred and scaled so that `gram` is their covariance. Undefined ones add nothing."""
    mean = drawn.mean(axis=-1, keepdims=True)
    if np.isfinite(mean).all():
        terms = drawn - mean
        terms *= 1 / np.sqrt(drawn.shape[-1] - 1)
        return terms
    defined = np.isfinite(drawn)
    count = defined.sum(axis=-1, keepdims=True)
    mean = np.where(defined, drawn, 0).sum(axis=-1, keepdims=True) / np.maximum(count, 1)
    return np.where(defined, drawn - mean, 0) / np.sqrt(np.maximum(count - 1, 1))


def overwrite_from_draws(
    run: Run,
    tables: np.ndarray,
    chosen: Sequence[int],
    statistic: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """In (statistic, quantity, spot) tables, give sampled spots a statistic of their draws.

    A straight function of errors that are not normal has the linear σ, but not normal quantiles.
    So `Auto` then draws for those at every spot.
    """
    estimate, rows = run.estimate, run.rows(sampled=True)
    of_spots = isinstance(run.method, Auto) and estimate.mean_of_sampled is None
    if of_spots and statistic is not sampling_errors and has_other_shapes(run.problem):
        rows = run.rows()
    for chunk, drawn in run.draws(rows):
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            of_draws = np.swapaxes(statistic(drawn[:, chosen]), -1, -2)
            sd = estimate.sd[:, chunk.rows][chosen]
            if statistic is sampling_errors and estimate.aimed is not None:
                assert estimate.bias is not None
                # Aimed draws are known to be as good as plain ones only so far as they agree.
                mean = (estimate.value[:, chunk.rows] + estimate.bias[:, chunk.rows])[chosen]
                plain = np.nanmean(drawn[:, chosen], -1).T, np.nanstd(drawn[:, chosen], -1).T
                gaps = np.where(estimate.aimed[chunk.rows], np.subtract(plain, (mean, sd)), 0)
                of_draws = np.hypot(of_draws, gaps)
        tables[:, :, chunk.rows] = np.where(sd == 0, tables[:, :, chunk.rows], of_draws)
    return np.where(np.isnan(run.estimate.sd[chosen]), np.nan, tables)


def quantiles(drawn: np.ndarray, probabilities: Sequence[float]) -> np.ndarray:
    quantile = np.nanquantile if np.isnan(drawn).any() else np.quantile
    return quantile(drawn, probabilities, axis=-1)


def shortest_interval(drawn: np.ndarray, level: float) -> np.ndarray:
    """The narrowest range that holds `level` of the defined draws (JCGM 101, 7.7.2)."""
    ranked = np.sort(drawn, axis=-1)
    count = np.isfinite(ranked).sum(axis=-1, keepdims=True)
    span = np.minimum(np.round(level * count).astype(int), count - 1)
    ends = np.arange(ranked.shape[-1]) + span
    upper = np.take_along_axis(ranked, ends.clip(0, ranked.shape[-1] - 1), axis=-1)
    best = np.where(ends < count, upper - ranked, np.inf).argmin(axis=-1)[..., None]
    return np.stack([np.take_along_axis(side, best, axis=-1)[..., 0] for side in (ranked, upper)])


def sampling_errors(drawn: np.ndarray) -> np.ndarray:
    """The standard errors of the mean and of σ, from the scatter between blocks of draws."""
    per_block = drawn.shape[-1] // BLOCKS
    blocks = drawn[..., : BLOCKS * per_block].reshape(*drawn.shape[:-1], BLOCKS, per_block)
    by_block = np.stack([np.nanmean(blocks, axis=-1), np.nanstd(blocks, axis=-1, ddof=1)])
    return by_block.std(axis=-1, ddof=1) / np.sqrt(BLOCKS)


def require_probability(what: str, probability: float) -> None:
    if not 0 < probability < 1:
        raise InputError(f"{what} must lie between 0 and 1, as in 0.95, not {probability!r}.")
