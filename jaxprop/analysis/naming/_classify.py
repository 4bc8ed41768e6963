"""`classify`: name every Monte Carlo draw of every spot, and count."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from scipy import sparse

from jaxprop._errors import InputError, counted, listed
from jaxprop._shared import Flag, Table
from jaxprop.analysis._per_spot import Judgement, flags_among, scheme_inputs, scheme_record
from jaxprop.analysis.naming._amphibole import AMPHIBOLE
from jaxprop.analysis.naming._feldspar import FELDSPAR
from jaxprop.analysis.naming._glass import GLASS
from jaxprop.analysis.naming._nomenclature import Nomenclature
from jaxprop.analysis.naming._pyroxene import PYROXENE
from jaxprop.engine import Measured, MonteCarlo, Result, draws_by_chunk, propagate
from jaxprop.minerals import Formula, Scheme
from jaxprop.minerals._amphibole import OXO, OxoScheme, is_oxo

Words = tuple[tuple[str, ...], ...]

_RULES = {
    "amphibole": (AMPHIBOLE, 23),
    "clinopyroxene": (PYROXENE, 6),
    "orthopyroxene": (PYROXENE, 6),
    "feldspar": (FELDSPAR, 8),
    "glass": (GLASS, 1),
}
NAMED_MINERALS = tuple(_RULES)
"""The values of `Scheme.mineral` that `classify` knows."""

_LEAST_SHOWN = 0.005
_MOST_SHOWN = 5


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Names(Judgement):
    """The names of each spot. Arrays have the analyses' shape; a spot with no formula gets "".

    Attributes:
        name: The name of the composition as measured.
        subgroup: Its subgroup, such as "sodium-calcium", "Quad" or "plagioclase".
        probability: The share of draws that get that name; NaN if the errors are unknown.
        candidates: Every name that any draw of any spot gets, commonest first.
        citation: Where the rules come from.
        labels: The label of each spot, if the analyses had any.
        flag_masks: The formula's flags.
    """

    name: np.ndarray
    subgroup: np.ndarray
    probability: np.ndarray
    candidates: tuple[str, ...]
    citation: str
    _shares: sparse.csr_array

    def probability_of(self, name: str) -> np.ndarray:
        """The chance of one name at each spot: 0 everywhere if it is not among `candidates`."""
        shares = np.zeros(self.name.size)
        if name in self.candidates:
            shares = self._shares[:, [self.candidates.index(name)]].toarray()
        return np.where(np.isnan(self.probability), np.nan, shares.reshape(self.name.shape))

    @functools.cached_property
    def text(self) -> np.ndarray:
        """Such as "pargasite 71%, magnesio-hastingsite 27%": up to five names, likeliest first."""
        shares, names = self._shares.data.tolist(), self._shares.indices.tolist()
        texts = []
        for start, stop in itertools.pairwise(self._shares.indptr.tolist()):
            ranked = sorted(range(start, stop), key=lambda i: -shares[i])[:_MOST_SHOWN]
            shown = (i for i in ranked if shares[i] > _LEAST_SHOWN)
            texts.append(", ".join(f"{self.candidates[names[i]]} {shares[i]:.0%}" for i in shown))
        return np.array(texts, dtype=object).reshape(self.name.shape)

    @property
    def columns(self) -> Mapping[str, np.ndarray]:
        """The columns to set beside a formula, over flattened spots."""
        columns = {"name": self.name, "name_probability": self.probability, "names": self.text}
        return {title: np.ravel(column) for title, column in columns.items()}

    def _table(self) -> Table:
        computed = {**self.columns, "subgroup": self.subgroup}
        return Table.of_spots(self.labels, computed, flags=self.flag_masks)

    def _title(self) -> str:
        spots = counted(self.name.size, "spot")
        return f"Names of {spots} after {self.citation}: {listed(self.candidates)}"


def classify(
    analyses: Measured | Result,
    scheme: Scheme,
    *,
    ferric_fraction: Any = None,
    draws: int = 1024,
    seed: int = 0,
) -> Names:
    """Name each spot, and find the chance of each name given its errors.

    Args:
        analyses: Oxides in wt%, with their errors.
        scheme: Of an amphibole, pyroxene, feldspar or glass. The names depend on its treatment
            of iron. An amphibole with over 0.5 Ti is named from the scheme `oxo`.
        ferric_fraction: Fe3+/ΣFe, as for the scheme's second input.
        draws: Sobol draws for each spot.
        seed: Their seed.
    """
    inputs = scheme_inputs(analyses, scheme, ferric_fraction)
    if scheme.mineral not in _RULES:
        raise InputError(f"There are no names for {scheme.mineral}, only for {listed(_RULES)}.")
    rules, oxygens = _RULES[scheme.mineral]
    # An amphibole's basis departs from 23 only by its oxo component, which is no change of scale.
    factor = 1.0 if scheme.mineral == "amphibole" else oxygens / (scheme.oxygens or oxygens)
    method = MonteCarlo(draws=draws, seed=seed)
    result = propagate(_Amounts(scheme, rules, factor), *inputs, method=method)
    codes, words = _codes(rules, result.value)
    subgroups, spellings, every_name, name_of_code = _glossary(rules, words)

    has_formula = np.isfinite(result.value[rules.always]).ravel()
    has_errors = np.isfinite(result.sd[rules.always]).ravel()
    entries = [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
    # `Result.draws` would hold every spot's draws, or trace the scheme again for each piece.
    for rows, amounts in draws_by_chunk(result, np.flatnonzero(has_errors)):
        by_name = dict(zip(result.names, amounts.swapaxes(0, 1), strict=True))
        drawn = name_of_code[_codes(rules, by_name)[0]].reshape(len(rows), draws)
        counts = np.bincount((drawn + len(every_name) * np.arange(len(rows))[:, None]).ravel())
        spot, name = np.divmod(np.flatnonzero(counts), len(every_name))
        entries.append((rows[spot], name, counts[counts > 0] / draws))

    spot, name, share = map(np.concatenate, zip(*entries, strict=True))
    weight = np.bincount(name, share, minlength=len(every_name))
    order = np.argsort(-weight, kind="stable")
    candidates = tuple(every_name[order[: np.count_nonzero(weight)]])
    as_measured = name == name_of_code[codes[spot]]
    probability = np.bincount(spot, share * as_measured, minlength=result.size)
    return Names(
        name=np.where(has_formula, spellings[codes], "").reshape(result.shape),
        subgroup=np.where(has_formula, subgroups[codes], "").reshape(result.shape),
        probability=np.where(has_errors, probability, np.nan).reshape(result.shape),
        candidates=candidates,
        citation=rules.citation,
        labels=result.labels,
        flag_masks={flag: mask for flag, mask in result.flag_masks.items() if _of_spot(flag)},
        notes=result.notes,
        provenance={**result.provenance, "function": "classify", **scheme_record(scheme, inputs)},
        _shape=result.shape,
        _shares=sparse.csr_array(
            (share, (spot, np.argsort(order)[name])), shape=(result.size, len(candidates))
        ),
    )


@dataclasses.dataclass(frozen=True, eq=False)
class _Amounts:
    """What the rules read of one spot, on the usual basis, and the scheme's flags."""

    scheme: Scheme
    rules: Nomenclature
    factor: float
    handles_blanks: ClassVar[bool] = True

    def __call__(self, oxides: Mapping[str, Any], ferric_fraction: Any = None) -> dict[str, Any]:
        outputs = self.scheme(oxides, ferric_fraction)
        flags = flags_among(outputs)
        formula = Formula({n: x * self.factor for n, x in outputs.items() if n not in flags})
        amounts = self._measured(formula)
        if "Ti" in formula and _leaves_out_oxo(self.scheme):
            with_oxo = Formula(OXO.replace(iron=self.scheme.iron)(oxides, ferric_fraction))
            titanian, instead = is_oxo(with_oxo), self._measured(with_oxo)
            amounts = {name: jnp.where(titanian, instead[name], x) for name, x in amounts.items()}
        return amounts | flags

    def _measured(self, formula: Formula) -> dict[str, Any]:
        return self.rules.measure(formula) | {self.rules.always: formula[self.rules.always]}


def _leaves_out_oxo(scheme: Scheme) -> bool:
    """Whether a Ti-rich amphibole would be misnamed from this scheme, for want of O on W."""
    return (scheme.mineral, scheme.oxygens) == ("amphibole", 23) and not isinstance(
        scheme, OxoScheme
    )


def _of_spot(text: str) -> bool:
    """False for the engine's remarks on single amounts, which say nothing about the name."""
    flag = Flag.parse(text)
    return not (flag.item and flag.reason in ("undefined", "undefined draws", "unstable sd"))


def _codes(rules: Nomenclature, amounts: Mapping[str, np.ndarray]) -> tuple[np.ndarray, Words]:
    """The choices for each formula as the digits of one number, and the words for those digits."""
    formula = Formula({name: np.ravel(amount) for name, amount in amounts.items()})
    choices = rules.decide(formula)
    codes = np.zeros(formula[rules.always].shape, np.int32)
    for cases in choices:
        digit, undecided = np.zeros(codes.shape, np.uint8), np.ones(codes.shape, bool)
        for holds in list(cases.values())[:-1]:
            undecided &= np.logical_not(holds)
            digit += undecided
        codes = codes * len(cases) + digit
    # The first subgroup is "unclassified", which is what a draw without a formula is.
    codes[np.isnan(formula[rules.always])] = 0
    return codes, tuple(map(tuple, choices))


@functools.cache
def _glossary(rules: Nomenclature, words: Words) -> tuple[np.ndarray, ...]:
    """The subgroup and the name of each code; the distinct names; and which each code has."""
    table = [(chosen[0], rules.spell(*chosen)) for chosen in itertools.product(*words)]
    subgroups, names = np.array(table, dtype=object).T
    return subgroups, names, *np.unique(names, return_inverse=True)
