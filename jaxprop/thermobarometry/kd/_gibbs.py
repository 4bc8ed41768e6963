"""Gibbs energies of the phases in the breakdown of tremolite, in J/mol at T in K and P in bar.

The solids are those of the file hp93ver.dat of Perple_X, titled "Holland & Powell 1989": the
nearest data that we found to the Holland & Powell (1990) set of the paper. Water follows the CORK
equation (Holland & Powell 1991, Contrib. Mineral. Petrol. 109, 265), with its later virial terms.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jaxprop.chemistry._atoms import Scalar
from jaxprop.thermobarometry._activity import R
from jaxprop.thermobarometry._solve import newton_root

COLDEST_WATER = 695.0
"""The temperature in K below which this branch of CORK does not hold."""
_T0 = 298.15


class Phase(NamedTuple):
    """H, S and V at 298.15 K; Cp = a + bT + c/T² + d/√T; and αV and βV. Units are J, bar and K."""

    h: float
    s: float
    v: float
    a: float
    b: float
    c: float
    d: float
    alpha_v: float
    beta_v: float

    def gibbs(self, t: Scalar, p: Scalar) -> Scalar:
        """G = H + ∫Cp dT − T (S + ∫Cp/T dT) + [V + αV (T − 298.15)] P − βV P²/2."""
        heat = (
            self.a * (t - _T0)
            + self.b * (t**2 - _T0**2) / 2
            - self.c * (1 / t - 1 / _T0)
            + 2 * self.d * (jnp.sqrt(t) - _T0**0.5)
        )
        entropy = (
            self.a * jnp.log(t / _T0)
            + self.b * (t - _T0)
            - self.c * (1 / t**2 - 1 / _T0**2) / 2
            - 2 * self.d * (1 / jnp.sqrt(t) - _T0**-0.5)
        )
        work = (self.v + self.alpha_v * (t - _T0)) * p - self.beta_v * p**2 / 2
        return self.h + heat - t * (self.s + entropy) + work


TREMOLITE = Phase(-12303630, 550, 27.27, 1214.4, 0.026528, -12362000, -7388.5, 84.5e-5, 31.9e-6)
CUMMINGTONITE = Phase(-12071980, 542, 26.47, 1277.3, 0.025825, -9704600, -9074.7, 74e-5, 33e-6)
ENSTATITE = Phase(-3089180, 132.5, 6.262, 356.2, -0.00299, -596900, -3185.3, 18e-5, 4.6e-6)
DIOPSIDE = Phase(-3200210, 142.7, 6.619, 314.5, 0.000041, -2745900, -2020.1, 22e-5, 5.5e-6)
_ALPHA_QUARTZ = Phase(-910950, 41.5, 2.269, 97.9, -0.00335, -636200, -774, 8e-5, 5.42e-6)
_BETA_QUARTZ = Phase(-909220, 43.54, 2.367, 97.9, -0.00335, -636200, -774, 0, 2.1e-6)
_STEAM = Phase(-241810, 188.8, 0, 40.1, 0.008656, 487500, -251.2, 0, 0)


def quartz(t: Scalar, p: Scalar) -> Scalar:
    """G of the stable one of α- and β-quartz."""
    alpha, beta = _ALPHA_QUARTZ.gibbs(t, p), _BETA_QUARTZ.gibbs(t, p)
    return jnp.where(alpha < beta, alpha, beta)


def water(t: Scalar, p: Scalar) -> Scalar:
    """G of pure H2O, above 695 K."""
    return _STEAM.gibbs(t, p) + R * t * _ln_fugacity(t, p / 1000)


def _ln_fugacity(t: Scalar, p: Scalar) -> Scalar:
    """ln(f/bar) at T in K and P in kbar, from CORK, which is written in kJ and kbar.

    The volume solves P = RT/(V − b) − a/(V (V + b) √T), and gains a virial term above 2 kbar.
    """
    rt, u, b = R * t / 1000, t - 673, 1.465
    a = (1113.4 - 0.22291 * u - 3.8022e-4 * u**2 + 1.7791e-7 * u**3) / jnp.sqrt(t)
    near = _largest_root(*lax.stop_gradient((-rt / p, (a - b * rt) / p - b**2, -a * b / p)))
    v, *_ = newton_root(lambda v: rt / (v - b) - a / (v * (v + b)) - p, near, steps=0)
    q = jnp.where(p > 2, p - 2, 1.0)
    virial = 1.9853e-3 * q**2 / 2 - 0.08909 * (2 / 3) * q**1.5 + 0.080331 * (4 / 5) * q**1.25
    redlich_kwong = p * v / rt - 1 - jnp.log(p * (v - b) / rt) - a * jnp.log(1 + b / v) / (b * rt)
    return jnp.log(1000 * p) + redlich_kwong + jnp.where(p > 2, virial, 0.0) / rt


def _largest_root(a: Scalar, b: Scalar, c: Scalar) -> Scalar:
    """Of x³ + a x² + b x + c: by Cardano's formula if it has one real root, or else by Viète's."""
    q, r = (a**2 - 3 * b) / 9, (9 * a * b - 2 * a**3 - 27 * c) / 54
    excess = r**2 - q**3
    apart, radius = jnp.sqrt(abs(excess)), jnp.sqrt(abs(q))
    of_three = 2 * radius * jnp.cos(jnp.arctan2(apart, r) / 3)
    return jnp.where(excess > 0, jnp.cbrt(r + apart) + jnp.cbrt(r - apart), of_three) - a / 3
