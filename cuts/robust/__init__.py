"""Cut families for discrete trusses and resistor networks."""

from collections.abc import Callable

from bnc.cuts.robust.count import CountCuts
from bnc.cuts.robust.cover import CoverCuts
from bnc.cuts.robust.eigenvector import EigenvectorCuts
from bnc.cuts.robust.support import SupportCuts
from bnc.problems.plugins import CutFamily
from bnc.problems.robust.layout import Layout

CUTS: dict[str, Callable[[Layout], CutFamily]] = {
    "eigenvector": EigenvectorCuts,
    "count": CountCuts,
    "cover": CoverCuts,
    "support": SupportCuts,
}
