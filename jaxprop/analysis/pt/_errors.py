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
from jaxprop.thermobarometry._calibration import ERROR, KINDS, Calibration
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
    """

    entry: Calibration
    origin: str
    sd: float
    scatter: float = 0.0
    wet_sd: float | None = None
    wet_origin: str = INDEPENDENT

    @property
    def relative(self) -> bool:
        return self.entry.relative and self.origin == STATED

    def parts(self) -> dict[str, float]:
        """The σ of each independent part, by the end of the name of its condition."""
        parts = {"factor" if self.relative else "offset": math.sqrt(self.sd**2 - self.scatter**2)}
        # The scatter goes with the analyses, so that one used in many pairs brings it only once.
        phases = [p for p in self.entry.phases if p != "liquid" or not self.entry.water_only]
        for phase in phases if self.scatter else ():
            parts[f"scatter_{phase}"] = self.scatter / math.sqrt(len(phases))
        return parts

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
        return f"±{size} for the {self.entry.kind} ({origin})"


@dataclasses.dataclass(frozen=True)
class Errors:
    """The errors of all the calibrations, and of the constants of a reaction.

    If two calibrations err together on experiments, `correlation` says how closely.
    """

    of_calibrations: list[CalibrationError]
    of_constants: list[Measured]
    correlation: float = 0.0

    def inputs(self, rock: Assemblages) -> list[Measured]:
        """The errors as conditions, each named for its kind of calibration."""
        errors = self.of_calibrations
        inputs = list(self.of_constants)
        for group in [errors] if self.correlation else [[error] for error in errors]:
            for part in dict.fromkeys(part for error in group for part in error.parts()):
                inputs.append(self._part([e for e in group if part in e.parts()], part, rock))
            for error in (error for error in group if error.wet_sd is not None):
                name = f"{KINDS[error.entry.kind].symbol}_hydrous_scale"
                scale = {name: (error.wet_sd or 0) / error.sd}
                inputs.append(Measured(scale, 0.0, name=error.entry.kind))
        return inputs

    def _part(self, errors: list[CalibrationError], part: str, rock: Assemblages) -> Measured:
        sd = {f"{KINDS[e.entry.kind].symbol}_{part}": e.parts()[part] for e in errors}
        phase = part.partition("scatter_")[2]
        neutral = np.zeros(rock.tables[phase].size) if phase else float(part == "factor")
        measured = Measured(
            dict.fromkeys(sd, neutral), sd, name=errors[0].entry.kind if len(sd) == 1 else None,
            corr={tuple(sd): self.correlation} if len(sd) == 2 else None,
        )  # fmt: skip
        return measured[np.maximum(rock.rows[phase], 0)] if phase else measured

    def in_words(self) -> list[str]:
        sds = [item for constants in self.of_constants for item in constants.sd.items()]
        words = [_OF_CONSTANTS[name].format(sd) for name, sd in sds if sd]
        replaced = any(name != "dV" for name, _ in sds)
        words += [e.in_words() for e in self.of_calibrations if e.sd or not replaced]
        together = f"a correlation of {self.correlation:g} between them (from the experiments)"
        return words + [together] * bool(self.correlation)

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
    chosen = [_chosen(entry, choice, sds[entry.kind]) for entry in chain.calibrations]
    from_trials = choice == INDEPENDENT and all(error.origin != GIVEN for error in chosen)
    return Errors(chosen, of_constants, correlation_of(chain.calibrations) if from_trials else 0.0)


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
