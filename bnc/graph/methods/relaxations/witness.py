"""Turns the multipliers of the semidefinite relaxation's LP into steps of a proof."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bnc.core.master import Master, lagrangian
from bnc.core.plugins import Row
from bnc.core.proof import step
from bnc.core.run import Run
from bnc.graph.methods import steps
from bnc.graph.problem.layout import GraphLayout
from bnc.graph.problem.rules import limits_of
from bnc.kernels.arrays import Floats

_ROOM = 1e-8
"""The share by which the level is above the LP's bound, so that the sum of rows fails clearly."""


class Witness:
    """It keeps nothing unless the run writes a proof."""

    def __init__(self, run: Run, master: Master, layout: GraphLayout) -> None:
        self._run, self._master, self._layout = run, master, layout
        self._limits = list(limits_of(layout.problem)) if run.proof else []
        """The master's first rows."""
        self._vectors: dict[int, tuple[Row, Floats]] = {}
        """By the identity of their rows, which are kept alive for that."""
        self._bound = math.inf
        self._prices: list[tuple[int, float]] = []
        self._weighted: list[tuple[Floats, float]] = []

    def row(self, vector: Floats) -> Row:
        row = self._layout.matrix.row(vector)
        if self._run.proof:
            self._vectors[id(row)] = row, vector
        return row

    def offer(self, rows: Sequence[Row], multipliers: Floats) -> None:
        """Keeps the best multipliers, less those of the rows that a proof cannot derive."""
        if not self._run.proof:
            return
        vectors = self._vectors = {
            id(r): self._vectors[id(r)] for r in rows if id(r) in self._vectors
        }
        is_vector = np.array([id(row) in vectors for row in rows])
        kept = np.where(is_vector, multipliers.clip(0), 0.0)
        for k, (row, *_) in enumerate(self._limits):
            kept[k] = multipliers[k] * math.isfinite(row.lower if multipliers[k] > 0 else row.upper)
        bound = lagrangian(self._master, rows, kept) * (1 + _ROOM)
        if bound < self._bound:
            self._bound = bound
            self._prices = [
                (limit.number, abs(price) * limit.in_proof(np.sign(price)))
                for limit, price in zip(self._limits, kept, strict=False)
            ]
            used = np.flatnonzero(is_vector & (kept > 0)).tolist()
            self._weighted = [(vectors[id(rows[k])][1], kept[k]) for k in used]

    def claim(self) -> None:
        if not self._bound < (self._run.bound or math.inf):
            return
        parts, prices, layout = list[bytes](), list(self._prices), self._layout
        for vector, weight in self._weighted:
            if (need := steps.need_of(layout.problem.existing, vector, self._bound)) > 0:
                prices.append((len(parts), weight * need / layout.scale))
                parts.append(steps.row(len(parts), vector, steps.CLIPPED))
        close = step("close", *zip(*prices, strict=True))
        steps.claim(self._run, self._bound, b"".join([*parts, close]))
