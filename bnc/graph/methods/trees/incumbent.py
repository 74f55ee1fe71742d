"""The run's best tree, as the searches for trees see it: the λ₂ to beat."""

from __future__ import annotations

import numpy as np

from bnc.core.problem import Design
from bnc.core.run import Run
from bnc.graph.methods.trees.parameters import LEAST_STEP
from bnc.graph.problem.rooted import NO_PARENT, RootedTrees, connectivity
from bnc.heuristics.graph.tree_search import improved
from bnc.kernels.arrays import Ints

_SAME_VALUE = 1e-10
"""Two trees this close count as equal: `connectivity` has 12 digits."""


class Incumbent:
    """The run must have a tree already."""

    def __init__(
        self, trees: RootedTrees, run: Run, *, local_search: bool, degree: int = 0
    ) -> None:
        self.degree = degree
        """The most edges at a vertex, or 0 for no limit. The local search keeps none."""
        self.trees, self._run, self._local_search = trees, run, local_search and not degree
        self._step = max(run.limits.gap * (1 - 1e-3) - 9 * LEAST_STEP, LEAST_STEP)
        self._value = 0.0
        self._seen: Design | None = None

    @property
    def value(self) -> float:
        """Follows the run, to which heuristics and workers offer trees too."""
        run = self._run
        if run.incumbent is not self._seen:
            assert run.incumbent is not None
            self._seen, parents = run.incumbent, self.trees.parents(run.incumbent)
            self._value = max(self._value, connectivity(self.trees.resistances, parents))
            # That value is with the heaviest of parallel edges, which the design may not use.
            if ((design := self.trees.design(parents)) != self._seen).any():
                run.offer(design)
        return self._value

    @property
    def target(self) -> float:
        """Only trees with a larger λ₂ are wanted. It never falls."""
        return self.value * (1 + self._step)

    def offer(self, parents: Ints) -> bool:
        """Keeps the tree if it is the best so far, and says whether the target rose."""
        resistances = self.trees.resistances
        if connectivity(resistances, parents) <= self.value * (1 + _SAME_VALUE):
            return False
        is_child = parents != NO_PARENT
        if (
            0
            < self.degree
            < (np.bincount(parents[is_child], minlength=len(parents)) + is_child).max()
        ):
            return False
        if self._local_search:
            parents = improved(resistances, parents)
        self._value = connectivity(resistances, parents)
        self._run.offer(self.trees.design(parents))
        return True
