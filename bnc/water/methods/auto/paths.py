"""A bound for networks with many loops, from the path that each junction's water takes.

The hull lets a pipe carry ten times its flow a tenth of the time, at a bulk price. Here it cannot:
it carries at most the whole of each junction's demand. In any design, the water of junction j
arrives by paths from the sources, with shares f[j, pipe] ≤ 1 such that

    f[j, ·] is a unit flow from the sources to j,
    Σ over j of demand[j] · f[j, pipe] ≤ the pipe's flow,
    Σ over pipes of f[j, pipe] · loss[pipe] ≤ the sources' mean head - j's lowest head.

The first and last get multipliers, `potential` and `price`, which leaves one problem per pipe.
Subgradient steps improve the multipliers; the bound is then proven for them from scratch.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bnc.core.plugins import SolveState
from bnc.kernels.arrays import Floats
from bnc.kernels.roundoff import EPSILON
from bnc.water.methods.auto.box import Box
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.path_kernel import Scratch, Terms, least_value, respond
from bnc.water.problem.network import PipeNetwork

_MOST_PAIRS = 2_000_000
"""Of paths and pipes. Beyond that, the junctions that draw least get no path."""
_WINDOW, _FASTER, _SLOWER = 10, 1.15, 0.7
"""After so many steps the rate goes up if the value rose, and else down."""
_FIRST_RATE, _PRICE_RATE, _MOMENTUM = 2.0, 0.4, 0.7
_PROOF_SLACK = 1e-3
_TIME_SHARE = 0.6
"""Of the time that is left, for the steps. The proof comes after them."""


def has_paths(model: Model) -> bool:
    """Whether all water comes from the sources: what a junction supplies has no known head."""
    return bool(model.demand.any() and model.demand.min() >= 0)


class PathBound:
    """Bounds the extra cost of the designs in a box. `unit` should be about that of the best."""

    def __init__(self, network: PipeNetwork, model: Model, box: Box, unit: float) -> None:
        self._model, self._unit = model, unit
        pipes, nodes = len(model.start), len(box.heads)
        self._ends = np.argsort(-model.demand, kind="stable")[: max(_MOST_PAIRS // pipes, 1)]
        demand, paths = model.demand[self._ends], len(self._ends)
        cost, capacity = np.full(len(model.pipe_of), np.inf), np.full((len(model.pipe_of), 2), -1.0)
        cost[box.options] = model.extra_cost[box.options] / unit
        capacity[box.options] = box.flows[:, ::-1] * [1.0, -1.0]
        self._terms = Terms(network.first, cost, capacity, demand)
        floats, integers = np.zeros((4, paths + 1)), np.zeros((2, paths + 1), np.int64)
        self._scratch = Scratch(floats[0], floats[1], integers[0], integers[1], floats[2:])
        self._allowed = -box.heads[self._ends, 0]
        self._smooth, self._depth = _smoother(network, model, box)
        weight = (demand + 0.1 * demand.mean()) ** 0.8
        self._weight = weight / weight.sum()
        # A potential is offset + depth · price, so that a price can move with little harm.
        self._offset = np.zeros((nodes, paths))
        self._price = 0.3 * demand / max(float(self._allowed.mean()), 1e-3)
        self._guesses, self._values = np.full((pipes, 2, 2), 0.02), np.zeros(pipes)
        self._rate = self._top_rate = _FIRST_RATE
        self._push = np.zeros((len(model.demand), paths))
        self._price_push, self._noise = np.zeros(paths), np.ones(paths)

    def improve(self, steps: int, state: SolveState) -> float:
        """Takes ever shorter steps, and returns the proven bound; 0 if it must stop first."""
        last, windows, seconds = -np.inf, max(steps // _WINDOW, 1), state.seconds_left
        for window in range(windows):
            spent = 1 - state.seconds_left / seconds if 0 < seconds < np.inf else 0.0
            fade = min(1.5 * (1 - max(window / windows, spent / _TIME_SHARE)), 1.0)
            if fade <= 0:
                break
            total = 0.0
            for _ in range(_WINDOW):
                if state.should_stop():
                    return 0.0
                total += self._step(fade, state.rng)
            self._rate *= _FASTER if total > last else _SLOWER
            last, self._top_rate = total, max(self._top_rate, self._rate)
        self._subgradient(state.rng)
        return self._prove(state.should_stop)

    def _step(self, fade: float, rng: np.random.Generator) -> float:
        """Returns the value before the step."""
        junctions = len(self._push)
        value, shortfall, excess = self._subgradient(rng)
        self._push += (1 - _MOMENTUM) * (shortfall[:junctions] - self._push)
        self._offset[:junctions] += fade * self._rate * self._weight * self._smooth(self._push)
        # Prices differ by orders of magnitude, so each moves by a share of itself.
        self._price_push += (1 - _MOMENTUM) * (excess - self._price_push)
        self._noise += 0.05 * (excess**2 - self._noise)
        share = _PRICE_RATE * fade * np.sqrt(self._rate / self._top_rate / (self._noise + 1e-8))
        self._price += share * self._price_push * (self._price + 0.2 * self._weight)
        self._price.clip(min=0, out=self._price)
        return value

    def _potential(self) -> Floats:
        return self._offset + self._depth[:, None] * self._price

    def _constant(self, potential: Floats) -> float:
        at_ends = potential[self._ends, np.arange(len(self._ends))]
        return float(at_ends.sum() - self._price @ self._allowed)

    def _subgradient(self, rng: np.random.Generator) -> tuple[float, Floats, Floats]:
        shortfall, loss = np.zeros_like(self._offset), np.zeros_like(self._price)
        shortfall[self._ends, np.arange(len(loss))] = 1.0
        guesses, values = self._guesses, self._values
        guesses[:, :, 1] = guesses[:, :, 0] * rng.lognormal(0.0, 1.2, (len(guesses), 2))
        potential = self._potential()
        given = self._model, self._terms, potential, self._price
        respond(*given, guesses, self._scratch, values, shortfall, loss)
        value = self._constant(potential) + values.sum()
        return value, shortfall, loss - self._allowed + self._depth @ shortfall

    def _prove(self, should_stop: Callable[[], bool]) -> float:
        potential, price = self._potential(), self._price
        model, bound = self._model, self._constant(potential)
        # A gain is a difference of two potentials, and a path earns no more than its gain.
        sizes = np.abs(potential).sum(axis=1)
        terms = float((sizes[model.start] + sizes[model.end]).sum() + price @ np.abs(self._allowed))
        for pipe, floor in enumerate(self._values - _PROOF_SLACK / len(self._values)):
            if should_stop():
                return 0.0
            value = least_value(model, self._terms, potential, price, self._scratch, pipe, floor)
            bound, terms = bound + value, terms + abs(value)
        bound -= (2 * len(price) + len(self._values) + 8) * EPSILON * terms
        return float(bound) * self._unit if np.isfinite(bound) else 0.0


def _smoother(
    network: PipeNetwork, model: Model, box: Box
) -> tuple[Callable[[Floats], Floats], Floats]:
    """The inverse of the network's Laplacian, and a guess at each node's depth below the datum.

    The inverse spreads a step along whole paths. At a source the depth is exact, as it must be.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    junctions, pipes = len(model.demand), np.arange(len(model.start))
    length = np.array([pipe.length for pipe in network.pipes])
    root = np.sqrt(length.sum() / np.maximum(length, 1e-3 * length.mean()))
    places = np.tile(pipes, 2), np.concatenate([model.start, model.end])
    incidence = coo_array((np.concatenate([root, -root]), places), (len(pipes), len(box.heads)))
    laplacian = (incidence.T @ incidence).tocsc()
    solve = splu(laplacian[:junctions, :junctions], permc_spec="MMD_AT_PLUS_A").solve

    depth = -box.heads[:, 1]
    depth[:junctions] = -solve(laplacian[:junctions, junctions:] @ depth[junctions:])
    sag = solve(model.demand).clip(min=1e-12)
    spare = (-box.heads[:junctions, 0] - depth[:junctions]).clip(min=0.05)
    depth[:junctions] += sag * (spare / sag).min()
    return solve, depth
