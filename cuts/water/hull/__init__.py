"""Cut families for the hull master."""

from collections.abc import Callable

from bnc.core.plugins import CutFamily
from bnc.cuts.water.hull.layout import HullLayout
from bnc.cuts.water.hull.secants import LocalSecants
from bnc.cuts.water.hull.tangents import PerspectiveTangents
from bnc.cuts.water.no_good import NoGood

CUTS: dict[str, Callable[[HullLayout], CutFamily]] = {
    "perspective": PerspectiveTangents,
    "local-secant": LocalSecants,
    "no-good": lambda layout: NoGood(layout, last_resort=True),
}
