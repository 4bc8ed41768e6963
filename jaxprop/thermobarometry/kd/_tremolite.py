"""The cummingtonite in tremolite, in CaO-MgO-SiO2-H2O with quartz and water (Will & Powell 1992).

With x = x(Ca,M4), μ_tr = G_tr + 2RT ln x and μ_cumm = G_cumm + I + 2RT ln(1 − x).
"""

import jax.numpy as jnp

from jaxprop.chemistry._atoms import Scalar, one_value
from jaxprop.thermobarometry._activity import R
from jaxprop.thermobarometry._calibration import ZERO_CELSIUS
from jaxprop.thermobarometry._solve import newton_root
from jaxprop.thermobarometry.kd import _gibbs
from jaxprop.thermobarometry.kd._gibbs import COLDEST_WATER

_HOTTEST = 1500.0
_HIGHEST_KBAR = 50.0


def tremolite_limits(
    dqf: Scalar, P_kbar: Scalar, T_C: Scalar, a_di: Scalar = 1.0, a_en: Scalar = 1.0
) -> dict[str, Scalar]:
    """The range of x(Ca,M4) in which tremolite is stable with quartz and water but no pyroxene.

    `x_Ca_M4_high` is set by 7 tr = 14 di + 3 cumm + 4 qtz + 4 H2O, and `x_Ca_M4_low` by
    2 cumm = 7 en + 2 qtz + 2 H2O, with en = Mg2Si2O6. Each argument is a number, or a `Measured`
    or `Result` of one value.

    Args:
        dqf: I of cummingtonite in actinolite, in kJ/mol.
        P_kbar: The pressure, up to 50 kbar.
        T_C: The temperature, from 422 to 1226 °C.
        a_di: The activity of diopside in the clinopyroxene.
        a_en: The activity of enstatite in the orthopyroxene.
    """
    dqf, P_kbar, T_C, a_di, a_en = map(one_value, (dqf, P_kbar, T_C, a_di, a_en))
    t = T_C + ZERO_CELSIUS
    outside = _outside(P_kbar) | (t < COLDEST_WATER) | (t > _HOTTEST)
    t, p = jnp.where(outside, 1000.0, t), jnp.where(outside, 1000.0, 1000 * P_kbar)
    calcium, magnesium = _saturated_fractions(dqf, t, p, a_di, a_en)
    # Enstatite cancels from 7 (tr = 2 di + 1.5 en + ...) less 3 (cumm = 3.5 en + ...).
    product = 7 * jnp.log(calcium) - 3 * jnp.log(magnesium)
    # Solved for y = ln [x/(1 − x)], in which the slope is between 3 and 7.
    odds, *_ = newton_root(lambda y: 7 * y - 4 * jnp.log1p(jnp.exp(y)) - product, product / 5, 5)
    high = 1 / (1 + jnp.exp(-odds))
    unstable = ~outside & (calcium + magnesium < 1)
    spoil = jnp.where(outside | unstable, jnp.nan, 0.0)
    return {
        "x_Ca_M4_low": jnp.where(magnesium < 1, 1 - magnesium, jnp.nan) + spoil,
        "x_Ca_M4_high": high + spoil,
        "flag: outside the range of the equation for water": outside,
        "flag: tremolite has broken down": unstable,
        "flag: no orthopyroxene at any composition": ~outside & (magnesium >= 1),
    }


def tremolite_breakdown(
    dqf: Scalar, P_kbar: Scalar, a_di: Scalar = 1.0, a_en: Scalar = 1.0
) -> dict[str, Scalar]:
    """`T_C` and `x_Ca_M4` on the curve 2 tr = 4 di + 3 en + 2 qtz + 2 H2O, where the limits meet.

    The arguments are those of `tremolite_limits`.
    """
    dqf, P_kbar, a_di, a_en = map(one_value, (dqf, P_kbar, a_di, a_en))
    p = jnp.where(_outside(P_kbar), 1000.0, 1000 * P_kbar)

    def stability(t: Scalar) -> Scalar:
        return t * jnp.log(sum(_saturated_fractions(dqf, t, p, a_di, a_en)))

    t, misfit, slope = newton_root(stability, 1100.0 + 0 * p, 5, (COLDEST_WATER, _HOTTEST))
    solved = (abs(misfit) < -0.01 * slope) & (t > COLDEST_WATER) & (t < _HOTTEST)
    outside = _outside(P_kbar) | ~solved
    spoil = jnp.where(outside, jnp.nan, 0.0)
    return {
        "T_C": t - ZERO_CELSIUS + spoil,
        "x_Ca_M4": _saturated_fractions(dqf, t, p, a_di, a_en)[0] + spoil,
        "flag: outside the range of the equation for water": outside,
    }


def _saturated_fractions(
    dqf: Scalar, t: Scalar, p: Scalar, a_di: Scalar, a_en: Scalar
) -> tuple[Scalar, Scalar]:
    """x(Ca,M4) and x(Mg,M4) at which tr and cumm each have the μ of their breakdown products."""
    diopside = _gibbs.DIOPSIDE.gibbs(t, p) + R * t * jnp.log(a_di)
    enstatite = _gibbs.ENSTATITE.gibbs(t, p) + R * t * jnp.log(a_en)
    released = _gibbs.quartz(t, p) + _gibbs.water(t, p)
    tremolite = 2 * diopside + 1.5 * enstatite + released - _gibbs.TREMOLITE.gibbs(t, p)
    cummingtonite = 3.5 * enstatite + released - _gibbs.CUMMINGTONITE.gibbs(t, p) - 1000 * dqf
    return jnp.exp(tremolite / (2 * R * t)), jnp.exp(cummingtonite / (2 * R * t))


def _outside(P_kbar: Scalar) -> Scalar:
    return jnp.logical_or(P_kbar <= 0, P_kbar > _HIGHEST_KBAR)
