"""Pipe networks. Build one here, and pass it to `bnc.solve`."""

from bnc.water.problem import (
    Control,
    ConvexLaw,
    DarcyWeisbach,
    Emitter,
    Junction,
    Loading,
    Pipe,
    PipeNetwork,
    PowerLaw,
    PressureDriven,
    Pump,
    Size,
    Source,
    Tank,
    Valve,
)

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
