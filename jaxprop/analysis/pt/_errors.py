"""The errors of the calibrations: which figure each takes, and how assemblages share it."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxprop._errors import InputError, unknown_name
from jaxprop._shared import Note, require_known
from jaxprop.analysis.pt._assemblages import Assemblages
from jaxprop.engine import Measured
from jaxprop.thermobarometry._calibration import ERROR, KINDS, Calibration, phases_read
from jaxprop.thermobarometry._chain import Thermobarometer, reaction_of
from jaxprop.thermobarometry._joint import WET
from jaxprop.thermobarometry._reaction import CONSTANTS
from jaxprop.thermobarometry._trials import correlation_of, evidence_on, trial_of

INDEPENDENT, STATED, GIVEN = "independent", "stated", "given"
# The larger of the two figures of Kohn & Spear (1991).
_RELATIVE_VOLUME_ERROR = 0.001
_OF_CONSTANTS = {"b": "±{:g} bar in b", "m": "±{:g} bar/K in m", "dV": "±{:.2g} J/bar in ΔV"}


@dataclasses.dataclass(frozen=True)
class CalibrationError:
    """The 1σ error of one calibration.

    Attributes:
        origin: "independent" experiments, "stated" by its paper, or "given" by the user.
        scatter: The part of `sd` that differs between analyses. All assemblages share the rest.
        wet_sd: What replaces `sd` in a wet magma, if anything does.
        wet_origin: Where that comes from.
        correlation: With the error of `thermometer`, if experiments show one.
    """

    entry: Calibration
    origin: str
    sd: float
    scatter: float = 0.0
    wet_sd: float | None = None
    wet_origin: str = INDEPENDENT
    correlation: float = 0.0
    thermometer: "CalibrationError | None" = None

    @property
    def per_kelvin(self) -> float:
        """The slope of its error on the thermometer's: r σ / σ_T."""
        return 0.0 if self.thermometer is None else self.correlation * self.sd / self.thermometer.sd

    @property
    def relative(self) -> bool:
        return self.entry.relative and self.origin == STATED

    def inputs(self, rock: Assemblages) -> list[Measured]:
        """The error as conditions, each named for the kind of calibration."""
        kind = self.entry.kind
        symbol = KINDS[kind].symbol
        neutral = {f"{symbol}_factor": 1.0} if self.relative else {f"{symbol}_offset": 0.0}
        # Its own parts are what the thermometer's error leaves unexplained.
        sd, scatter = self.sd * math.sqrt(1 - self.correlation**2), self.scatter
        if self.thermometer is not None:
            explained = self.per_kelvin * self.thermometer.scatter
            scatter = min(math.sqrt(max(scatter**2 - explained**2, 0)), sd)
        inputs = [Measured(neutral, math.sqrt(sd**2 - scatter**2), name=kind)]
        # The scatter goes with the analyses, so that one used in many pairs brings it only once.
        phases = phases_read(self.entry)
        for phase in phases if self.scatter else ():
            zeros = {f"{symbol}_scatter_{phase}": np.zeros(rock.tables[phase].size)}
            of_analyses = Measured(zeros, scatter / math.sqrt(len(phases)), name=kind)
            inputs.append(of_analyses[np.maximum(rock.rows[phase], 0)])
        if self.wet_sd is not None:
            scale = {f"{symbol}_hydrous_scale": self.wet_sd / self.sd}
            inputs.append(Measured(scale, 0.0, name=kind))
        if self.correlation:
            inputs.append(Measured({f"{symbol}_per_kelvin": self.per_kelvin}, 0.0, name=kind))
        return inputs

    def in_words(self) -> str:
        unit = KINDS[self.entry.kind].unit
        size = f"{self.sd:.0%}" if self.relative else f"{self.sd:g} {unit}"
        origin = {
            INDEPENDENT: f"from independent experiments, in place of ±{self.entry.sd:g}",
            STATED: "unconfirmed" if ERROR in self.entry.unconfirmed else STATED,
            GIVEN: "as given",
        }[self.origin]
        if self.wet_sd is not None:
            source = STATED if self.wet_origin == STATED else "from independent experiments"
            origin += f"; ±{self.wet_sd:g} {source} above {WET:g} wt% H2O"
        if self.correlation:
            origin += f"; a correlation of {self.correlation:g} with the thermometer's error"
        return f"±{size} for the {self.entry.kind} ({origin})"


@dataclasses.dataclass(frozen=True)
class Errors:
    """The errors of all the calibrations, and of the constants of a reaction."""

    of_calibrations: list[CalibrationError]
    of_constants: list[Measured]

    def inputs(self, rock: Assemblages) -> list[Measured]:
        return [*self.of_constants, *(x for e in self.of_calibrations for x in e.inputs(rock))]

    def in_words(self) -> list[str]:
        sds = [item for constants in self.of_constants for item in constants.sd.items()]
        words = [_OF_CONSTANTS[name].format(sd) for name, sd in sds if sd]
        replaced = any(name != "dV" for name, _ in sds)
        return words + [e.in_words() for e in self.of_calibrations if e.sd or not replaced]

    def origins(self, wet: np.ndarray) -> np.ndarray:
        """For each assemblage, the error of each calibration, as "T: stated; P: independent"."""
        dry_text, wet_text = (
            "; ".join(
                f"{KINDS[e.entry.kind].symbol}: {e.wet_origin if is_wet and e.wet_sd else e.origin}"
                for e in self.of_calibrations
            )
            for is_wet in (False, True)
        )
        return np.array([dry_text, wet_text], dtype=object)[wet.astype(np.intp)]

    @property
    def notes(self) -> list[Note]:
        notes = []
        for entry in (e.entry for e in self.of_calibrations if e.origin == STATED):
            evidence = evidence_on(entry)
            if trial_of(entry) is None:
                error = "an unconfirmed" if ERROR in entry.unconfirmed else "the stated"
                text = f"rests on {error} error, which jaxprop has no experiments to test"
            else:
                text = "takes the stated error"
                evidence = f"experiments give {evidence}"
            sentence = "; ".join(filter(None, (text, evidence)))
            notes.append(Note(f"The total of {entry.name} {sentence}.", "error"))
        return list(dict.fromkeys(notes))

    @property
    def record(self) -> dict[str, Any]:
        return {f"{e.entry.kind}_error": e.origin for e in self.of_calibrations}


def errors_of(
    chain: Thermobarometer,
    choice: str,
    given: Mapping[str, float | None],
    constants: Measured | None,
) -> Errors:
    """`choice` is "independent" or "stated". `given` holds the user's own σ by kind."""
    require_known("calibration error", choice, (INDEPENDENT, STATED))
    for kind, sd in given.items():
        if sd is not None and (getattr(chain, kind) is None or not 0 <= sd < math.inf):
            raise InputError(f"The σ of the {kind} must be zero or more, and needs a {kind}.")
    of_constants = _of_constants(chain, constants)
    sds = dict(given)
    if sds["barometer"] is None and constants is not None and {"b", "m"} & set(constants.names):
        sds["barometer"] = 0.0
    first, *others = (_chosen(entry, choice, sds[entry.kind]) for entry in chain.calibrations)
    if choice == INDEPENDENT:
        others = [_beside(first, other) for other in others]
    return Errors([first, *others], of_constants)


def _beside(first: CalibrationError, other: CalibrationError) -> CalibrationError:
    if GIVEN in (first.origin, other.origin) or not (r := correlation_of(first.entry, other.entry)):
        return other
    return dataclasses.replace(other, correlation=r, thermometer=first)


def _chosen(entry: Calibration, choice: str, given: float | None) -> CalibrationError:
    if given is not None:
        return CalibrationError(entry, GIVEN, given)
    if choice == STATED or (trial := trial_of(entry)) is None:
        return CalibrationError(entry, STATED, entry.sd, wet_sd=entry.hydrous_sd, wet_origin=STATED)
    origin, sd = (INDEPENDENT, trial.error) if trial.error > entry.sd else (STATED, entry.sd)
    wet = trial_of(entry, hydrous=True)
    wet_sd = wet.error if wet is not None and wet.error > sd else None
    return CalibrationError(entry, origin, sd, min(trial.scatter, sd), wet_sd)


def _of_constants(chain: Thermobarometer, constants: Measured | None) -> list[Measured]:
    reaction = reaction_of(chain.barometer)
    errors = []
    if constants is not None:
        if reaction is None:
            raise InputError("b, m and dV apply only to a barometer that is defined by a reaction.")
        if not isinstance(constants, Measured) or constants.shape:
            raise InputError("Give the constants as a Measured with one value each of b, m or dV.")
        for name in set(constants.names) - set(CONSTANTS):
            raise unknown_name("constant", name, CONSTANTS)
        errors.append(constants)
    if reaction is not None and (constants is None or "dV" not in constants.names):
        spread = _RELATIVE_VOLUME_ERROR * abs(reaction.dV)
        errors.append(Measured({"dV": reaction.dV}, spread, name="volume"))
    return errors
