"""One file per cone, each with the same three sources of cuts."""

from bnc.cuts.cones.cone import ConeCuts
from bnc.cuts.cones.exponential import ExponentialCuts
from bnc.cuts.cones.power import PowerCuts
from bnc.cuts.cones.psd import PsdCuts
from bnc.cuts.cones.rotated import RotatedCuts
from bnc.cuts.cones.second_order import SecondOrderCuts

CONES: dict[str, type[ConeCuts]] = {
    "Q": SecondOrderCuts,
    "QR": RotatedCuts,
    "EXP": ExponentialCuts,
    "POW": PowerCuts,
    "PSD": PsdCuts,
}
