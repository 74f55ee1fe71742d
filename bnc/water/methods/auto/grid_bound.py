"""A bound by dynamic programming on a grid of flows and heads.

Every design has a place on the grid. Each head lies in a cell. The flows differ from the skeleton's
by a circulation, and that can be rounded to whole steps, each pipe's up or down, so that it is
still a circulation. So on the grid flow is conserved exactly, and a pipe may lose what it would at
any flow within a step.

Trees and chains are then solved exactly. A chain tells the fork at its end what each flow and head
there would cost it. The fork adds up these messages under conservation, and passes a share of the
sums on along its other chains. That only moves cost about, so the least costs of all chains and
forks add up to a bound. This is tree-reweighted message passing (TRW-S). States that would alone
lift the bound past the cutoff are removed, which leaves room for a finer grid.

On a network of few loops that is enough. `grid_search` takes the others, and splits their flows.
"""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Callable, Collection, Generator, Iterator
from typing import NamedTuple

import numpy as np

from bnc.core.run import Run
from bnc.kernels.arrays import Floats
from bnc.kernels.roundoff import EPSILON
from bnc.water.methods.auto.boxes import Box, listing
from bnc.water.methods.auto.grid_join import LANES, join, scratch_for
from bnc.water.methods.auto.grid_tables import (
    NEVER,
    TOO_DEAR,
    Costs,
    NoStateLeft,
    Table,
    common,
    cross,
    find_falls,
    lower_by,
    share_out,
    turn_back,
)
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.parameters import GRID, MARGIN
from bnc.water.methods.auto.skeleton import Step, skeleton_of
from bnc.water.problem.network import PipeNetwork

_CUTOFF = 1 << 22
"""The first cutoff, in the tables' unit of cost."""
_ALL = range(-(1 << 60), 1 << 60)


class GridTurns:
    """Gives the grid bound a trial beside the search, and more time for as long as it leads.

    If it ends in the lead, `on_flows` gets the model, its root and `GridBound.cheapest_flows`.
    """

    def __init__(
        self, network: PipeNetwork, run: Run, on_flows: Callable[[Model, Box, Floats], None] | None
    ) -> None:
        self._run, self._on_flows, self._seen = run, on_flows, 0
        self._grid: GridBound | None = None
        self._bounds: Iterator[float] = iter(())
        loops = len(network.pipes) - len(network.junctions)
        self._over = len(network.pipes) < GRID.pipes_per_loop * loops
        # On a small network it is the other loadings that take the search's time.
        self._over |= len(network.loadings) > 1 and len(network.pipes) <= GRID.small
        self._allowed, self._best = 0.0, -math.inf

    def visit(self, root: Callable[[], tuple[Model, Box] | None], work: int) -> None:
        """`root` gives one loading under gravity, if the search has one. It is called once."""
        run = self._run
        if self._over or work < GRID.first_turn or run.objective is None or run.bound is None:
            return
        objective, leads = run.objective, self._best >= run.bound
        share = GRID.leading_share if leads else GRID.trial_share
        self._allowed, self._seen = self._allowed + share * (work - self._seen), work
        if objective - run.bound <= GRID.wide_gap * objective or run.should_stop():
            return
        if self._grid is None:
            start = root()
            if start is None or objective <= start[0].base_cost:
                self._over = True
                return
            self._grid = GridBound(*start, objective - start[0].base_cost)
            self._bounds = self._grid.bounds()
        grid = self._grid
        grid.lower_cutoff(objective - grid.model.base_cost)
        while grid.work < self._allowed and not (self._over or run.should_stop()):
            bound = next(self._bounds, None)
            if bound is not None:
                # The root leaves out designs that tie with an incumbent, so stop short of one.
                most = objective - max(run.limits.gap, 1e-6) * objective
                self._best = max(self._best, min(grid.model.base_cost + bound, most))
                run.tighten(self._best)
            self._over = bound is None or (grid.work > GRID.trial_work and self._best < run.bound)
        if self._over:
            found = grid.model, grid.box, grid.cheapest_flows()
            self._grid, self._bounds = None, iter(())
            del grid  # Its tables are large.
            if self._on_flows and self._best >= run.bound:
                self._on_flows(*found)


class Spread(NamedTuple):
    walk: int
    middle: int
    steps: float
    """The mean of its cheap flows on the grid, and their mean distance from it."""


class GridBound:
    """Bounds the extra cost of the designs in a box of one loading, up to a positive cutoff."""

    def __init__(
        self, model: Model, box: Box, cutoff: float, bits: tuple[int, int] | None = None
    ) -> None:
        """The first grid has 2 to the `bits` steps in the units of flow and of head."""
        flow_bits, head_bits = bits or (GRID.first_flow_bits, GRID.first_head_bits)
        self.model, self.box = model, box
        self._skeleton = skeleton = skeleton_of(model)
        self._first = listing(model, box)
        self._unit, self._cutoff = cutoff / _CUTOFF, _CUTOFF
        prices = np.minimum(model.extra_cost[box.options] / self._unit, 2 * _CUTOFF)
        self._prices = (prices * (1 - 4 * EPSILON)).astype(np.int32)
        self._slack = MARGIN + len(model.start) * EPSILON * np.abs(model.demand).sum()
        self._dearest = TOO_DEAR // 2 // max(map(len, skeleton.leaving.values()), default=1)
        """No message is higher, so a fork's sums stay far below TOO_DEAR."""
        self._step, self._cell = 2.0**-flow_bits, 2.0**-head_bits
        self._largest = 0
        """The most cells in one table on this grid."""
        self._runs = np.zeros((0, 0), np.int32)
        self._scratch = np.zeros(0, np.int32)
        self.work = 0.0
        self.grids = self.splits = 0
        """How many it has had."""
        self.bound = 0.0
        """The best so far. A step raises `NoStateLeft` if it reaches the cutoff."""

        self._heads = [self._cells_of(node, self._cell) for node in range(len(box.heads))]
        self._tolls: dict[int, Table] = {}
        """By node: what its trees cost at each head."""
        self._messages: dict[int, Table] = {}
        """By walk: its chain's cost, by the outflow and the head at its first node."""
        self._cheapest: dict[int, float] = {}
        """By walk: the outflow of its fork's cheapest state, beyond the skeleton's."""
        self._by_flow: dict[int, tuple[int, Costs]] = {}
        """By walk of the last sweep: a first outflow, and each one's extra cost to the fork."""
        self._forks = list(skeleton.leaving)
        """In the order of the next sweep."""
        self._of_sources = 0
        self._of_chains: list[int] = []
        self._of_forks: dict[int, float] = {}
        """These three add up to the bound. A fork's is -inf while it is not known."""

    @property
    def cells(self) -> int:
        """In all messages."""
        return sum(table.costs.size for table in self._messages.values())

    @property
    def nbytes(self) -> int:
        return 4 * self.cells

    def __getstate__(self) -> dict[str, object]:
        """Without the scratch space."""
        return vars(self) | {"_runs": self._runs[:0, :0], "_scratch": self._scratch[:0]}

    def lower_cutoff(self, cutoff: float) -> None:
        self._cutoff = min(self._cutoff, math.ceil(cutoff / self._unit))

    def bounds(self) -> Iterator[float]:
        """Yields the best so far after each short step, until a finer grid would not fit."""
        try:
            while self.can_refine(GRID.most_cells):
                yield from (self.bound for _ in self.refine())
                yield from (self.bound for _ in self.settle(GRID.worthwhile))
        except NoStateLeft:
            yield self._in_costs(self._cutoff)

    def can_refine(self, most_cells: int) -> bool:
        """Whether the next grid takes no more cells."""
        if self.grids:
            heads = 2 * np.array([len(each) for each in self._heads])
            sizes, largest = 4 * self.cells, 4 * self._largest
        else:
            heads = np.array([len(each) for each in self._heads])
            flows = [len(self._flows_of(walk)) for walk in self._skeleton.walks]
            sizes, largest = heads.max() * sum(flows), heads.max() * max(flows, default=0)
        cells = sizes + GRID.spare_tables * largest + GRID.branch_cells * heads.sum()
        fits = cells <= most_cells and GRID.branch_cells * heads.max() <= GRID.most_heads
        return bool(fits) and self.grids < GRID.most_grids

    def refine(self) -> Iterator[None]:
        """Lays the first grid, or one of half the steps. Yields after each short step."""
        walks, nodes = self._skeleton.walks, range(len(self._heads))
        if self.grids:
            self._step, self._cell = self._step / 2, self._cell / 2
            self._heads = [self._divided(node, 2, self._cell) for node in nodes]
        for number, walk in enumerate(walks):
            self._messages[number] = (
                self._messages[number].refined()
                if self.grids
                else _zeros(self._flows_of(walk), self._heads[walk[0].tail])
            )
        self._of_chains, self._largest = [0] * (len(walks) // 2), 0
        self._of_forks = dict.fromkeys(self._skeleton.leaving, -math.inf)
        self.grids += 1
        yield from self._solve_fixed_parts()

    def settle(self, worthwhile: float, floor: float = 0.0) -> Iterator[None]:
        """Sweeps until two close less than this share of the gap, or of `floor` if that is more."""
        reached = [-math.inf, -math.inf]
        for _ in range(GRID.most_sweeps):
            yield from self._sweep()
            reached.append(self._total())
            self.bound = max(self.bound, self._in_costs(min(reached[-1], self._cutoff)))
            yield
            gap = max(self._cutoff - reached[-1], floor / self._unit)
            if reached[-1] - reached[-3] <= worthwhile * gap:
                return

    def copy(self) -> GridBound:
        twin = copy.copy(self)
        twin._runs, twin._scratch = self._runs, self._scratch
        for name in "_heads", "_forks", "_cheapest", "_of_chains", "_of_forks":
            setattr(twin, name, getattr(self, name).copy())
        twin._messages = {k: t._replace(costs=t.costs.copy()) for k, t in self._messages.items()}
        return twin

    def spreads(self, temperature: float) -> list[Spread]:
        """Of the chains whose flows are undecided. Each such cost makes a flow count less by e."""
        found, rate = [], self._unit / max(temperature, self._unit)
        for number, (flow, costs) in self._by_flow.items():
            weights = np.exp(-np.minimum(rate * costs, 50.0))
            weights, rows = weights / weights.sum(), np.arange(len(costs))
            mean = weights @ rows
            # A box's grid has a spare step at each end. A split must leave two smaller boxes.
            inner, steps = self._messages[number].flows[2:-2], float(weights @ np.abs(rows - mean))
            if inner and steps >= 1:
                middle = min(max(flow + round(mean), inner[0]), inner[-1])
                found.append(Spread(number, middle, steps))
        return found

    def halves(self, spread: Spread) -> list[GridBound]:
        """For the flows there up to the middle, and from it on. One of them is this grid."""
        (number, middle, _), self.splits = spread, self.splits + 1
        ranges, halves = (range(_ALL.start, middle + 1), range(middle, _ALL.stop)), []
        for half, flows in zip((self.copy(), self), ranges, strict=True):
            messages = half._messages
            with contextlib.suppress(NoStateLeft):
                messages[number] = messages[number].within(flows, _ALL)
                messages[number ^ 1] = messages[number ^ 1].within(_against(flows), _ALL)
                halves.append(half)
        return halves

    def narrowed_box(self) -> Box:
        """Holds the designs that still have a place. An option's flows may come out empty."""
        box, skeleton = self.box.copy(), self._skeleton
        for number, walk in enumerate(skeleton.walks):
            flows = self._messages[number].flows
            for pipe, way, _, _ in walk:
                low, high = sorted(way * self._step * end for end in (flows[0], flows[-1]))
                own = box.flows[self._first[pipe] : self._first[pipe + 1]]
                own[:, 0] = np.maximum(own[:, 0], skeleton.flows[pipe] + low - self._slack)
                own[:, 1] = np.minimum(own[:, 1], skeleton.flows[pipe] + high + self._slack)
        cells = self._cell * np.array([(heads.start, heads.stop) for heads in self._heads])
        box.heads[:, 0] = np.maximum(box.heads[:, 0], cells[:, 0])
        box.heads[:, 1] = np.minimum(box.heads[:, 1], cells[:, 1])
        return box

    def cheapest_flows(self) -> Floats:
        """By pipe, or nan. Each chain's is its own guess, so they need not be conserved."""
        flows = np.full(len(self.model.start), np.nan)
        for number, flow in self._cheapest.items():
            for pipe, way, _, _ in self._skeleton.walks[number]:
                flows[pipe] = self._skeleton.flows[pipe] + way * flow
        return flows

    def _total(self, but: int | None = None) -> float:
        forks = sum(least for fork, least in self._of_forks.items() if fork != but)
        return self._of_sources + sum(self._of_chains) + forks

    def _in_costs(self, units: float) -> float:
        return units * self._unit * (1 - 4 * EPSILON)

    def _solve_fixed_parts(self) -> Iterator[None]:
        """The trees, on finer cells since their flows are exact, and the chains from sources."""
        finer, junctions = GRID.branch_cells, len(self.model.demand)
        trees: dict[int, Table] = {}

        def tree_at(node: int) -> Table:
            cells = self._divided(node, finer, self._cell / finer)
            return trees.pop(node) if node in trees else _zeros(range(1), cells)

        for step in self._skeleton.branches:
            table = self._cross(tree_at(step.tail), step, tree_at(step.tip), self._cell / finer)
            table.costs[table.costs > self._cutoff] = NEVER
            trees[step.tip] = table.cropped()
            yield
        self._tolls, self._of_sources = {}, 0
        for node, (_, head, costs) in trees.items():
            if node >= junctions:
                self._of_sources += int(costs.min())
                continue
            starts = np.arange(-(head % finer), costs.shape[1], finer).clip(min=0)
            self._tolls[node] = Table(0, head // finer, np.minimum.reduceat(costs, starts, axis=1))
            self._heads[node] = self._tolls[node].heads
        for number, walk in enumerate(self._skeleton.walks):
            if walk[0].tail >= junctions:
                flows = _against(self._messages[number ^ 1].flows)
                yield from self._send(number, _zeros(flows, self._heads[walk[0].tail]))

    def _sweep(self) -> Iterator[None]:
        """Each fork in turn passes its costs on to the later ones."""
        walks, forks, later = self._skeleton.walks, self._forks, set(self._forks)
        self._forks, self._by_flow = forks[::-1], {}
        for fork in forks:
            later.remove(fork)
            own, messages = self._skeleton.leaving[fork], self._messages
            inner = [number for number in own if walks[number][-1].tip in self._of_forks]
            onward = [number for number in inner if walks[number][-1].tip in later]
            shares = max(len(onward), len(inner) - len(onward))
            heads = common(self._heads[fork], *(messages[number].heads for number in own))
            self._heads[fork] = heads
            for number in own:
                messages[number] = messages[number].within(_ALL, heads)
            room = int(min(self._cutoff - self._total(but=fork), TOO_DEAR - 1))
            tables = {number: messages[number] for number in own}
            if fork in self._tolls:
                costs = np.minimum(tables[own[0]].costs + self._toll(fork).costs, NEVER)
                tables[own[0]] = tables[own[0]]._replace(costs=costs)
            totals = yield from self._others(tables, onward or own[:1], room)
            for number, total in totals.items():
                np.add(total.costs, tables[number].costs, out=total.costs)
                by_flow, by_head = total.least()
                least = self._of_forks[fork] = int(by_flow.min())
                totals[number] = total.cropped((by_flow, by_head))
                self._by_flow[number] = total.flow, by_flow - least
                self._cheapest[number] = self._step * total.flows[by_flow.argmin()]
            while totals:
                number, total = totals.popitem()
                messages[number] = messages[number].within(total.flows, total.heads)
                share_out(total.costs, least, max(shares, 1), messages[number].costs)
                if onward:
                    yield from self._send(number, total)

    def _others(
        self, tables: dict[int, Table], wanted: list[int], room: int
    ) -> Generator[None, None, dict[int, Table]]:
        """For each outflow of a wanted table, the least cost of the others' that cancel it.

        Those that come to more than `room` with its own cost are ruled out.
        """
        order = sorted(tables, key=lambda number: len(tables[number].costs))
        heads, found = tables[order[0]].heads, {}
        if len(order) > 3:
            # A join takes the product of its two shortest tables, so the longest gets a short one.
            pair, rest = (order[0], order[-1]), {k: tables[k] for k in order[1:-1]}
            both = {k: tables[k] for k in pair}
            flows = common(_against(_outflows(both.values())), _outflows(rest.values()))
            joined = yield from self._join(both[pair[0]], both[pair[1]], _zeros(flows, heads), room)
            rest[pair[0]], inside = joined.mirrored(), [k for k in wanted if k in pair]
            outside = [k for k in wanted if k not in pair] + ([pair[0]] if inside else [])
            found = yield from self._others(rest, outside, room)
            if not inside:
                return found
            tables, wanted = {**both, -1: found.pop(pair[0]).mirrored()}, inside
        for number in wanted:
            two = [table for k, table in tables.items() if k != number] + [_zeros(range(1), heads)]
            found[number] = yield from self._join(two[0], two[1], tables[number], room)
        return found

    def _join(
        self, one: Table, other: Table, third: Table, room: int
    ) -> Generator[None, None, Table]:
        """As `_others`, for the third of three tables."""
        one, other = (one, other) if len(one.costs) < len(other.costs) else (other, one)
        out, total = np.empty_like(third.costs), -one.flow - other.flow - third.flow
        strips = math.ceil(GRID.most_visits / (LANES * len(out) * len(one.costs)))
        width = LANES * min(strips, GRID.most_strips)
        cells = scratch_for(len(one.costs) + len(out), width)
        if len(self._scratch) < cells:
            scratch = np.empty(cells + LANES, np.int32)
            self._scratch = scratch[-scratch.ctypes.data // 4 % LANES :]
        for begin in range(0, out.shape[1], width):
            end = min(begin + width, out.shape[1])
            tables = one.costs, other.costs, third.costs
            sums = join(*tables, total, room, begin, end, out, self._scratch)
            copied = (len(one.costs) + 2 * len(out)) * (end - begin)
            self._count(sums // GRID.sums_per_visit + GRID.passes * copied, out)
            yield
        return Table(third.flow, third.head, out)

    def _send(self, number: int, table: Table) -> Iterator[None]:
        """Takes the costs at a walk's first node to its last, where they become the message."""
        walk, old = self._skeleton.walks[number], self._messages[number ^ 1]
        table, end = table.within(_against(old.flows), _ALL), walk[-1].tip
        for step in walk:
            heads = self._heads[step.tip]
            toll = _zeros(range(1), common(heads, old.heads)) if step is walk[-1] else None
            table = self._cross(table, step, toll or self._toll(step.tip), self._cell)
            yield
        old = old.within(_against(table.flows), self._heads[end])
        new = old._replace(costs=np.empty_like(old.costs))
        turn_back(table.costs, old.head - table.head, old.costs, new.costs)
        by_flow, by_head = new.least()
        new, least = new.cropped((by_flow, by_head)), int(by_flow.min())
        is_capped = lower_by(new.costs.ravel(), least, self._dearest)
        if end in self._of_forks:
            # What the chain has gained may come from the fork's part, and a cap loses the account.
            self._of_forks[end] -= math.inf if is_capped else least - self._of_chains[number // 2]
        self._of_chains[number // 2], self._messages[number ^ 1] = least, new
        self._count(GRID.passes * new.costs.size, new.costs)

    def _cross(self, table: Table, step: Step, toll: Table, cell: float) -> Table:
        """The costs at the step's tip, for the heads of `toll`."""
        model, box, own = self.model, self.box, slice(*self._first[step.pipe : step.pipe + 2])
        steps = np.arange(table.flows.start, table.flows.stop)
        flows = self._skeleton.flows[step.pipe] + step.way * self._step * steps
        slack = self._slack + (self._step if model.series[step.pipe] >= 0 else 0.0)
        falls = np.empty((len(flows), 2 * len(self._prices[own])), np.int64)
        find_falls(model, box.options[own], box.flows[own], flows, slack, step.way * cell, falls)
        reach = len(table.heads) + len(toll.heads)
        if self._runs.shape[1] < 3 * reach:
            self._runs = np.full((reach.bit_length() + 1, 4 * reach), NEVER, np.int32)
        out = np.full((len(flows), len(toll.heads)), NEVER, np.int32)
        shift, prices = toll.head - table.head, self._prices[own]
        first, last, work = cross(table.costs, falls, prices, shift, out, toll.costs[0], self._runs)
        self._count(work, out)
        if first >= last:
            raise NoStateLeft
        if cell == self._cell:
            self._heads[step.tip] = toll.heads[first:last]
        return Table(table.flow, toll.head, out)

    def _toll(self, node: int) -> Table:
        heads = self._heads[node]
        return (
            self._tolls[node].within(_ALL, heads)
            if node in self._tolls
            else _zeros(range(1), heads)
        )

    def _cells_of(self, node: int, cell: float) -> range:
        low, high = self.box.heads[node] / cell
        return range(math.floor(low), math.floor(high) + 1)

    def _divided(self, node: int, parts: int, cell: float) -> range:
        """The node's cells, each in so many parts of this size."""
        heads = self._heads[node]
        return common(range(parts * heads.start, parts * heads.stop), self._cells_of(node, cell))

    def _flows_of(self, walk: list[Step]) -> range:
        """On the grid, and counted along the walk."""
        ranges = []
        for pipe, way, _, _ in walk:
            own = self.box.flows[self._first[pipe] : self._first[pipe + 1]]
            extra = way * (own - self._skeleton.flows[pipe])
            low, high = extra.min() - self._slack, extra.max() + self._slack
            ranges.append(range(math.floor(low / self._step), math.ceil(high / self._step) + 1))
        return common(*ranges, _ALL if self.model.series[walk[0].pipe] >= 0 else range(1))

    def _count(self, visits: int, table: Costs) -> None:
        self.work += (visits + GRID.visits_per_call) / GRID.visits_per_work
        self._largest = max(self._largest, table.size)


def _zeros(flows: range, heads: range) -> Table:
    return Table(flows.start, heads.start, np.zeros((len(flows), len(heads)), np.int32))


def _against(flows: range) -> range:
    return range(1 - flows.stop, 1 - flows.start)


def _outflows(tables: Collection[Table]) -> range:
    """Those that their flows can add up to."""
    return range(sum(each.flow for each in tables), sum(each.flows[-1] for each in tables) + 1)
