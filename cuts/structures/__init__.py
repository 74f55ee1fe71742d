"""Cut families for discrete trusses and resistor networks."""

from collections.abc import Callable

from bnc.core.plugins import CutFamily
from bnc.cuts.structures.count import CountCuts
from bnc.cuts.structures.cover import CoverCuts
from bnc.cuts.structures.eigenvector import EigenvectorCuts
from bnc.cuts.structures.support import SupportCuts
from bnc.structures.problem.layout import Layout

CUTS: dict[str, Callable[[Layout], CutFamily]] = {
    "eigenvector": EigenvectorCuts,
    "count": CountCuts,
    "cover": CoverCuts,
    "support": SupportCuts,
}
