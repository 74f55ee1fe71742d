"""Tabu search on a model whose size does not depend on the number of nodes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.graph.problem import GraphProblem
from bnc.heuristics.graph.draft import complete
from bnc.heuristics.graph.modal_walk import ModalWalk, modal_walk
from bnc.heuristics.graph.parameters import MODAL
from bnc.heuristics.graph.response_model import ResponseModel, response_model
from bnc.kernels.arrays import Bools, Ints
from bnc.kernels.jit import are_ready, kernels_in

_BETTER = 1 + 2e-7


class ModalSearch(Heuristic):
    """It walks by det(L − σI) / det(L − ρI), for ρ < σ < λ₂.

    That is the product of (λ − σ)/(λ − ρ) over all eigenvalues. The high ones cancel in it, so
    unlike one determinant it does not favour heavy edges that do nothing for the low modes.
    It starts from the incumbent, and each call continues the last, for longer while they fail.
    """

    name = "modal"
    every = 1000

    def __init__(self, problem: GraphProblem) -> None:
        self.problem = problem
        self._model: ResponseModel | None = None
        self._level = self._best = 0.0
        self._patience = MODAL.idle_walks[0]
        self._search: Iterator[Bools | None] | None = None
        self._searcher: SolveState | None = None

    @property
    def applies(self) -> bool:
        """No longer, once the problem has turned out to have no model."""
        problem, count = self.problem, len(self.problem.candidates)
        return (
            problem.has_only_budget
            and (self._model is not None or not self._level)
            and 0 < problem.budget < count <= MODAL.most_candidates
            and problem.budget * count <= MODAL.most_exchanges
            and problem.existing.components().max() <= MODAL.most_modes
        )

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Bools]:
        if not self.applies or not are_ready(kernels_in(ModalWalk.__module__)):
            return
        first = complete(self.problem, self.problem.candidates.weights, state.rng)
        if state.incumbent is None and first is not None:
            yield first
        before, idle = state.objective or 0.0, 0
        while idle < self._patience and state.objective and not state.should_stop():
            search = self._current_search(state, MODAL.drifts[idle >= MODAL.patience - 1])
            if search is None:
                return
            idle, objective = idle + 1, state.objective
            if (design := next(search, None)) is not None:
                yield design
                self._best = state.objective
                idle *= state.objective <= objective * _BETTER
        if (state.objective or 0.0) <= before * _BETTER:
            self._patience = min(2 * self._patience, MODAL.idle_walks[1])

    def _current_search(self, state: SolveState, drift: float) -> Iterator[Bools | None] | None:
        """It starts again from the incumbent if that is another's, or has outgrown the model."""
        assert state.objective is not None and state.incumbent is not None
        if self._model is not None and len(self._model.values) == self.problem.size - 1:
            drift = 100.0
        is_stale = state.objective > self._level * (1 + drift) or self._searcher is not state
        if is_stale:
            self._level, self._model = state.objective, None
            self._model = response_model(self.problem, self._level)
        if is_stale or state.objective > self._best * _BETTER:
            self._searcher, self._best = state, state.objective
            self._search = self._model and self._wander(self._model, state.incumbent, state.rng)
        return self._search

    def _wander(
        self, model: ResponseModel, start: Bools, rng: np.random.Generator
    ) -> Iterator[Bools | None]:
        """Yields after each walk: a design if the model takes it for the best yet."""
        count = len(start)
        home = members = np.argsort(~start, kind="stable")[: self.problem.budget]
        # A design that leaves some of the budget has been filled up.
        yield np.bincount(members, minlength=count) > 0 if start.sum() < len(members) else None
        with suppress(np.linalg.LinAlgError):
            record = value = model.connectivity(members)
            while True:
                failures = 0
                while failures < MODAL.patience:
                    found, failures = _walk_from(model, members, value, rng), failures + 1
                    if found is not None and (there := model.connectivity(found)) > value * _BETTER:
                        members, value, failures = found, there, 0
                    is_record, record = value > record, max(value, record)
                    yield np.bincount(members, minlength=count) > 0 if is_record else None
                if value >= record * (1 - MODAL.tolerance):
                    home = members
                members, value = _perturbed(model, home, record, rng)


def _perturbed(
    model: ResponseModel, members: Ints, record: float, rng: np.random.Generator
) -> tuple[Ints, float]:
    """The design with a few edges replaced at random, if that leaves it connected; and its λ₂."""
    others = np.setdiff1d(np.arange(len(model.rest)), members)
    most = min(max(len(members) // 3, 2), MODAL.most_replaced, len(members), len(others))
    for _ in range(50):
        design, count = rng.permutation(members), rng.integers(most) + 1
        design[:count] = rng.choice(others, count, replace=False)
        if (value := model.connectivity(design)) > 1e-3 * record:
            return design, value
    return members, model.connectivity(members)


def _walk_from(
    model: ResponseModel, members: Ints, value: float, rng: np.random.Generator
) -> Ints | None:
    """A design that seems better, if the walk meets one."""
    _, values, stretches, rest = model
    margin, spread = np.exp(rng.uniform(*np.log([MODAL.margins, MODAL.spreads]).T))
    levels = value * np.array([[1 - margin], [1 - margin * spread], [_BETTER]])
    step_work = 3 * len(rest) * (3 * len(members) + len(values))
    steps = int(np.clip(MODAL.walk_work / step_work, *MODAL.steps))
    with np.errstate(all="ignore"):
        flexibilities = 1 / (values - levels)
        bare = rest[members] + (stretches[:, members].T * flexibilities[:, None]) @ stretches
        rows = np.linalg.inv(np.eye(len(members)) + bare[:, :, members]) @ bare
        diagonals = rest.diagonal() + flexibilities @ stretches**2 - (bare * rows).sum(axis=1)
    if not np.isfinite(diagonals).all():
        return None
    barred_until, (kept_until, found) = np.full(len(rest), -1), np.full((2, len(members)), -1)
    barred_until[members] = steps
    state = members.copy(), barred_until, kept_until, np.empty((2, len(rest)))
    kept = rng.integers(0, 2 + min(len(members) // 3, MODAL.tenure), steps)
    tenures = np.column_stack([kept, rng.integers(2, 3 * MODAL.tenure, steps)])
    modal_walk(ModalWalk(stretches, rest, flexibilities, rows, diagonals, *state), tenures, found)
    return None if found[0] < 0 else found
