"""Pipe sizing: choose a size for each pipe so that heads and velocities stay within limits."""

from bnc.problems.water.elements import Junction, Pipe, Size, Source
from bnc.problems.water.laws import ConvexLaw, DarcyWeisbach, PowerLaw
from bnc.problems.water.network import PipeNetwork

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
