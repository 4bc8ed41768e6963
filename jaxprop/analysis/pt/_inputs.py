"""Everything that is handed to a thermobarometer, with all errors or with those of one kind."""

import contextlib
import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxprop._errors import InputError
from jaxprop._shared import require_known
from jaxprop.engine import Measured, Spots
from jaxprop.thermobarometry._assemblage import MAJOR_OXIDES
from jaxprop.thermobarometry._matching import PairTest
from jaxprop.thermobarometry._reaction import CONSTANTS
from jaxprop.thermobarometry._trace_elements import ACTIVITIES

PT = ("T_C", "P_kbar")
STANDARDS = "standards"
MOST_STANDARDS_SD = 0.2


@dataclasses.dataclass(frozen=True)
class Inputs:
    """`origins` says of each assemblage which error each calibration took.

    `pair_test` is what chose the assemblages, if they were matched.
    """

    phases: list[Any]
    with_standards: list[Any]
    conditions: dict[str, Any]
    errors: list[Measured]
    origins: np.ndarray
    notes: list[str]
    record: dict[str, Any]
    # The H2O that a calibration for dry magmas is told of each assemblage; NaN where unknown.
    water: np.ndarray
    pair_test: PairTest | None = None

    @property
    def everything(self) -> list[Any]:
        return [*self.with_standards, *self.conditions.values(), *self.errors]

    @property
    def analytical(self) -> list[Any]:
        # Kept with σ = 0, the calibration errors leave the program as it is: it compiles once.
        silent = [Measured(error.value, 0.0, name=error.name) for error in self.errors]
        return [*self.phases, *self.conditions.values(), *silent]

    @property
    def calibration(self) -> list[Any]:
        stated = [*self.phases, *self.conditions.values()]
        return [*(dict(x.value) if isinstance(x, Spots) else x for x in stated), *self.errors]

    @property
    def sources(self) -> dict[str, list[str]]:
        """The inputs that make up each source of a budget, but for the analyses."""
        scaled = any(a is not b for a, b in zip(self.phases, self.with_standards, strict=True))
        sources: dict[str, list[str]] = {
            "given": [n for n in PT + ACTIVITIES if isinstance(self.conditions.get(n), Measured)],
            "standards": [STANDARDS] if scaled else [],
            "volume": [],
            "barometer": [],
            "thermometer": [],
        }
        for error in self.errors:
            for i, name in enumerate(error.names):
                # A ΔV that is correlated with b or m has no share of its own.
                if name == "dV" and (error.corr is None or np.count_nonzero(error.corr[i]) == 1):
                    sources["volume"].append(name)
                else:
                    kind = "barometer" if name in CONSTANTS else str(error.name)
                    sources.setdefault(kind, []).append(name)
        return {source: names for source, names in sources.items() if names}


def fraction_of_standards(sd: float | str) -> float:
    """The σ of a standard, from a fraction or from a text such as "1%"."""
    fraction, hint = sd, ': a number is a fraction, so give 0.01 or "1%" for 1%'
    if isinstance(sd, str):
        fraction, hint = math.nan, "" if "%" in sd else ": a text needs its sign, as in 1%"
        with contextlib.suppress(ValueError):
            fraction = float(sd.strip()[:-1]) / 100 if sd.strip().endswith("%") else math.nan
    if not 0 <= float(fraction) <= MOST_STANDARDS_SD:
        raise InputError(f"The σ of the standards must be between 0 and 20%, not {sd}{hint}.")
    return float(fraction)


def with_standards(phases: Mapping[str, Any], standards: str | None, sd: float) -> dict[str, Any]:
    """The analyses with a relative error in the standard of each element."""
    if standards is None:
        return dict(phases)
    require_known("choice of standards", standards, ("same", "separate"))

    def factors() -> Measured:
        ones = dict.fromkeys((*MAJOR_OXIDES, "P2O5"), 1.0)
        return Measured(ones, sd, corr={("FeO", "Fe2O3"): 1.0}, name=STANDARDS)

    common = factors()
    return {
        phase: oxides.scaled_by(common if standards == "same" else factors())
        if isinstance(oxides, Measured) and set(oxides.names) & set(common.names)
        else oxides
        for phase, oxides in phases.items()
    }
