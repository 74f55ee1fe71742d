"""Branch and price over the ways to part the vertices into branches at a root.

The roots take turns, with doubling budgets, so a tree from one cuts the others' work short. A turn
searches that root's regions depth first. On a large graph the first turns are dives at a higher
level. Bounds are negated values of λ₂.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bnc.core.proof import ROOT, Place, new_place
from bnc.core.run import Run
from bnc.graph.methods.trees import proof
from bnc.graph.methods.trees.columns import Packed, Watch, no_columns
from bnc.graph.methods.trees.incumbent import Incumbent
from bnc.graph.methods.trees.labels import Labels
from bnc.graph.methods.trees.parameters import PARAMETERS, ROUNDING
from bnc.graph.methods.trees.region import Caps, Region
from bnc.graph.methods.trees.relaxation import Fractional, Refuted, relax
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rooted import NO_PARENT, RootedTrees, central_trees
from bnc.kernels.arrays import Floats, Ints
from bnc.search.brancher import Brancher, Node, Outcome, Reason, S, Selection
from bnc.search.scores import ConflictScores
from bnc.search.tree import Tree

_FRACTIONAL = 1e-6
_NO_EXCESS = 1e-9


class Subproblem(NamedTuple):
    """A region, with the columns and the watch that its parent's LP ended with."""

    region: Region
    columns: Packed
    watch: Watch
    place: Place
    """In the proof."""
    branched: int | None = None
    """The vertex whose parent was branched on to make the region."""
    parent: tuple[Region, Place] | None = None
    """What was split to make it."""


class Fork(NamedTuple):
    """A region whose two parts went to different nodes, so that workers could share it."""

    whole: Subproblem
    side: int
    due: int
    """The run's count of nodes at which its root's turn is over."""


@dataclass(slots=True)
class Root:
    """What is still open at one root, or a part of that."""

    open: list[Subproblem]
    """The next comes last."""
    scores: ConflictScores
    budget: int
    """The regions that its present turn may solve."""
    turn: int
    """Its place in the line, which goes through all roots again and again."""
    spent: int = 0
    failed: float = 0.0
    """A level at which a probe could not rule the regions out."""
    patience: int = 4
    """The regions that a probe may solve for each open one."""
    aim: float = 0.0
    """The share by which its next dive aims above the target. At 0 its dives are over."""
    refuted: tuple[Place, float] | None = None
    """A region that a dive has ruled out, and at which level."""
    forks: tuple[Fork, ...] = ()
    """Those above it that a restart may go back to, the shallowest first."""


class _TreeBrancher(Brancher[S]):
    writes_proof = True

    def __init__(self, run: Run, incumbent: Incumbent) -> None:
        super().__init__(run)
        self.incumbent, self.resistances = incumbent, incumbent.trees.resistances

    def cutoff(self) -> float:
        return -self.incumbent.target

    def objective_bound(self, bound: float, *, exhausted: bool) -> float:
        return -bound * (1 + ROUNDING)


class RootBrancher(_TreeBrancher[Root]):
    """A node is a root. Raises MemoryError if the lists of labels outgrow `memory` bytes."""

    selection = Selection.IN_TURN

    def __init__(self, run: Run, incumbent: Incumbent, memory: int) -> None:
        super().__init__(run, incumbent)
        self.probe_share, self.closing_share = PARAMETERS.probe_share, PARAMETERS.closing_share
        self.regions = RegionBrancher(run, incumbent, memory)

    def roots(self, ceiling: float) -> list[Node[Root]]:
        """Those that the caps alone do not rule out, the most central last."""
        resistances, n, highest = self.resistances, len(self.resistances), 0.0
        nodes, places = list[Node[Root]](), [new_place() for _ in range(n)]
        # At each root the first step drops at least the arcs that `Region.whole` does.
        parts = [part for place in places for part in (proof.NARROW, place)]
        proof.record(self.run, ROOT, 0.0, [proof.roots(self.incumbent.degree), *parts])
        for vertex, _ in central_trees(resistances):
            region = Region.whole(resistances, vertex, self.incumbent.degree)
            target = self.incumbent.target
            if self.run.should_stop():
                highest = ceiling
            elif not region.caps(resistances, target):
                proof.record(self.run, places[vertex], target, [proof.CAPPED])
                continue
            # Only the highest ceiling shows in the bound, so a root below it is not bisected.
            elif not highest or region.caps(resistances, highest):
                low, highest = max(highest, target), ceiling
                for _ in range(PARAMETERS.cap_bisections):
                    middle = math.sqrt(low) * math.sqrt(highest)
                    fits = region.caps(resistances, middle)
                    low, highest = (middle, highest) if fits else (low, middle)
            if highest < ceiling:
                proof.record(self.run, places[vertex], highest, [proof.CAPPED])
            whole = Subproblem(region, Packed.of(no_columns(n)), Watch.nothing(n), places[vertex])
            root = Root([whole], ConflictScores.start(n), PARAMETERS.first_budget, len(nodes))
            root.aim = PARAMETERS.first_aim if n >= PARAMETERS.dive_vertices else 0.0
            nodes.append(_node(-highest, root))
        return nodes[::-1]

    def expand(self, node: Node[Root], cutoff: float, pause: Callable[[], bool]) -> Outcome[Root]:
        root = node.state
        is_diving = root.aim > 0 and _is_by_arcs(root.open[-1])
        root = self._dive(root) if is_diving else self._take_turn(root, cutoff, pause)
        if not root.open:
            return Outcome(Reason.SEARCHED)
        return Outcome(Reason.BRANCHED, [_node(node.bound, root)])

    def _take_turn(self, root: Root, cutoff: float, pause: Callable[[], bool]) -> Root:
        """Regions with a least excess are put off: as a rule the others hold nearly the best."""
        first, before = root.open if root.spent else restarted(root.open), self.work
        is_early = not first[-1].region.low

        def is_over(tree: Tree[Subproblem]) -> bool:
            if self.regions.work >= root.budget - root.spent:
                return True
            if is_early and tree.frontier:
                following = list(tree.frontier)[-1].state
                if following.region.low or (root.aim and _is_by_arcs(following)):
                    return True
            return pause()

        left = self._explore(first, root.scores, cutoff, is_over)
        after = replace(root, open=left, scores=self.regions.scores)
        after.spent += self.work - before
        if is_early and left and left[-1].region.low:
            after.turn += PARAMETERS.excess_delay * len(self.resistances)
        elif after.spent >= root.budget:
            after.budget, after.spent = 2 * root.budget, 0
            after.turn += len(self.resistances)
        return after

    def _dive(self, root: Root) -> Root:
        """Seeks a far better tree in the next region. After a failure the aim is lower.

        A search at the target itself meets trees that are barely better, one after another.
        """
        *others, region = restarted(root.open)
        place, level = root.refuted or (None, math.inf)
        if place == region.place and level <= self.incumbent.target:
            turn = root.turn + PARAMETERS.excess_delay * len(self.resistances)
            return replace(root, open=others, aim=0.0, turn=turn)
        level = self.incumbent.target * (1 + root.aim)

        def is_over(tree: Tree[Subproblem]) -> bool:
            is_long = self.regions.work >= len(self.resistances)
            is_lost = tree.closed[Reason.REFUTED] >= PARAMETERS.dive_refutations
            return is_long or is_lost or self.incumbent.target >= level

        left = self._explore([region], root.scores, -level, is_over)
        root = replace(root, open=[*others, region], scores=self.regions.scores, spent=0)
        if not left:
            root.refuted = region.place, max(level, self.incumbent.target)
        if self.incumbent.target < level:
            root.aim *= PARAMETERS.aim_factor
            root.aim *= root.aim >= PARAMETERS.least_aim
            root.turn += len(self.resistances)
        return root

    def probe(self, node: Node[Root]) -> float:
        """One step of bisection between the root's ceiling and the target."""
        root, ceiling, target = node.state, -node.bound, self.incumbent.target
        if ceiling - root.failed < (ceiling - target) / 4:
            root.failed, root.patience = 0.0, 2 * root.patience
        level = (ceiling + max(root.failed, target)) / 2
        first = restarted(root.open)
        most = root.patience * len(first)
        if self._explore(first, root.scores, -level, lambda _: self.regions.work >= most):
            root.failed = level
            return node.bound
        # The probe may have found trees, and ruled the rest out only at their target.
        return -level if level > self.incumbent.target else math.inf

    def divide(self, node: Node[Root]) -> Sequence[Node[Root]]:
        """The shallowest region apart from the rest, so that no restart makes the two overlap."""
        root = node.state
        parts = [replace(root, open=part) for part in (root.open[:1], root.open[1:]) if part]
        if parts[0].open[0].region.low and not root.open[-1].region.low:
            parts[0].turn += PARAMETERS.excess_delay * len(self.resistances)
        if len(parts) > 1 and len(again := restarted(root.open)) == 1:
            due = self.run.statistics.nodes + root.budget - root.spent
            for side, part in enumerate(parts):
                part.forks += (Fork(again[0], side, due),)
        return [_node(node.bound, part) for part in parts]

    def is_due_to_rejoin(self, nodes: Iterable[Node[Root]]) -> bool:
        count = self.run.statistics.nodes
        return any(fork.due <= count for node in nodes for fork in node.state.forks)

    def rejoined(self, nodes: list[Node[Root]]) -> list[Node[Root]]:
        """Restarts from each fork that is due and still open on both sides, as one process would.

        Otherwise the first branchings would stand for good, however poor. No node may be lent.
        """
        count = self.run.statistics.nodes
        while due := [node for node in nodes if self.is_due_to_rejoin([node])]:
            whole = next(fork for fork in due[0].state.forks if fork.due <= count).whole
            sides = {
                node: fork.side
                for node in nodes
                for fork in node.state.forks
                if fork.whole.place == whole.place
            }
            nodes = [node for node in nodes if node not in sides]
            if len(set(sides.values())) == 1:
                nodes += [_node(node.bound, _past(node.state, whole)) for node in sides]
                continue
            root = max((node.state for node in sides), key=lambda r: r.scores.branchings.sum())
            above = root.forks[: [fork.whole.place for fork in root.forks].index(whole.place)]
            budget, turn = 2 * root.budget, root.turn + len(self.resistances)
            root = Root([whole], root.scores, budget, turn, forks=above)
            nodes.append(_node(min(node.bound for node in sides), root))
        return nodes

    def _explore(
        self,
        first: list[Subproblem],
        scores: ConflictScores,
        level: float,
        is_over: Callable[[Tree[Subproblem]], bool],
    ) -> list[Subproblem]:
        regions = self.regions
        regions.scores, regions.work = scores, 0
        tree = Tree(regions, [Node(-math.inf, each) for each in first], level)
        left = tree.explore(lambda: is_over(tree))
        self.work += regions.work
        return [node.state for node in left]


def _is_by_arcs(subproblem: Subproblem) -> bool:
    """Whether it has no least excess, and so little that its search has turned to the arcs."""
    return subproblem.branched is not None and not subproblem.region.low


def root_brancher(run: Run, *, local_search: bool, memory: int, degree: int = 0) -> RootBrancher:
    assert isinstance(run.problem, GraphProblem)
    trees = RootedTrees(run.problem.candidates)
    return RootBrancher(
        run, Incumbent(trees, run, local_search=local_search, degree=degree), memory
    )


def _node(bound: float, root: Root) -> Node[Root]:
    size = sum(each.columns.entries.nbytes + each.region.arcs.nbytes for each in root.open)
    return Node(bound, root, size, turn=root.turn)


def _past(root: Root, whole: Subproblem) -> Root:
    return replace(root, forks=tuple(f for f in root.forks if f.whole.place != whole.place))


def restarted(subproblems: list[Subproblem]) -> list[Subproblem]:
    """Goes back to the first region that has two open parts with its own range of excess.

    That takes back early branching, done before the search had scores or a good incumbent. The
    search is depth first, so a subproblem's parent holds all those after it.
    """
    ranges = [(each.region.low, each.region.high) for each in subproblems]
    for at, each in enumerate(subproblems):
        if each.parent is not None and ranges[at] in ranges[at + 1 :]:
            region, place = each.parent
            return [*subproblems[:at], each._replace(region=region, place=place, parent=None)]
    return subproblems


class RegionBrancher(_TreeBrancher[Subproblem]):
    """A node is a region of one root. Its LP refutes it or not, and gives it no bound."""

    selection = Selection.DEPTH_FIRST

    def __init__(self, run: Run, incumbent: Incumbent, memory: int) -> None:
        super().__init__(run, incumbent)
        self.scores = ConflictScores.start(len(self.resistances))
        self.on_point: Callable[[Floats], None] = lambda flows: None
        """Given each LP's use of the arcs, by [child, parent]."""
        self._labels = Labels.allocate(len(self.resistances), memory)

    def expand(
        self, node: Node[Subproblem], cutoff: float, pause: Callable[[], bool]
    ) -> Outcome[Subproblem]:
        region, packed, watch, place, branched, _ = node.state
        resistances, should_stop = self.resistances, self.run.should_stop
        columns = packed.padded(len(resistances))

        def record(*parts: bytes | Place) -> None:
            proof.record(self.run, place, -cutoff, parts)

        caps = region.caps(resistances, -cutoff)
        if caps and not len(columns):
            region = region.without_detours(resistances, caps)
            caps = region.caps(resistances, -cutoff)
            record(proof.NARROW, narrowed := new_place())
            place = narrowed
        if caps is None:
            record(proof.CAPPED)
            return Outcome(Reason.REFUTED)
        # Duals that ignore the loads are mostly 0, which keeps the lists short: try them first.
        point = relax(self._labels, caps._replace(low=0.0), columns, watch, should_stop)
        parts = None
        if isinstance(point, Fractional) and region.low and not (parts := _by_hubs(region, caps)):
            point = relax(self._labels, caps, point.columns, point.watch, should_stop)
        self.work += 1
        self.run.add_nodes(1)
        if branched is not None:
            duals = point.duals if isinstance(point, Refuted) else None
            self.scores = self.scores.after(branched, duals)
        if isinstance(point, Refuted):
            record(proof.priced(point.duals, point.watch, with_loads=point.with_loads))
            return Outcome(Reason.REFUTED)
        flows = point.flows[:, :-1].copy()
        flows[:, region.root] += point.flows[:, -1]
        self.on_point(flows)
        if self.incumbent.offer(_rounded(region, point)):
            parts = _Parts((region,), b"")
        parts = parts or _split(region, caps, point, self.scores)
        packed = Packed.of(point.columns)
        children = [
            Subproblem(part, packed, point.watch, new_place(), parts.branched, (region, place))
            for part in parts.regions
        ]
        record(parts.step, *(child.place for child in children))
        stacked = children if parts.last_first else children[::-1]
        reason = Reason.BRANCHED if children else Reason.EVALUATED
        return Outcome(reason, [Node(node.bound, child) for child in stacked])


def _rounded(region: Region, point: Fractional) -> Ints:
    """Gives each vertex the parent that it uses most. That need not make a tree."""
    parents = np.where(region.arcs, point.flows, -1.0).argmax(axis=1)
    parents[parents == len(parents)] = region.root
    parents[region.root] = NO_PARENT
    return parents


class _Parts(NamedTuple):
    """Regions that cover the one split, in the order of the proof's step."""

    regions: tuple[Region, ...]
    step: bytes
    branched: int | None = None
    """The vertex whose parent they differ in, if that is the split."""
    last_first: bool = False
    """Whether to try them in the other order."""


def _by_hubs(region: Region, caps: Caps) -> _Parts | None:
    """Keeps hubs apart from other special tops, since pricing loads for a mixture is very slow."""
    possible = caps.tops[1] >= 1
    hubs = caps.tops[1] >= max(PARAMETERS.hub_share * len(possible), 1)
    if not 0 < hubs.sum() < possible.sum():
        return None
    step = proof.split_arcs(np.flatnonzero(hubs), len(hubs))
    return _Parts(region.split_special(hubs), step, last_first=True)


def _by_excess(region: Region, at: float) -> _Parts:
    return _Parts(region.split_excess(at), proof.split_excess(at))


def _split(region: Region, caps: Caps, point: Fractional, conflicts: ConflictScores) -> _Parts:
    """On the excess while its range is wide, then on an arc. A single tree has no parts."""
    n = len(region.arcs)
    flows, low, high = point.flows, region.low, region.high
    # Where the LP gives a whole tree that misses the target, only a finer range will tell.
    whole = (flows > 1 - _FRACTIONAL).sum() == n - 1
    if high * n > (_NO_EXCESS if whole else PARAMETERS.small_excess):
        if not low and flows[:, n].any():
            return _by_excess(region, high / 3)
        if low and high > PARAMETERS.wide_ratio * low:
            return _by_excess(region, math.sqrt(low * high))
    free = region.arcs & (region.arcs.sum(axis=1) > 1)[:, None]
    if not free.any():
        return _Parts((), proof.SINGLE)
    scores = np.where(free, np.minimum(flows, 1 - flows), 0)
    if scores.max() > _FRACTIONAL:
        scores *= (
            np.sqrt(point.masses / np.maximum(flows, _FRACTIONAL)) * conflicts.scores()[:, None]
        )
        scores[:, n] *= PARAMETERS.special_priority
    else:
        # Pricing was cut short, or rounding hides the verdict. Any split brings the end nearer.
        scores = np.where(free, point.masses + np.isfinite(caps.strains), -1)
    child, parent = divmod(int(scores.argmax()), n + 1)
    return _Parts(region.split_arc(child, parent), proof.split_arcs(child, parent), child)
