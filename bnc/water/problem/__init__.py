"""Pipe sizing: choose a size for each pipe so that heads and velocities stay within limits."""

from bnc.water.problem.elements import (
    Control,
    Emitter,
    Junction,
    Loading,
    Pipe,
    PressureDriven,
    Pump,
    Size,
    Source,
    Tank,
    Valve,
)
from bnc.water.problem.laws import ConvexLaw, DarcyWeisbach, PowerLaw
from bnc.water.problem.network import PipeNetwork

__all__ = [
    "Control",
    "ConvexLaw",
    "DarcyWeisbach",
    "Emitter",
    "Junction",
    "Loading",
    "Pipe",
    "PipeNetwork",
    "PowerLaw",
    "PressureDriven",
    "Pump",
    "Size",
    "Source",
    "Tank",
    "Valve",
]
