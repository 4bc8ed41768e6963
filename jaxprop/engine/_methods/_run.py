"""One propagation, from a function and its inputs to the record that a `Result` shows."""

import dataclasses
import functools
import math
import pickle
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxprop._errors import InputError, NonlinearityWarning, listed
from jaxprop._shared import Flag, merge_masks
from jaxprop._version import __version__
from jaxprop.engine._backend._batch import Batch, Chunk, plan_batch
from jaxprop.engine._data._graph import Node, Traced
from jaxprop.engine._data._measured import Measured
from jaxprop.engine._data._spots import Annotations, Spots
from jaxprop.engine._methods._derivatives import placed_for_terms
from jaxprop.engine._methods._estimate import LEFT_OUT, UNDEFINED, Estimate, estimate
from jaxprop.engine._methods._sampling import stream_draws
from jaxprop.engine._methods._settings import Linear, Method, SecondOrder, as_method, monte_carlo_of
from jaxprop.engine._tracing._arguments import call_of, uncertain_among
from jaxprop.engine._tracing._calling import function_name
from jaxprop.engine._tracing._problem import Problem

_SAMPLING_SETTINGS = ("draws", "seed", "sampler", "precision")


class Piece(NamedTuple):
    """Spots of a linear result that are spots of another `run`, and have its intervals."""

    run: "Run"
    its_spot: np.ndarray  # For each spot of the result; -1 for those that are not.

    @classmethod
    def of(cls, run: "Run", spots: np.ndarray, its_spots: np.ndarray, size: int) -> "Piece":
        its_spot = np.full(size, -1)
        its_spot[spots] = its_spots
        return cls(run, its_spot)

    def __reduce__(self) -> tuple[Any, ...]:
        # The mean of a lambda's result can be pickled. It then has the intervals of a plain mean.
        if (self.its_spot >= 0).any() and self.run.can_be_pickled():
            return Piece, tuple(self)
        return Piece, (None, np.full_like(self.its_spot, -1))

    def __deepcopy__(self, memo: Any) -> "Piece":
        return self


@dataclasses.dataclass(eq=False)
class Run:
    """A finished propagation, with all that is needed to go over its spots again."""

    node: Node
    shape: tuple[int, ...]
    estimate: Estimate
    method: Method
    batch: Batch
    annotations: Annotations
    provenance: Mapping[str, Any]
    pieces: tuple[Piece, ...] = ()

    @functools.cached_property
    def problem(self) -> Problem:
        return Problem(self.node, math.prod(self.shape))

    def __getstate__(self) -> dict[str, Any]:
        # The traced program cannot be pickled, and is made again when it is needed.
        return {name: part for name, part in vars(self).items() if name != "problem"}

    def can_be_pickled(self) -> bool:
        try:
            pickle.dumps(self.node)
        except (pickle.PicklingError, AttributeError, TypeError):
            return False
        return True

    def rows(self, *, sampled: bool | None = None) -> np.ndarray:
        """The spots that have a result: all, or those that did or did not go by Monte Carlo."""
        usable = np.isfinite(self.estimate.value).any(axis=0)
        if sampled is not None:
            marked = False if self.estimate.sampled is None else self.estimate.sampled
            usable &= marked == sampled
        return np.flatnonzero(usable)

    def _planned(self, rows: np.ndarray) -> tuple[Batch, int]:
        small, large = (16, 128) if isinstance(self.method, SecondOrder) else (64, 1024)
        batch = placed_for_terms(self.problem, self.batch, len(rows))
        return batch, batch.size(self.problem.size, small=small, large=large)

    def chunks(self, rows: np.ndarray) -> Iterator[Chunk]:
        if not self.problem.dimensions:
            return iter(())
        batch, size = self._planned(rows)
        return batch.chunks(self.problem.size, rows, size)

    def for_each_chunk(self, rows: np.ndarray, work: Callable[[Chunk], None]) -> None:
        """`work` on the same chunks, in any order and in threads."""
        if self.problem.dimensions:
            batch, size = self._planned(rows)
            batch.run(work, self.problem.size, rows, size)

    def draws(self, rows: np.ndarray) -> Iterator[tuple[Chunk, np.ndarray]]:
        return stream_draws(self.problem, self.batch, monte_carlo_of(self.method), rows)

    def warn_if_nonlinear(self) -> None:
        """Warn the caller's caller of the spots that failed the check of their series."""
        fails = self.estimate.nonlinear
        if isinstance(self.method, Linear | SecondOrder) and fails is not None and fails.any():
            spots = fails.any(axis=0)
            names = [self.estimate.quantities[i] for i in np.flatnonzero(fails.any(axis=1))]
            message = (
                f"{self.method.name.capitalize()} σ is doubtful at {spots.sum():,} of "
                f"{spots.size:,} spots, for {listed(names)}. They are flagged; "
                "method=jaxprop.Auto() redoes them by Monte Carlo."
            )
            warnings.warn(message, NonlinearityWarning, stacklevel=3)


def run_function(
    function: Callable[..., Any],
    inputs: Sequence[Any],
    method: Method | str | None = None,
    quantities: Sequence[str] | None = None,
    device: Any = None,
    chunk_size: int | None = None,
) -> Run:
    """The work of `propagate`."""
    if not callable(function):
        raise InputError(f"propagate takes the function first, not a {type(function).__name__}.")
    if not (uncertain := list(uncertain_among(inputs))):
        raise InputError("propagate needs at least one Measured or Result among its inputs.")
    method, batch = as_method(method), plan_batch(device, chunk_size)
    chosen = [quantities] if isinstance(quantities, str) else quantities
    call, shape = call_of(function, inputs, None if chosen is None else tuple(chosen))

    problem = Problem(call, math.prod(shape))
    traced = Traced(call, tuple(problem.composition.leaves), problem.composition.recording)
    annotations = _inherited(uncertain, shape)
    results = [spots for spots in uncertain if not isinstance(spots, Measured)]
    earlier = {key: entry for result in results for key, entry in result.provenance.items()}
    settings = dataclasses.asdict(method)
    provenance = {
        **{key: entry for key, entry in earlier.items() if key not in _SAMPLING_SETTINGS},
        "function": function_name(function),
        **getattr(function, "provenance", {}),
        **(getattr(function, "provenance_with_more_inputs", {}) if len(inputs) > 1 else {}),
        "error_model": annotations.error_model or "as given",
        "method": method.name,
        **{key: settings[key] for key in _SAMPLING_SETTINGS if key in settings},
        "version": __version__,
    }
    estimated = estimate(problem, method, batch)
    run = Run(traced, shape, estimated, method, batch, annotations, provenance)
    run.problem = problem
    return run


def _inherited(inputs: list[Spots], shape: tuple[int, ...]) -> Annotations:
    """Labels from the first input that has them; columns, flags and notes from all."""
    per_spot = [spots for spots in inputs if spots.shape == shape]
    columns: dict[str, Any] = {}
    for spots in per_spot:
        columns |= {name: c for name, c in spots.columns.items() if name not in columns}
    # A result's other flags are raised again, since its function runs as part of the new one.
    lasting = [
        {flag: mask}
        for spots in inputs
        for flag, mask in spots.flag_masks.items()
        if Flag.parse(flag).reason in (UNDEFINED, LEFT_OUT)
    ]
    error_models = dict.fromkeys(spots._annotations.error_model for spots in inputs)
    return Annotations(
        labels=next((spots.labels for spots in per_spot if spots.labels is not None), None),
        columns=columns,
        masks=merge_masks(shape, *(spots._annotations.masks for spots in inputs), *lasting),
        notes=tuple(dict.fromkeys(note for spots in inputs for note in spots.notes)),
        error_model="; ".join(filter(None, error_models)) or None,
    )
