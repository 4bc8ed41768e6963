"""`Calibration`: one equation for T, P, H2O or fO2, with what is known of it."""

import dataclasses
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import equinox as eqx

from jaxprop.chemistry._atoms import Scalar
from jaxprop.thermobarometry._assemblage import Assemblage

ZERO_CELSIUS = 273.15
BAR_PER_KBAR = 1000.0
GPA_PER_KBAR = 0.1


class Kind(NamedTuple):
    """What a kind of calibration gives. `symbol` starts the names of its errors."""

    symbol: str
    quantity: str
    word: str
    unit: str


KINDS = {
    "thermometer": Kind("T", "T_C", "temperature", "°C"),
    "barometer": Kind("P", "P_kbar", "pressure", "kbar"),
    "hygrometer": Kind("H2O", "H2O", "water content", "wt%"),
    "oxybarometer": Kind("fO2", "log_fO2", "oxygen fugacity", "log units"),
}
# Two things that may be unconfirmed without casting doubt on the result itself.
ERROR, RANGE = "the error", "the range"

Curve = Callable[[Scalar], Scalar]
"""For one assemblage: T in K from P in kbar if of a thermometer, P from T if of a barometer."""
Surface = Callable[[Scalar, Scalar], Any]
"""From T in K and P in kbar: wt% H2O if of a hygrometer, a `Fugacity` if of an oxybarometer."""


@dataclasses.dataclass(frozen=True)
class Line:
    """A straight curve. Two of them meet in closed form."""

    intercept: Scalar
    slope: Scalar = 0.0

    def __call__(self, at: Scalar) -> Scalar:
        return self.intercept if is_flat(self) else self.intercept + self.slope * at


def is_flat(curve: Curve) -> bool:
    return isinstance(curve, Line) and isinstance(curve.slope, float) and curve.slope == 0


def _static(default: Any = dataclasses.MISSING) -> Any:
    return eqx.field(static=True, default=default)


class Calibration(eqx.Module):
    """A thermometer, barometer, hygrometer or oxybarometer, for `Thermobarometer` to solve.

    Attributes:
        name: The name by which it is asked for. Calibrations of different kinds may share one.
        kind: "thermometer", "barometer", "hygrometer" or "oxybarometer".
        phases: The phases whose analyses it reads.
        source: Where it was published.
        aliases: Its other names.
        T_range: The temperatures in °C outside which a result is flagged, if any are known.
        P_range: The same for pressure, in kbar.
        sd: The stated 1σ error: K, kbar, wt% or log units, or a fraction if `relative`.
        relative: Whether `sd` is a fraction of the result in °C, kbar or wt%.
        stated_error: The error in words, with its origin.
        status: `checked_against` and `unconfirmed` in words.
        checked_against: "the paper", or the programs whose results it reproduces. If there are
            none, the constants are unconfirmed.
        unconfirmed: The parts that must not be cited as published, such as "the error".
        provisional: Whether a constant or a form is unconfirmed, so that a report warns.
        note: What else the rock must hold, and other cautions.
        standalone: Whether it gives T without P, P without T, H2O without either, or fO2
            without P.
        conditions: The optional conditions that it reads, such as a ferric fraction.
        anhydrous: Whether it holds for dry magmas alone, so that any water is flagged.
        hydrous_sd: For such a calibration, the error that is stated for hydrous magmas, if any.
        water_only: Whether it reads nothing of the liquid but its H2O.
    """

    name: str = eqx.field(static=True)
    kind: Literal["thermometer", "barometer", "hygrometer", "oxybarometer"] = eqx.field(static=True)
    equation: Callable[[Assemblage], Any]
    _: dataclasses.KW_ONLY
    phases: tuple[str, ...] = _static()
    source: str = _static()
    aliases: tuple[str, ...] = _static(())
    T_range: tuple[float, float] | None = _static(None)
    P_range: tuple[float, float] | None = _static(None)
    sd: float = _static()
    relative: bool = _static(False)
    stated_error: str = _static()
    status: str = _static()
    checked_against: tuple[str, ...] = _static(())
    unconfirmed: tuple[str, ...] = _static(())
    provisional: bool = _static(False)
    note: str = _static("")
    standalone: bool = _static(False)
    conditions: tuple[str, ...] = _static(())
    anhydrous: bool = _static(False)
    water_only: bool = _static(False)
    hydrous_sd: float | None = _static(None)

    @property
    def range(self) -> str:
        """The ranges in words."""
        spans = (self.T_range, "°C"), (self.P_range, "kbar")
        texts = [f"{span[0]:g}–{span[1]:g} {unit}" for span, unit in spans if span]
        return ", ".join(texts) or "not stated"

    def replace(self, **changes: Any) -> "Calibration":
        """A copy with some attributes changed."""
        return dataclasses.replace(self, **changes)

    def __repr__(self) -> str:
        return f"<{self.kind} {self.name}: {self.source}>"


def phases_read(entry: Calibration) -> list[str]:
    """Its phases, less a liquid of which only the water is read."""
    return [phase for phase in entry.phases if phase != "liquid" or not entry.water_only]


def depends_on(entry: Calibration) -> tuple[str, ...]:
    """The kinds of calibration whose result it needs, unless that is given."""
    if entry.standalone:
        return ("thermometer",) if entry.kind == "oxybarometer" else ()
    return tuple(kind for kind in ("thermometer", "barometer") if kind != entry.kind)
