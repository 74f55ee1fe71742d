"""Pipe sizing: choose a size for each pipe so that heads and velocities stay within limits."""

from bnc.water.problem.elements import Junction, Pipe, Size, Source
from bnc.water.problem.laws import ConvexLaw, DarcyWeisbach, PowerLaw
from bnc.water.problem.network import PipeNetwork

__all__ = [
    "ConvexLaw",
    "DarcyWeisbach",
    "Junction",
    "Pipe",
    "PipeNetwork",
    "PowerLaw",
    "Size",
    "Source",
]
