"""Pipe networks. Build one here, and pass it to `bnc.solve`."""

from bnc.water.problem import (
    ConvexLaw,
    DarcyWeisbach,
    Junction,
    Pipe,
    PipeNetwork,
    PowerLaw,
    Size,
    Source,
)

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
