"""Cut families for pipe sizing. Those named here are the paper's, by its equation numbers."""

from collections.abc import Callable
from functools import partial

from bnc.core.plugins import CutFamily
from bnc.cuts.water import tangent_forms
from bnc.cuts.water.directed_no_good import DirectedNoGood
from bnc.cuts.water.layout import PaperLayout
from bnc.cuts.water.no_good import NoGood
from bnc.cuts.water.secant import Secant
from bnc.cuts.water.tangents import Tangents

TANGENT_FORMS = {
    "tangent-5.5": tangent_forms.plain,
    "tangent-5.6": tangent_forms.directed,
    "tangent-5.11": tangent_forms.each_size,
    "tangent-5.15": tangent_forms.summed,
    "tangent-5.16": tangent_forms.summed_by_share,
}

CUTS: dict[str, Callable[[PaperLayout], CutFamily]] = {
    **{name: partial(Tangents, name=name, form=form) for name, form in TANGENT_FORMS.items()},
    "secant": Secant,
    "no-good": NoGood,
    "no-good-5.4": DirectedNoGood,
}
