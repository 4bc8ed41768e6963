"""The carbonates, MCO3, on 1 or 2 cations, with CO2 by stoichiometry (Deer et al. 2013)."""

from jaxprop.chemistry import Site, fractions
from jaxprop.minerals._formula import Formula, Quantities, analysed, magnesium_number
from jaxprop.minerals._mineral import Mineral
from jaxprop.minerals._scheme import Scheme, words


def _derived(apfu: Formula) -> Quantities:
    """Mole fractions of the cations, and the wt% of CO2 that gives one C for each."""
    parts = {"Cal": apfu["Ca"], "Mgs": apfu["Mg"], "Sd": apfu["Fe"], "Rds": apfu["Mn"]}
    parts |= analysed(apfu, Str="Sr", Wth="Ba", Smt="Zn")
    return {**fractions(parts), "CO2_calc": apfu.weight("CO2", apfu.sum(_IONS))}


def _with_magnesium_number(apfu: Formula) -> Quantities:
    return {**magnesium_number(apfu), **_derived(apfu)}


_IONS = "Ca Sr Ba Pb Mg Fe2 Fe3 Mn Ni Co Zn"
_SINGLE = Scheme(
    "carbonate",
    name="1cat",
    cations=1,
    include=words(_IONS),
    sites=(Site("M", 1, _IONS),),
    derive=_derived,
    totals=(96, 104),
    citation="the formula of Deer, Howie & Zussman (2013)",
)
_DOUBLE = _SINGLE.replace(name="2cat", cations=2, sites=(Site("M", 2, _IONS),))

CARBONATE = Mineral(
    (_SINGLE, _DOUBLE),
    key_quantities="Cal Mgs Sd Rds",
    synonyms="cb carb",
    species="calcite cal, aragonite arg, magnesite mgs, siderite sd, rhodochrosite rds, "
    "strontianite str, witherite wth, smithsonite smt",
    compositions="CaCO3 Ca0.85Mg0.15CO3 Ca0.9Fe0.05Mn0.05CO3 Ca0.97Sr0.03CO3, "
    "MgCO3 FeCO3 Mg0.6Fe0.3Ca0.05Mn0.05CO3, FeCO3 Fe0.8Mn0.1Ca0.1CO3, "
    "MnCO3 Mn0.5Mg0.5CO3 Mn0.7Fe0.3CO3 Mn0.7Ca0.3CO3, "
    "SrCO3 BaCO3 Ca0.5Ba0.5CO3, "
    "ZnCO3",
    polymorphs="calcite aragonite",
)
_ORDERED = _DOUBLE.replace(
    mineral="dolomite", derive=_with_magnesium_number, essential="CaO", major="MgO"
)
DOLOMITE = Mineral(
    (_ORDERED,),
    key_quantities="Cal Mgs Sd Mg#",
    synonyms="dol",
    species="ankerite ank, kutnohorite kut",
    compositions="CaMg(CO3)2 CaFe0.7Mg0.3(CO3)2 CaMn0.7Mg0.3(CO3)2 Ca1.1Mg0.9(CO3)2",
)
