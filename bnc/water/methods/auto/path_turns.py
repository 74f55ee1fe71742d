"""When the path bound gets its turn beside the search."""

from __future__ import annotations

from bnc.core.run import Run
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.paths import PathBound, has_paths
from bnc.water.methods.auto.relaxation import BoundedBox
from bnc.water.problem.network import PipeNetwork

_FIRST_TURN = 500_000_000
"""The search's work before it: a second or two."""
_WIDE_GAP = 0.025
_FIRST_STEPS, _GROWTH = 200, 3
_WORTHWHILE = 0.02
"""The share of the gap that a turn must close, if there is to be another."""
_WITHIN_REACH = 0.3
"""The share of the gap by which the first turn may fall short of the search."""


class PathTurns:
    """Gives ever longer turns to the path bound, as long as it leads the search and improves."""

    def __init__(self, network: PipeNetwork, run: Run, model: Model) -> None:
        self._network, self._run, self._model = network, run, model
        self._root: BoundedBox | None = None
        self._paths: PathBound | None = None
        self._due, self._steps = _FIRST_TURN, _FIRST_STEPS
        self._over = not has_paths(model)

    def visit(self, node: BoundedBox, work: int) -> None:
        run, base = self._run, self._model.base_cost
        self._root = self._root or node
        objective, before = run.objective, run.bound
        if self._over or work < self._due or objective is None or before is None:
            return
        gap, first = objective - before, self._paths is None
        if gap <= _WIDE_GAP * objective or run.should_stop():
            return
        if self._paths is None:
            self._paths = PathBound(self._network, self._model, self._root.box, objective - base)
        bound = base + self._paths.improve(self._steps, run)
        # The root leaves out designs that tie with an incumbent, so this stops short of one.
        run.tighten(min(bound, objective - max(run.limits.gap, 1e-6) * objective))
        self._over = bound - before < (-_WITHIN_REACH if first else _WORTHWHILE) * gap
        self._due, self._steps = 2 * work, _GROWTH * self._steps
