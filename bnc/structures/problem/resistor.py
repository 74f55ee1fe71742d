"""A network of resistors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bnc.core.errors import InputError
from bnc.structures.problem.loads import Loads
from bnc.structures.problem.nodes import Load, Name, Nodes, positive
from bnc.structures.problem.structure import Structure, Words


class ResistorNetwork(Structure):
    """Choose conductances that add up to at most `total`, for the least worst dissipation.

    The arguments are the keys of the resistor file. `perturbation` is a radius r, for Q = rI, or
    the columns of Q, each written like a current: every current f becomes f + Qz, |z| ≤ 1.
    """

    words = Words("arcs", "conductances", "total", "values", "current", "potentials", "dissipation")

    def __init__(
        self,
        arcs: Iterable[Sequence[Name]],
        *,
        grounded: Iterable[Name],
        currents: Sequence[Load],
        total: float = 1.0,
        perturbation: float | Sequence[Load] | None = None,
        values: ArrayLike | None = None,
        max_resistors: int | None = None,
    ) -> None:
        arcs, grounded = list(arcs), list(grounded)
        if not arcs:
            raise InputError("arcs: expected at least one")
        names = (str(name) for arc in arcs if np.iterable(arc) for name in arc)
        nodes = Nodes(dict.fromkeys(names), 1)
        ends = nodes.pairs(arcs, "arcs")
        for name in grounded:
            nodes.hold(nodes.index(name, "grounded"), np.eye(1))
        scenarios = nodes.columns(currents, "currents")
        if not scenarios.size:
            raise InputError("currents: none acts on a free node")
        if isinstance(perturbation, Sequence):
            axes = nodes.columns(perturbation, "perturbation")
        else:
            axes = positive(perturbation or 0, "perturbation", or_zero=True) * np.eye(
                len(scenarios)
            )
        super().__init__(
            nodes,
            ends,
            np.ones((len(ends), 1)),
            np.ones(len(ends)),
            scenarios=scenarios,
            loads=Loads(scenarios, axes[:, axes.any(axis=0)]),
            budget=total,
            catalogue=values,
            max_members=max_resistors,
        )

    def replacement_resistance(
        self, conductances: ArrayLike | Mapping[str, Any], node: Name, other: Name | None = None
    ) -> float:
        """Between two nodes, or from one to earth. Infinite where no path joins them."""
        current = {str(node): 1.0}
        if other is not None:
            current[str(other)] = current.get(str(other), 0.0) - 1.0
        return self.analyse(conductances, current).compliance

    def _description(self) -> Any:
        return [sorted(self.nodes.by_name(axis, zeros=False).items()) for axis in self.loads.axes.T]
