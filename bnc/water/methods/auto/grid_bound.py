"""A bound for networks of few loops, by dynamic programming on a grid of flows and heads.

Every design has a place on the grid. Each head lies in a cell. The flows differ from the skeleton's
by a circulation, and that can be rounded to whole steps, each pipe's up or down, so that it is
still a circulation. So on the grid flow is conserved exactly, and a pipe may lose what it would at
any flow within a step.

Trees and chains are then solved exactly. A chain tells the fork at its end what each flow and head
there would cost it. The fork adds up these messages under conservation, and passes a share of the
sums on along its other chains. That only moves cost about, so the least costs of all chains and
forks add up to a bound. This is tree-reweighted message passing (TRW-S). States that would alone
lift the bound past the cutoff are removed, which leaves room for a finer grid.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator

import numpy as np

from bnc.core.run import Run
from bnc.kernels.arrays import Floats, Ints2
from bnc.kernels.roundoff import EPSILON
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.grid_tables import (
    NEVER,
    TOO_DEAR,
    Costs,
    NoStateLeft,
    Table,
    common,
    cross,
    find_falls,
    find_spans,
    join,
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


class GridBound:
    """Bounds the extra cost of the designs in a box of one loading, up to a positive cutoff."""

    def __init__(self, model: Model, box: Box, cutoff: float) -> None:
        self.model, self.box = model, box
        self._skeleton = skeleton = skeleton_of(model)
        self._first = model.pipe_of[box.options].searchsorted(np.arange(len(model.start) + 1))
        self._unit, self._cutoff = cutoff / _CUTOFF, _CUTOFF
        prices = np.minimum(model.extra_cost[box.options] / self._unit, 2 * _CUTOFF)
        self._prices = (prices * (1 - 4 * EPSILON)).astype(np.int32)
        self._slack = MARGIN + len(model.start) * EPSILON * np.abs(model.demand).sum()
        self._dearest = TOO_DEAR // 2 // max(map(len, skeleton.leaving.values()), default=1)
        """No message is higher, so a fork's sums stay far below TOO_DEAR."""
        self._step, self._cell = 2.0**-GRID.first_flow_bits, 2.0**-GRID.first_head_bits
        self._largest = 0
        """The most cells in one table on this grid."""
        self._runs = np.zeros((0, 0), np.int32)
        self.work = 0.0

        self._heads = [self._cells_of(node, self._cell) for node in range(len(box.heads))]
        self._tolls: dict[int, Table] = {}
        """By node: what its trees cost at each head."""
        self._messages: dict[int, Table] = {}
        """By walk: its chain's cost, by the outflow and the head at its first node."""
        self._cheapest: dict[int, float] = {}
        """By walk: the outflow of its fork's cheapest state, beyond the skeleton's."""
        self._of_sources = 0
        self._of_chains: list[int] = []
        self._of_forks: dict[int, float] = {}
        """These three add up to the bound. A fork's is -inf while it is not known."""

    def lower_cutoff(self, cutoff: float) -> None:
        self._cutoff = min(self._cutoff, math.ceil(cutoff / self._unit))

    def bounds(self) -> Iterator[float]:
        """Yields the best so far after each short step, until a finer grid would not fit."""
        best, forks, unit = 0.0, list(self._skeleton.leaving), self._unit * (1 - 4 * EPSILON)
        try:
            for level in range(GRID.most_grids):
                if not self._lay_grid(level):
                    return
                yield from (best for _ in self._solve_fixed_parts())
                reached = [-math.inf, -math.inf]
                for _ in range(GRID.most_sweeps):
                    yield from (best for _ in self._sweep(forks))
                    forks.reverse()
                    reached.append(self._total())
                    best = max(best, min(reached[-1], self._cutoff) * unit)
                    yield best
                    if reached[-1] - reached[-3] <= GRID.worthwhile * (self._cutoff - reached[-1]):
                        break
        except NoStateLeft:
            yield self._cutoff * unit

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

    def _lay_grid(self, level: int) -> bool:
        """The first, or one of half the steps. Returns whether it fits."""
        walks, nodes = self._skeleton.walks, range(len(self._heads))
        if level:
            self._step, self._cell = self._step / 2, self._cell / 2
            self._heads = [self._divided(node, 2, self._cell) for node in nodes]
            sizes = [4 * table.costs.size for table in self._messages.values()]
            largest = 4 * self._largest
        else:
            flows, widest = [self._flows_of(walk) for walk in walks], max(map(len, self._heads))
            sizes = [widest * len(each) for each in flows]
            largest = max(sizes, default=0)
        of_trees = [GRID.branch_cells * len(heads) for heads in self._heads]
        cells = sum(sizes) + GRID.spare_tables * largest + sum(of_trees)
        if cells > GRID.most_cells or max(of_trees) > GRID.most_heads:
            return False
        for number, walk in enumerate(walks):
            self._messages[number] = (
                self._messages[number].refined()
                if level
                else _zeros(flows[number], self._heads[walk[0].tail])
            )
        self._of_chains, self._largest = [0] * (len(walks) // 2), 0
        self._of_forks = dict.fromkeys(self._skeleton.leaving, -math.inf)
        return True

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
                flows = self._messages[number ^ 1].mirrored().flows
                yield from self._send(number, _zeros(flows, self._heads[walk[0].tail]))

    def _sweep(self, forks: list[int]) -> Iterator[None]:
        """Each fork in turn passes its costs on to the later ones."""
        walks, later = self._skeleton.walks, set(forks)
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
            room, sums = min(self._cutoff - self._total(but=fork), TOO_DEAR - 1), {}
            for number in onward or own[:1]:
                message = messages[number]
                others = yield from self._others([messages[k] for k in own if k != number], message)
                sums[number] = others + message.costs + self._toll(fork).costs
                message.costs[sums[number] > room] = NEVER
                self._cheapest[number] = self._step * message.flows[sums[number].min(1).argmin()]
            least = min(int(total.min()) for total in sums.values())
            if least > room:
                raise NoStateLeft
            self._of_forks[fork] = least
            for number in onward:
                flow, head, costs = messages[number]
                share = np.where(
                    costs < TOO_DEAR, (sums.pop(number) - least) // shares - costs, NEVER
                )
                yield from self._send(number, Table(flow, head, share).cropped())

    def _others(self, tables: list[Table], message: Table) -> Generator[None, None, Costs]:
        """For each outflow of `message`, the least cost of outflows in `tables` that cancel it."""
        tables = sorted(tables, key=lambda table: len(table.flows))
        total = tables[0] if len(tables) > 1 else _zeros(range(1), message.heads)
        for table in tables[1:-1]:
            flows = range(total.flow + table.flow, total.flows[-1] + table.flows.stop)
            total = yield from self._join(total, table, _zeros(flows, message.heads))
        total = yield from self._join(total, tables[-1], message.mirrored())
        return total.costs[::-1]

    def _join(self, one: Table, other: Table, wanted: Table) -> Generator[None, None, Table]:
        """By the sum of their flows, at the states that `wanted` has not ruled out."""
        out, shift = np.full_like(wanted.costs, NEVER), wanted.flow - one.flow - other.flow
        ones, others, spans = map(_spans, (one, other, wanted))
        rows = math.ceil(GRID.most_visits / one.costs.size)
        for row in range(0, len(out), rows):
            part = slice(row, row + rows)
            sums = join(one.costs, other.costs, shift + row, out[part], ones, others, spans[part])
            self._count(sums + GRID.passes * out[part].size, out)
            yield
        out[out >= TOO_DEAR] = NEVER
        return wanted._replace(costs=out)

    def _send(self, number: int, table: Table) -> Iterator[None]:
        """Takes the costs at a walk's first node to its last, where they become the message."""
        walk, old = self._skeleton.walks[number], self._messages[number ^ 1].mirrored()
        table, end = table.within(old.flows, _ALL), walk[-1].tip
        for step in walk:
            heads = self._heads[step.tip]
            toll = _zeros(range(1), common(heads, old.heads)) if step is walk[-1] else None
            table = self._cross(table, step, toll or self._toll(step.tip), self._cell)
            yield
        table = table.within(_ALL, old.heads)
        table.costs[old.within(table.flows, table.heads).costs >= TOO_DEAR] = NEVER
        table = table.cropped()
        least, is_left = int(table.costs.min()), table.costs < TOO_DEAR
        costs = table.costs - least
        if end in self._of_forks:
            # What the chain has gained may come from the fork's part, and a cap loses the account.
            is_capped = (is_left & (costs > self._dearest)).any()
            self._of_forks[end] -= math.inf if is_capped else least - self._of_chains[number // 2]
        self._of_chains[number // 2] = least
        costs = np.where(is_left, np.minimum(costs, self._dearest), NEVER)
        self._messages[number ^ 1] = table._replace(costs=costs).mirrored()
        self._count(GRID.passes * costs.size, costs)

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


def _spans(table: Table) -> Ints2:
    spans = np.empty((len(table.costs), 2), np.int64)
    find_spans(table.costs, spans)
    return spans
