"""`Thermobarometer`: from the oxides of an assemblage to its T, P, H2O and fO2."""

import itertools
import math
from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp

from jaxprop._errors import InputError, listed
from jaxprop._shared import Flag
from jaxprop.chemistry._atoms import Scalar
from jaxprop.thermobarometry._activity import MODEL_STATUS, TABLE_4_GARNET, TABLE_4_PLAGIOCLASE
from jaxprop.thermobarometry._aluminosilicate import POLYMORPHS, aluminosilicate_fields
from jaxprop.thermobarometry._assemblage import Assemblage, ferric_name
from jaxprop.thermobarometry._buffers import against_buffers
from jaxprop.thermobarometry._calibration import (
    KINDS,
    ZERO_CELSIUS,
    Calibration,
    depends_on,
    phases_read,
)
from jaxprop.thermobarometry._catalogue import calibration, namesakes
from jaxprop.thermobarometry._equilibrium import REPORTED, EquilibriumTest
from jaxprop.thermobarometry._joint import (
    State,
    curve_of,
    error_names,
    meeting_of,
    shifted,
    solve_jointly,
)
from jaxprop.thermobarometry._reaction import Reaction

KM_PER_KBAR = 3.5


class Thermobarometer(eqx.Module):
    """Up to one calibration of each kind, solved jointly. Pass it to `propagate` as the function.

    It takes the oxides in wt% of each of `phases` in turn, then any number of dicts or `Measured`
    that hold `conditions`:

    - `P_kbar` and `T_C`, where one is needed and no calibration gives it;
    - `T_offset` (K) and `P_offset` (kbar), added to the calibrations, and `T_factor` and
      `P_factor`, which multiply them: as scalars with a σ, these are the calibration errors.
      `H2O_` and `fO2_` start the same for the other kinds;
    - `b`, `m` and `dV`, in place of those of a reaction;
    - `H2O` in wt%, in place of the liquid's;
    - `a_TiO2` and `a_SiO2`, the activities relative to rutile and quartz, which are otherwise 1;
    - `Zr_ppm` and `Ti_ppm`, in place of the mineral's;
    - `Fe3/Fe_garnet` and the like, for a calibration that counts only Fe2+.

    It gives those that apply of `T_C`, `P_kbar`, `depth_km`, `H2O`, `log_fO2`, `delta_NNO` and
    `delta_FMQ`, and the tests of equilibrium. A T or P that is needed and not given comes from the
    calibration of the same name, if there is one, as with "ridolfi-2021".

    Args:
        thermometer: A name from `CALIBRATIONS`, or a `Calibration`.
        barometer: The same.
        hygrometer: The same. Its H2O enters the thermometer and the barometer.
        oxybarometer: The same.
        garnet_model: The barometer's activity model for garnet, in place of its own.
        plagioclase_model: The same for plagioclase.
        km_per_kbar: The depth of one kbar. Kohn & Spear's (1991) depths imply the default.
    """

    thermometer: Calibration | None
    barometer: Calibration | None
    hygrometer: Calibration | None
    oxybarometer: Calibration | None
    km_per_kbar: float
    handles_blanks: ClassVar[bool] = True

    def __init__(
        self,
        *,
        thermometer: str | Calibration | None = None,
        barometer: str | Calibration | None = None,
        hygrometer: str | Calibration | None = None,
        oxybarometer: str | Calibration | None = None,
        garnet_model: str | None = None,
        plagioclase_model: str | None = None,
        km_per_kbar: float = KM_PER_KBAR,
    ) -> None:
        names = thermometer, barometer, hygrometer, oxybarometer
        if all(name is None for name in names):
            raise InputError(
                "Name a thermometer, a barometer, a hygrometer or an oxybarometer: `jaxprop list` "
                "shows them."
            )
        if not 0 < km_per_kbar < math.inf:
            raise InputError(f"The depth of one kbar must be above zero, not {km_per_kbar} km.")
        self.thermometer, chosen, self.hygrometer, self.oxybarometer = (
            None if name is None else calibration(name, kind)
            for name, kind in zip(names, KINDS, strict=True)
        )
        reaction = reaction_of(chosen)
        for phase, model in (("garnet", garnet_model), ("plagioclase", plagioclase_model)):
            if model is not None and (reaction is None or phase not in reaction.phases):
                raise InputError(
                    f"An activity model of {phase} applies only to a barometer whose reaction "
                    f"has {phase}; a thermometer keeps the model it was calibrated with."
                )
        if chosen is not None and reaction is not None:
            chosen = chosen.replace(equation=reaction.with_models(garnet_model, plagioclase_model))
        self.barometer, self.km_per_kbar = chosen, km_per_kbar

    @property
    def calibrations(self) -> tuple[Calibration, ...]:
        """The thermometer, barometer, hygrometer and oxybarometer, of those that there are."""
        return tuple(filter(None, (getattr(self, kind) for kind in KINDS)))

    @property
    def phases(self) -> tuple[str, ...]:
        """The analyses that it takes, in order: the thermometer's, then the others'."""
        if self.hygrometer is not None:
            return analysed_phases(self)
        return tuple(dict.fromkeys(phase for entry in self.calibrations for phase in entry.phases))

    @property
    def conditions(self) -> tuple[str, ...]:
        """The names of the conditions that it accepts."""
        names = [KINDS[k].quantity for k in ("thermometer", "barometer") if not getattr(self, k)]
        names += [name for entry in self.calibrations for name in entry.conditions]
        names += ["H2O" for entry in self.calibrations if entry.anhydrous]
        names += [ferric_name("liquid") for test in _tests(self) if test.reads_ferric]
        names += [name for entry in self.calibrations for name in error_names(entry)]
        return tuple(n for n in dict.fromkeys(names) if n != "H2O" or self.hygrometer is None)

    @property
    def provenance(self) -> dict[str, Any]:
        """What a result records of the calibrations."""
        record: dict[str, Any] = {}
        for entry in self.calibrations:
            record |= {entry.kind: entry.name, f"{entry.kind}_source": entry.source}
            record[f"{entry.kind}_status"] = entry.status
        for phase, model in activity_models_of(self).items():
            status = f" ({MODEL_STATUS[model]})" if model in MODEL_STATUS else ""
            record[f"{phase}_model"] = model + status
        return record

    def __call__(self, *inputs: Mapping[str, Scalar]) -> dict[str, Scalar]:
        rock = assemblage_of(self, inputs)
        chain = completed(self, rock.conditions)
        state = solve_jointly(chain.calibrations, rock)
        quantities = quantities_at(state, chain, rock)
        for test in _tests(chain):
            if state.T is not None or not test.needs_T:
                quantities |= test.reported(rock, state.T, state.P)
        unusable, flags = rock.checks.verdict()
        spoil = jnp.where(unusable, jnp.nan, 0.0)
        return {name: value + spoil for name, value in quantities.items()} | flags


class OverActivityModels(eqx.Module):
    """`T_C[i]` and `P_kbar[i]` for each choice of activity models in Kohn & Spear's Table 4."""

    chain: Thermobarometer
    handles_blanks: ClassVar[bool] = True

    @property
    def models(self) -> list[tuple[str | None, str | None]]:
        """The garnet and plagioclase model of each choice; empty if the barometer has neither."""
        phases = activity_models_of(self.chain)
        garnet = TABLE_4_GARNET if "garnet" in phases else (None,)
        plagioclase = TABLE_4_PLAGIOCLASE if "plagioclase" in phases else (None,)
        return [pair for pair in itertools.product(garnet, plagioclase) if any(pair)]

    def __call__(self, *inputs: Mapping[str, Scalar]) -> dict[str, list[Scalar]]:
        chain, rock = self.chain, assemblage_of(self.chain, inputs)
        reaction = reaction_of(chain.barometer)
        assert chain.barometer is not None
        assert reaction is not None
        if chain.hygrometer is not None:
            # The water stays that of the barometer's own models.
            solve_jointly(chain.calibrations, rock)
        thermometer = curve_of(chain.calibrations, "thermometer", rock)
        solutions: dict[str, list[Scalar]] = {"T_C": [], "P_kbar": []}
        for pair in self.models:
            variant = chain.barometer.replace(equation=reaction.with_models(*pair))
            T, P = meeting_of(thermometer, curve_of([variant], "barometer", rock), rock)
            solutions["T_C"].append(T - ZERO_CELSIUS)
            solutions["P_kbar"].append(P)
        spoil = jnp.where(rock.checks.failed, jnp.nan, 0.0)
        return {name: [value + spoil for value in values] for name, values in solutions.items()}


def analysed_phases(chain: Thermobarometer) -> tuple[str, ...]:
    """Its phases, less a liquid of which only the water is read."""
    return tuple(dict.fromkeys(p for entry in chain.calibrations for p in phases_read(entry)))


def lacking(chain: Thermobarometer, given: Collection[str]) -> dict[str, Calibration]:
    """Each kind whose result is needed and neither solved nor given, with one that needs it."""
    return {
        kind: entry
        for entry in chain.calibrations
        for kind in depends_on(entry)
        if getattr(chain, kind) is None and KINDS[kind].quantity not in given
    }


def completed(chain: Thermobarometer, given: Collection[str]) -> Thermobarometer:
    """The chain, with what it lacks supplied by namesakes of its calibrations where they can."""
    entries: dict[str, Any] = {entry.kind: entry for entry in chain.calibrations}
    for kind, entry in lacking(chain, given).items():
        if kind in (family := namesakes(entry)):
            entries[kind] = family[kind]
            return completed(Thermobarometer(**entries, km_per_kbar=chain.km_per_kbar), given)
    return chain


def polymorphs_of(chain: Thermobarometer) -> list[str]:
    """The polymorphs of Al2SiO5 in the barometer's reaction."""
    reaction = reaction_of(chain.barometer)
    return [name for name, _ in reaction.coefficients if name in POLYMORPHS] if reaction else []


def activity_models_of(chain: Thermobarometer) -> dict[str, str]:
    """The name of the barometer's activity model of "garnet" and "plagioclase", if it has them."""
    if (reaction := reaction_of(chain.barometer)) is None:
        return {}
    models = {"garnet": reaction.garnet, "plagioclase": reaction.plagioclase}
    return {phase: model for phase, model in models.items() if phase in reaction.phases}


def _tests(chain: Thermobarometer) -> list[EquilibriumTest]:
    return [test for test in REPORTED if set(test.phases) <= set(analysed_phases(chain))]


def reaction_of(barometer: Calibration | None) -> Reaction | None:
    equation = getattr(barometer, "equation", None)
    return equation if isinstance(equation, Reaction) else None


def assemblage_of(chain: Thermobarometer, inputs: tuple[Mapping[str, Scalar], ...]) -> Assemblage:
    """The inputs of one call, checked against what the chain takes."""
    names = " with ".join(dict.fromkeys(entry.name for entry in chain.calibrations))
    count = len(chain.phases)
    if len(inputs) < count or not all(isinstance(argument, Mapping) for argument in inputs):
        raise InputError(
            f"{names} takes the analyses of {listed(chain.phases)}, in that order, then any "
            "conditions by name, as in {'T_C': 1150.0}."
        )
    conditions: dict[str, Scalar] = {}
    for name, value in (item for argument in inputs[count:] for item in argument.items()):
        if name not in chain.conditions:
            raise InputError(
                f"{names} does not use {name}: after {listed(chain.phases)} it takes only "
                f"{listed(chain.conditions, limit=20)}."
            )
        if name in conditions:
            raise InputError(f"{name} is given twice.")
        conditions[name] = value
    for kind, entry in lacking(completed(chain, conditions), conditions).items():
        _, quantity, word, _ = KINDS[kind]
        raise InputError(f"{entry.name} depends on {word}: give a {word} ({quantity}) or a {kind}.")
    return Assemblage(dict(zip(chain.phases, inputs, strict=False)), conditions)


def quantities_at(state: State, chain: Thermobarometer, rock: Assemblage) -> dict[str, Scalar]:
    """The results at a solution, under their names. Those out of range are flagged."""
    T, P, water = state
    at = {} if T is None else {"T_C": T - ZERO_CELSIUS}
    if P is not None:
        at |= {"P_kbar": P, "depth_km": P * chain.km_per_kbar}
        rock.checks.doubt(Flag("negative pressure"), P < 0)
    if water is not None:
        at["H2O"] = water
        rock.checks.doubt(Flag("negative H2O"), water < 0)
    if (oxybarometer := chain.oxybarometer) is not None:
        log_fO2, pressure = oxybarometer.equation(rock)(T, P)
        at |= against_buffers(shifted(log_fO2, oxybarometer, rock), T, pressure)
    for entry in chain.calibrations:
        for name, limits in (("T_C", entry.T_range), ("P_kbar", entry.P_range)):
            if name in at:
                rock.require_range(f"{name[0]} of {entry.name}", at[name], limits)
        if entry.anhydrous:
            rock.checks.doubt(Flag("hydrous", entry.name), rock.water_if_known() > 0)
    for check in rock.checks_at_solution:
        check(T, P)
    for name in polymorphs_of(chain):
        outside = aluminosilicate_fields(at)[name] == 0
        rock.checks.doubt(Flag(f"outside the field of {name}"), outside)
    return at
