"""Cut families for any conic program. None mentions a particular cone."""

from collections.abc import Callable

from bnc.core.plugins import CutFamily
from bnc.cuts.conic.certificate import CertificateCuts
from bnc.cuts.conic.extended import ExtendedRows
from bnc.cuts.conic.initial import InitialCuts
from bnc.cuts.conic.layout import ConicLayout
from bnc.cuts.conic.no_good import NoGoodCuts
from bnc.cuts.conic.relaxation import RelaxationCuts
from bnc.cuts.conic.separation import SeparationCuts
from bnc.cuts.psd import EigenvectorCuts, MinorCuts, SemidefiniteCuts, TangentCuts

FAMILIES: dict[str, Callable[[ConicLayout], CutFamily]] = {
    "initial": InitialCuts,
    "extended": ExtendedRows,
    "certificate": CertificateCuts,
    "separation": SeparationCuts,
    "relaxation": RelaxationCuts,
    "no-good": NoGoodCuts,
    "eigenvector": lambda layout: EigenvectorCuts(*layout.matrices),
    "semidefinite": lambda layout: SemidefiniteCuts(*layout.matrices),
    "minors2": lambda layout: TangentCuts(*layout.matrices),
    "minors3": lambda layout: MinorCuts(*layout.matrices, order=3),
    "minors4": lambda layout: MinorCuts(*layout.matrices, order=4),
}
