"""The calibrations of one assemblage, moved by their errors and solved together."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp

from jaxprop._shared import Flag
from jaxprop.chemistry._atoms import Scalar, add
from jaxprop.thermobarometry._assemblage import MOST_WATER, UNSOLVED, Assemblage
from jaxprop.thermobarometry._calibration import (
    KINDS,
    ZERO_CELSIUS,
    Calibration,
    Curve,
    Line,
    is_flat,
)
from jaxprop.thermobarometry._solve import intersect, intersect_with_water

WET = 1.0
"""Above this H2O in wt%, an anhydrous calibration takes its error on hydrous experiments."""
_FIRST_GUESS_WATER, _FIRST_GUESS_KBAR = 3.0, 3.0


class State(NamedTuple):
    """T in K, P in kbar and a hygrometer's H2O in wt%. Each is None if nothing fixes it."""

    T: Any
    P: Any
    water: Any = None


def error_names(entry: Calibration) -> list[str]:
    """The conditions that stand for its error.

    The offset and the factor are shared by all assemblages. A scatter is an offset that goes with
    one analysis. The hydrous scale multiplies them all in a wet magma. A calibration that errs with
    the thermometer moves by so much for each kelvin of that one's offset and scatters.
    """
    parts = ["offset", "factor", *(f"scatter_{phase}" for phase in entry.phases)]
    parts += ["hydrous_scale"] * entry.anhydrous + ["per_kelvin"] * (entry.kind != "thermometer")
    return [f"{KINDS[entry.kind].symbol}_{part}" for part in parts]


def _error(entry: Calibration, rock: Assemblage) -> tuple[Scalar, Scalar]:
    """The factor and the offset that move a calibration's result."""
    symbol = KINDS[entry.kind].symbol
    factor = rock.condition_or(f"{symbol}_factor", 1.0)
    parts = ["offset", *(f"scatter_{phase}" for phase in entry.phases)]
    offset = add(rock.condition_or(f"{symbol}_{part}", 0.0) for part in parts)
    if (per_kelvin := rock.conditions.get(f"{symbol}_per_kelvin")) is not None:
        names = (name for name in rock.conditions if name.startswith(("T_offset", "T_scatter_")))
        offset = offset + per_kelvin * add(rock.conditions[name] for name in names)
    if (scale := rock.conditions.get(f"{symbol}_hydrous_scale")) is not None:
        offset = offset * jnp.where(rock.water_if_known() > WET, scale, 1.0)
    # The factor multiplies °C, and the curve gives K.
    return factor, offset + (1 - factor) * ZERO_CELSIUS if symbol == "T" else offset


def shifted(result: Scalar, entry: Calibration, rock: Assemblage) -> Scalar:
    factor, offset = _error(entry, rock)
    return result * factor + offset


def curve_of(calibrations: Sequence[Calibration], kind: str, rock: Assemblage) -> Curve | None:
    """What fixes T or P: the calibration of that kind, a given value, or nothing."""
    entry = next((entry for entry in calibrations if entry.kind == kind), None)
    if entry is None:
        name, zero = KINDS[kind].quantity, ZERO_CELSIUS * (kind == "thermometer")
        return Line(rock.condition(name) + zero) if name in rock.conditions else None
    curve = entry.equation(rock)
    if rock.conditions.keys().isdisjoint(error_names(entry)):
        return curve
    factor, offset = _error(entry, rock)
    if isinstance(curve, Line):
        slope = 0.0 if is_flat(curve) else curve.slope * factor
        return Line(curve.intercept * factor + offset, slope)
    return lambda at: curve(at) * factor + offset


def meeting_of(
    thermometer: Curve | None, barometer: Curve | None, rock: Assemblage
) -> tuple[Any, Any]:
    """T in K and P in kbar. Either is None if nothing fixes it."""
    solved: Scalar = True
    if thermometer is None or barometer is None:
        T, P = (None if curve is None else curve(0.0) for curve in (thermometer, barometer))
    else:
        T, solved = intersect(thermometer, barometer)
        P = barometer(T)
    _require_solution(rock, solved, T, P)
    return T, P


def solve_jointly(calibrations: Sequence[Calibration], rock: Assemblage) -> State:
    """Where the thermometer, the barometer and the hygrometer all hold."""

    def curves(rock: Assemblage) -> list[Any]:
        return [curve_of(calibrations, kind, rock) for kind in ("thermometer", "barometer")]

    hygrometer = next((entry for entry in calibrations if entry.kind == "hygrometer"), None)
    if hygrometer is None:
        thermometer, barometer = curves(rock)
        return State(*meeting_of(thermometer, barometer, rock))
    surface = hygrometer.equation(rock)

    def water_at(T: Scalar, P: Scalar) -> Scalar:
        return shifted(surface(T, P), hygrometer, rock)

    if hygrometer.standalone:
        rock.solved_water = water_at(None, None)
        thermometer, barometer = curves(rock)
        T, P = meeting_of(thermometer, barometer, rock)
    else:
        # Called on the assemblage itself first, so that what its trials remember has been checked.
        rock.solved_water = _FIRST_GUESS_WATER
        thermometer, barometer = curves(rock)

        def misfits(T: Scalar, water: Scalar) -> tuple[Scalar, Scalar]:
            thermometer, barometer = curves(rock.on_trial(water))
            P = barometer(T)
            return thermometer(P) - T, water_at(T, P) - water

        first_T = jnp.asarray(thermometer(_FIRST_GUESS_KBAR))
        if any("H2O" in entry.conditions or entry.anhydrous for entry in calibrations):
            T, rock.solved_water, solved = intersect_with_water(misfits, first_T, rock.solved_water)
            P = curves(rock)[1](T)
            _require_solution(rock, solved, T, P)
        else:
            T, P = meeting_of(thermometer, barometer, rock)
            rock.solved_water = water_at(T, P)
    _require_solution(rock, rock.solved_water < MOST_WATER, T, P)
    return State(T, P, rock.solved_water)


def _require_solution(rock: Assemblage, solved: Scalar, T: Scalar, P: Scalar) -> None:
    if T is not None:
        solved &= jnp.isfinite(T) & (T > 0)
    if P is not None:
        solved &= jnp.isfinite(P)
    rock.checks.fail(Flag("no solution"), jnp.logical_not(solved), gravity=UNSOLVED)
