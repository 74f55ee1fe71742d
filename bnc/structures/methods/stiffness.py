"""A structure judged by 1/τ, the objective in which its cuts are linear."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bnc.core.problem import Design, Problem
from bnc.core.run import Run
from bnc.structures.problem import Structure


class Stiffness(Problem):
    kind = "robust"
    package = "bnc.structures"
    sense = "max"

    def __init__(self, structure: Structure) -> None:
        self.structure = structure

    def evaluate(self, design: Design) -> float | None:
        sizes, count = np.asarray(design, dtype=float), len(self.structure)
        if sizes.shape != (count,):  # A user's heuristic may offer anything.
            raise ValueError(f"a design has one size for each of the {count} members")
        compliance = self.structure.evaluate(sizes)
        return None if compliance is None else 1 / compliance

    def solution(self, design: Design) -> dict[str, Any]:
        return self.structure.solution(design)

    def design(self, solution: Mapping[str, Any]) -> Design:
        return self.structure.design(solution)

    def digest(self) -> str:
        return self.structure.digest()

    def exact_data(self) -> Any:
        return self.structure.exact_data()


def stiffness_run(structure: Structure, run: Run) -> Run:
    """A part of the run that maximises stiffness. Designs pass both ways, bounds and notes up."""
    part = run.twin(Stiffness(structure), lambda value: 1 / value if value > 0 else math.inf)
    part.note = run.note  # type: ignore[method-assign]
    return part
