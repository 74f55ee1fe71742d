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
from typing import NamedTuple

import numpy as np

from bnc.core.plugins import SolveState
from bnc.core.run import Run
from bnc.kernels.arrays import Floats, Floats2, Floats3, Ints
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.model import Model, flow_at, loss_at
from bnc.water.methods.auto.parameters import KERNEL, PATHS
from bnc.water.problem.network import PipeNetwork

_GAPS = (701, 301, 132, 57, 23, 10, 4, 1)
"""Of the Shell sort."""


class PathTurns:
    """Gives ever longer turns to the path bound, as long as it leads the search and improves."""

    def __init__(self, network: PipeNetwork, run: Run) -> None:
        self._network, self._run = network, run
        self._paths: PathBound | None = None
        self._due, self._steps, self._over = PATHS.first_turn, PATHS.first_steps, False
        run.checkpoint.keep_attributes(self, "_due", "_steps", "_over")

    def visit(self, root: Callable[[], tuple[Model, Box]], work: int) -> None:
        """`root` gives one loading, in which water runs only downhill. It is called once."""
        run = self._run
        objective, before = run.objective, run.bound
        if self._over or work < self._due or objective is None or before is None:
            return
        gap, first = objective - before, self._paths is None
        if gap <= PATHS.wide_gap * objective or run.should_stop():
            return
        if self._paths is None:
            model, box = root()
            self._over = not has_paths(model)
            if self._over:
                return
            self._paths = PathBound(self._network, model, box, objective - model.base_cost)
        bound = self._paths.base_cost + self._paths.improve(self._steps, run)
        # The root leaves out designs that tie with an incumbent, so this stops short of one.
        run.tighten(min(bound, objective - max(run.limits.gap, 1e-6) * objective))
        if run.should_stop():
            return
        self._over = bound - before < (-PATHS.within_reach if first else PATHS.worthwhile) * gap
        self._due, self._steps = 2 * work, PATHS.growth * self._steps


def has_paths(model: Model) -> bool:
    """Whether all water comes from the sources: what a junction supplies has no known head."""
    return bool(model.demand.any() and model.demand.min() >= 0)


class PathBound:
    """Bounds the extra cost of the designs in a box. `unit` should be about that of the best."""

    def __init__(self, network: PipeNetwork, model: Model, box: Box, unit: float) -> None:
        self._model, self._unit, self.base_cost = model, unit, model.base_cost
        pipes, nodes = len(model.start), len(box.heads)
        self._ends = np.argsort(-model.demand, kind="stable")[: max(PATHS.most_pairs // pipes, 1)]
        demand, paths = model.demand[self._ends], len(self._ends)
        cost, capacity = np.full(len(model.pipe_of), np.inf), np.full((len(model.pipe_of), 2), -1.0)
        cost[box.options] = model.extra_cost[box.options] / unit
        capacity[box.options] = box.flows[:, ::-1] * [1.0, -1.0]
        self._terms = Terms(
            model.pipe_of.searchsorted(np.arange(pipes + 1)), cost, capacity, demand
        )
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
        self._rate = self._top_rate = PATHS.first_rate
        self._push = np.zeros((len(model.demand), paths))
        self._price_push, self._noise = np.zeros(paths), np.ones(paths)

    def improve(self, steps: int, state: SolveState) -> float:
        """Takes ever shorter steps, and returns the proven bound; 0 if it must stop first."""
        last, windows, seconds = -np.inf, max(steps // PATHS.window, 1), state.seconds_left
        for window in range(windows):
            spent = 1 - state.seconds_left / seconds if 0 < seconds < np.inf else 0.0
            fade = min(1.5 * (1 - max(window / windows, spent / PATHS.time_share)), 1.0)
            if fade <= 0:
                break
            total = 0.0
            for _ in range(PATHS.window):
                if state.should_stop():
                    return 0.0
                total += self._step(fade, state.rng)
            self._rate *= PATHS.faster if total > last else PATHS.slower
            last, self._top_rate = total, max(self._top_rate, self._rate)
        self._subgradient(state.rng)
        return self._prove(state.should_stop)

    def _step(self, fade: float, rng: np.random.Generator) -> float:
        """Returns the value before the step."""
        junctions = len(self._push)
        value, shortfall, excess = self._subgradient(rng)
        self._push += (1 - PATHS.momentum) * (shortfall[:junctions] - self._push)
        self._offset[:junctions] += fade * self._rate * self._weight * self._smooth(self._push)
        # Prices differ by orders of magnitude, so each moves by a share of itself.
        self._price_push += (1 - PATHS.momentum) * (excess - self._price_push)
        self._noise += 0.05 * (excess**2 - self._noise)
        share = (
            PATHS.price_rate * fade * np.sqrt(self._rate / self._top_rate / (self._noise + 1e-8))
        )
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
        for pipe, floor in enumerate(self._values - PATHS.proof_slack / len(self._values)):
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
    length = np.pad(length, (0, len(pipes) - len(length)), "median")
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


# One pipe's problem: which junctions' water it carries, and in which size. Carrying the share f of
# junction j's path earns f · (gain[j] - price[j] · loss), and needs a flow of f · demand[j]. At a
# given loss, that is a knapsack.


class Terms(NamedTuple):
    """What stays the same from step to step."""

    first: Ints
    cost: Floats
    capacity: Floats2
    """By option, forward and backward. Negative where it cannot be used."""
    demand: Floats
    """By path."""


class Scratch(NamedTuple):
    gain: Floats
    key: Floats
    order: Ints
    chosen: Ints
    sums: Floats2


@compiled
def _rank(demand: Floats, price: Floats, loss: float, scratch: Scratch) -> int:
    """Lists the paths that earn something at this loss, best per unit of flow first."""
    gain, key, order, count = scratch.gain, scratch.key, scratch.order, 0
    for path in range(len(demand)):
        key[count], order[count] = gain[path] - price[path] * loss, path
        count += key[count] > 0.0
    for i in range(count):
        key[i] /= demand[order[i]] + 1e-200
    for gap in _GAPS:
        for i in range(gap, count):
            value, path, place = key[i], order[i], i
            while place >= gap and key[place - gap] < value:
                key[place], order[place] = key[place - gap], order[place - gap]
                place -= gap
            key[place], order[place] = value, path
    return count


@compiled
def _set_gains(model: Model, pipe: int, way: int, potential: Floats, gain: Floats) -> float:
    """Returns the most that the pipe can earn this way."""
    start, end, sign, total = model.start[pipe], model.end[pipe], 1.0 - 2.0 * way, 0.0
    for path in range(potential.shape[1]):
        gain[path] = sign * (potential[end, path] - potential[start, path])
        total += max(gain[path], 0.0)
    return total


@compiled(entry=True)
def respond(
    model: Model,
    terms: Terms,
    potential: Floats2,
    price: Floats,
    guesses: Floats3,
    scratch: Scratch,
    values: Floats,
    shortfall: Floats2,
    path_loss: Floats,
) -> None:
    """Finds each pipe a good choice, not surely its best, and adds up what the paths then lack.

    `guesses[pipe, way]` holds two losses to try; the first is replaced by the best one found.
    """
    demand, gain, order = terms.demand, scratch.gain, scratch.order
    for pipe in range(len(values)):
        best, best_way, best_count, best_share, best_loss = np.inf, 0, 0, 1.0, 0.0
        for option in range(terms.first[pipe], terms.first[pipe + 1]):
            best = min(best, terms.cost[option])
        for way in range(2):
            most, best_here = _set_gains(model, pipe, way, potential, gain), np.inf
            for guess in range(2):
                count = _rank(demand, price, guesses[pipe, way, guess], scratch)
                if count == 0 and guess == 0:
                    guesses[pipe, way, 0] = max(guesses[pipe, way, 0] / 2, KERNEL.tiny_loss)
                before = best
                for option in range(terms.first[pipe], terms.first[pipe + 1]):
                    room, value = terms.capacity[option, way], terms.cost[option]
                    if room < 0.0 or value - most > best or count == 0:
                        continue
                    flow = weight = loss = share = 0.0
                    taken = 0
                    while taken < count and (taken == 0 or share == 1.0):
                        path, whole = order[taken], 1.0
                        if flow + demand[path] > room:
                            whole = (room - flow) / demand[path]
                        # The value is convex in the share: shrink that while it pays.
                        share, trial, change, new_loss = 0.0, whole, 0.0, loss
                        for _ in range(6):
                            there = loss_at(model, option, flow + trial * demand[path])
                            burden = (weight + trial * price[path]) * there - weight * loss
                            if burden - trial * gain[path] < change:
                                share, change, new_loss = trial, burden - trial * gain[path], there
                            if share > trial or burden < 0.5 * trial * gain[path]:
                                break
                            trial *= 0.6
                        flow, weight = flow + share * demand[path], weight + share * price[path]
                        value, loss, taken = value + change, new_loss, taken + 1
                    if value < best_here and flow > 0.0:
                        best_here, guesses[pipe, way, 0] = value, max(loss, KERNEL.tiny_loss)
                    if value < best:
                        best, best_way, best_count = value, way, taken
                        best_share, best_loss = share, loss
                if best < before:
                    for i in range(best_count):
                        scratch.chosen[i] = order[i]
        values[pipe], sign = best, 1.0 - 2.0 * best_way
        for i in range(best_count):
            path, share = scratch.chosen[i], best_share if i == best_count - 1 else 1.0
            shortfall[model.start[pipe], path] += sign * share
            shortfall[model.end[pipe], path] -= sign * share
            path_loss[path] += share * best_loss


@compiled(entry=True)
def least_value(
    model: Model,
    terms: Terms,
    potential: Floats2,
    price: Floats,
    scratch: Scratch,
    pipe: int,
    floor: float,
) -> float:
    """A proven bound on the pipe's value. It takes the less work the lower `floor` is.

    Over a range of losses, the pipe earns no more than at the least of them, and carries no more
    than at the greatest.
    """
    demand, order, sums = terms.demand, scratch.order, scratch.sums
    for option in range(terms.first[pipe], terms.first[pipe + 1]):
        floor = min(floor, terms.cost[option])
    for way in range(2):
        _set_gains(model, pipe, way, potential, scratch.gain)
        low, top, stride = 0.0, 0.0, 1.0
        for option in range(terms.first[pipe], terms.first[pipe + 1]):
            top = max(
                top, loss_at(model, option, terms.capacity[option, way]) + model.error[option]
            )
        while low <= top:
            count = _rank(demand, price, low, scratch)
            for i in range(count):
                sums[0, i + 1] = sums[0, i] + demand[order[i]]
                sums[1, i + 1] = sums[1, i] + scratch.gain[order[i]] - price[order[i]] * low
            stride *= 4
            while True:
                stride = max(stride / 2, KERNEL.finest_stride)
                high, value = low + stride * (low + KERNEL.tiny_loss), np.inf
                for option in range(terms.first[pipe], terms.first[pipe + 1]):
                    room = terms.capacity[option, way]
                    if room < 0.0 or terms.cost[option] - sums[1, count] >= floor:
                        continue
                    if loss_at(model, option, room) + model.error[option] < low:
                        continue
                    room = min(room, flow_at(model, option, high + model.error[option])) + 1e-12
                    whole = 0
                    while whole < count and sums[0, whole + 1] <= room:
                        whole += 1
                    part = scratch.key[whole] * (room - sums[0, whole]) if whole < count else 0.0
                    value = min(value, terms.cost[option] - sums[1, whole] - part)
                if value >= floor or stride == KERNEL.finest_stride:
                    break
            low, floor = high, min(floor, value)
    return floor
