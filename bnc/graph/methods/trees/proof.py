"""The steps of a proof for trees. docs/proofs.md specifies each."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from bnc.core.proof import Place, step
from bnc.core.run import Run
from bnc.graph.methods.trees.columns import Watch
from bnc.graph.methods.trees.parameters import ROUNDING
from bnc.kernels.arrays import Floats

NARROW = step("narrow")
"""Drops arcs by the caps, and then by the shortcut rule."""
CAPPED = step("price")
"""Closes a region that its caps rule out."""
SINGLE = step("single")


def record(run: Run, place: Place, level: float, parts: Iterable[bytes | Place]) -> None:
    """Gives the run's proof, if it has one, steps that hold from this level on."""
    if run.proof is not None:
        run.proof.fill(place, parts, -level * (1 + ROUNDING))


def subsets(classes: ArrayLike, degree: int) -> bytes:
    """The nodes of a class count as equal, with the heaviest edges of any."""
    return step("subsets", np.append(degree, classes))


def roots(degree: int) -> bytes:
    return step("roots", (degree,))


def split_excess(at: float) -> bytes:
    return step("excess", (), (at,))


def split_arcs(children: ArrayLike, parent: int) -> bytes:
    """The trees in which one of the children has the parent come first."""
    return step("arcs", np.append(parent, children))


def priced(duals: Floats, watch: Watch, *, with_loads: bool) -> bytes:
    reported = np.argwhere(watch.reports[:, None] & watch.bits)
    return step("price", np.append(with_loads, reported), duals)
