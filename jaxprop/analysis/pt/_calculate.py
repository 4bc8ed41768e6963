"""`estimate`: from analyses and options to the inputs of a thermobarometer."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from jaxprop._errors import InputError, listed
from jaxprop.analysis.pt._assemblages import Analyses, Assemblages, match, offers
from jaxprop.analysis.pt._conditions import Given, conditions_of, warning_of_water, water_shown
from jaxprop.analysis.pt._errors import errors_of
from jaxprop.analysis.pt._estimate import Estimate
from jaxprop.analysis.pt._identified import PHASE_HEADER, identified
from jaxprop.analysis.pt._inputs import Inputs, fraction_of_standards, with_standards
from jaxprop.analysis.pt._matching import Search
from jaxprop.engine import Linear, Measured, Method, as_method, propagate
from jaxprop.thermobarometry._assemblage import REJECTED, ferric_name
from jaxprop.thermobarometry._calibration import KINDS, Calibration
from jaxprop.thermobarometry._chain import KM_PER_KBAR, Thermobarometer, analysed_phases, completed
from jaxprop.thermobarometry._joint import WET
from jaxprop.thermobarometry._matching import pair_test
from jaxprop.thermobarometry._phases import phase_called

MATCHING_OPTIONS = tuple(inspect.signature(match).parameters)[2:]
_CONDITION_OF_OPTION = {"temperature": "T_C", "pressure": "P_kbar", "h2o": "H2O"}
_CONDITION_OF_OPTION |= {"a_tio2": "a_TiO2", "a_sio2": "a_SiO2"}


def estimate(
    analyses: Analyses | Assemblages,
    *,
    thermometer: str | Calibration | None = None,
    barometer: str | Calibration | None = None,
    hygrometer: str | Calibration | None = None,
    oxybarometer: str | Calibration | None = None,
    T_C: Given | None = None,
    P_kbar: Given | None = None,
    H2O: Given | None = None,
    a_TiO2: Given | None = None,
    a_SiO2: Given | None = None,
    ferric: Mapping[str, Given] | None = None,
    garnet_model: str | None = None,
    plagioclase_model: str | None = None,
    constants: Measured | None = None,
    calibration_error: Literal["independent", "stated"] | str = "independent",
    thermometer_sd: float | None = None,
    barometer_sd: float | None = None,
    hygrometer_sd: float | None = None,
    oxybarometer_sd: float | None = None,
    standards: Literal["same", "separate"] | str | None = None,
    standards_sd: float | str = 0.01,
    tolerance: Mapping[str, float] | None = None,
    km_per_kbar: float = KM_PER_KBAR,
    method: Method | str = "auto",
    device: Any = None,
    temperature: Given | None = None,
    pressure: Given | None = None,
    h2o: Given | None = None,
    a_tio2: Given | None = None,
    a_sio2: Given | None = None,
    **matching: Any,
) -> Estimate:
    """Solve up to one calibration of each kind, jointly, for every assemblage.

    `T_C`, `P_kbar`, `H2O`, each activity and each ferric fraction may be a number, a pair
    (value, σ) whose error all assemblages share, the name of a column (with its σ in `NAME_sd`), an
    array, or a `Measured` of that one name.

    With `pairs="matching"`, every analysis of one phase is tried against every one of the other,
    in the whole table or within each sample of `by`. The pairs that pass the tests of equilibrium
    at their own T and P are kept, and a crystal with no match gets a flagged row.

    Args:
        analyses: What `match` takes, or what it returns.
        thermometer: A name from `jaxprop.thermobarometry.CALIBRATIONS`, or a `Calibration`.
        barometer: The same.
        hygrometer: The same, for `H2O`.
        oxybarometer: The same, for `log_fO2`, `delta_NNO` and `delta_FMQ`.
        T_C: The temperature, without a thermometer. By default, a column `T_C` or `T_K`.
        P_kbar: The pressure, without a barometer. By default, a column `P_kbar`, `P_GPa` or
            `P_MPa`.
        H2O: The water of the liquid in wt%, in place of its analysis.
        a_TiO2: The activity of TiO2 relative to rutile. By default, 1.
        a_SiO2: That of SiO2 relative to quartz.
        ferric: Fe3+/ΣFe by phase. That of the liquid is by default a column `Fe3Fet_Liq`.
        garnet_model: The barometer's activity model for garnet, in place of its own.
        plagioclase_model: The same for plagioclase.
        constants: Any of a reaction's `b`, `m` and `dV`, with their errors and correlations. Those
            of `b` and `m` replace the barometer's stated error.
        calibration_error: "independent" takes a calibration's error on experiments, where that is
            known and larger than the stated one. "stated" always takes the paper's.
        thermometer_sd: The 1σ of its calibration in K, in place of either.
        barometer_sd: The same, in kbar.
        hygrometer_sd: The same, in wt%.
        oxybarometer_sd: The same, in log units.
        standards: Add an error in the standard of each element: the "same" for all minerals, or
            "separate" ones for each.
        standards_sd: That error: a fraction, such as 0.01, or a text with its sign, such as "1%".
        tolerance: For matching, the largest misfit of "KD", "DiHd", "EnFs", "CaTs" or "MgMn", in
            place of the usual one. An infinite one leaves that test out.
        km_per_kbar: The depth of one kbar.
        method: As in `propagate`, but "auto" by default.
        device: As in `propagate`.
        temperature: `T_C`, under the name of the command's option.
        pressure: Likewise `P_kbar`.
        h2o: Likewise `H2O`.
        a_tio2: Likewise `a_TiO2`.
        a_sio2: Likewise `a_SiO2`.
        **matching: The options of `match`.
    """
    if any(isinstance(x, list | tuple) for x in (thermometer, barometer, hygrometer, oxybarometer)):
        raise InputError("estimate takes one calibration of each kind: side_by_side takes several.")
    chain = Thermobarometer(
        thermometer=thermometer, barometer=barometer, hygrometer=hygrometer,
        oxybarometer=oxybarometer, garnet_model=garnet_model, plagioclase_model=plagioclase_model,
        km_per_kbar=km_per_kbar,
    )  # fmt: skip
    options = {"T_C": T_C, "P_kbar": P_kbar, "H2O": H2O, "a_TiO2": a_TiO2, "a_SiO2": a_SiO2}
    as_typed = zip(_CONDITION_OF_OPTION, (temperature, pressure, h2o, a_tio2, a_sio2), strict=True)
    options = with_full_names(options | dict(as_typed))
    options |= {ferric_name(phase_called(p) or p): share for p, share in (ferric or {}).items()}
    given = {name: value for name, value in options.items() if value is not None}
    chain, notes = _completed(chain, given)
    sds = thermometer_sd, barometer_sd, hygrometer_sd, oxybarometer_sd
    errors = errors_of(chain, calibration_error, dict(zip(KINDS, sds, strict=True)), constants)
    standards_sd = fraction_of_standards(standards_sd)
    record: dict[str, Any] = {name: x for name, x in matching.items() if x not in (None, False)}
    analyses, matching = with_minerals_named(analyses, matching)
    test = None
    if matching.get("pairs") == "matching":
        test = pair_test(chain, tolerance or {})
        record["tolerances"] = test.in_words()
        matching["pairs"] = Search(test, given, constants)
    elif tolerance:
        raise InputError("A tolerance applies only to --pairs matching.")
    rock = _matched(analyses, chain, "H2O" in given, matching)
    conditions = conditions_of(chain, rock, given)

    water = np.zeros(len(rock.samples))
    if chain.hygrometer is None and any(entry.anhydrous for entry in chain.calibrations):
        is_given = "H2O" in conditions.inputs
        water = conditions.values("H2O") if is_given else water_shown(analyses, rock, matching)
        if not is_given and "liquid" not in chain.phases:
            conditions.inputs["H2O"] = {"H2O": water}
        notes += warning_of_water(chain, water)
    phases: dict[str, Any] = {name: rock.phases.get(name) for name in chain.phases}
    if "liquid" in phases and phases["liquid"] is None:
        phases["liquid"] = conditions.inputs.pop("H2O")

    words = errors.in_words()
    words += [f"±{100 * standards_sd:g}% for the standards ({standards})"] if standards else []
    record |= {"calibration_error": calibration_error, "calibration_errors": "; ".join(words)}
    if standards:
        record |= {"standards": standards, "standards_sd": f"{100 * standards_sd:g}%"}
    inputs = Inputs(
        [*phases.values()], [*with_standards(phases, standards, standards_sd).values()],
        conditions.inputs, errors.inputs(rock),
        origins=errors.origins(water > WET), notes=[*conditions.notes, *notes, *errors.notes],
        record={**record, **errors.record, **conditions.record, "km_per_kbar": km_per_kbar},
        water=water,
        pair_test=test,
    )  # fmt: skip
    return Estimate(chain, rock, _with_rejections(chain, inputs), as_method(method), device)


def with_full_names(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with each condition under the name of its column and not of the command's."""
    renamed = {name: value for name, value in options.items() if name not in _CONDITION_OF_OPTION}
    for option, name in _CONDITION_OF_OPTION.items():
        if options.get(option) is not None:
            if renamed.get(name) is not None:
                raise InputError(f"{option} and {name} are the same: give only one.")
            renamed[name] = options[option]
    return renamed


def with_minerals_named(analyses: Any, matching: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The analyses and the options of `match`, with its `mineral` settled once for all uses."""
    if matching.get("mineral") is None or isinstance(analyses, Assemblages):
        return analyses, dict(matching)
    named = identified(analyses, matching["mineral"], matching.get("mineral_column"))
    others = {name: value for name, value in matching.items() if name != "mineral"}
    return named, others | {"mineral_column": PHASE_HEADER}


def _completed(
    chain: Thermobarometer, given: Mapping[str, Given]
) -> tuple[Thermobarometer, list[str]]:
    for entry in chain.calibrations:
        symbol, name, *_ = KINDS[entry.kind]
        if name in given:
            raise InputError(
                f"Both {name} and a {entry.kind} were given: only one can fix {symbol}."
            )
    whole = completed(chain, given)
    return whole, [
        f"{KINDS[entry.kind].symbol} comes from the {entry.kind} of {entry.name}."
        for entry in whole.calibrations
        if getattr(chain, entry.kind) is None
    ]


def _with_rejections(chain: Thermobarometer, inputs: Inputs) -> Inputs:
    """The inputs, told which analyses a calibration rejects as they were measured."""
    if "rejected" not in chain.conditions:
        return inputs
    exact = propagate(chain, *inputs.calibration, method=Linear(check=False))
    rejected = np.zeros(exact.shape)
    for flag, mask in exact.flag_masks.items():
        rejected[mask & (getattr(flag, "reason", "") == REJECTED)] = 1.0
    conditions = inputs.conditions | {"rejected": {"rejected": rejected}}
    return dataclasses.replace(inputs, conditions=conditions)


def _matched(analyses: Any, chain: Thermobarometer, has_water: bool, matching: Any) -> Assemblages:
    if isinstance(analyses, Assemblages):
        if matching:
            raise InputError(
                f"The analyses are matched already, so {listed(matching)} cannot apply."
            )
        if lacking := [phase for phase in analysed_phases(chain) if phase not in analyses.phases]:
            raise InputError(
                f"The assemblages have no {listed(lacking)}, which the calibration needs."
            )
        return analyses
    return match(analyses, phases_to_match(analyses, chain, has_water, matching), **matching)


def phases_to_match(
    analyses: Analyses, chain: Thermobarometer, has_water: bool, matching: Mapping[str, Any]
) -> list[str]:
    """The phases that the chain reads, with a liquid for its water if there is one."""
    if isinstance(search := matching.get("pairs"), Search):
        return list(search.test.phases)
    wanted = list(analysed_phases(chain))
    for_water = "liquid" in chain.phases and "liquid" not in wanted and not has_water
    if for_water and offers(analyses, "liquid", matching.get("mineral_column")):
        wanted.append("liquid")
    return wanted
