"""Branch and bound on the integers and on the direction of each rank-one block."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bnc.conic.methods.branching import closes, is_whole, split_integer
from bnc.conic.methods.continuous.propagation import Box
from bnc.conic.methods.continuous.solver import ContinuousSolver
from bnc.conic.methods.continuous.subproblems import SubproblemSolver
from bnc.conic.methods.parameters import PARAMETERS, RANK_ONE
from bnc.conic.methods.rank_one.blocks import RankOneBlock, blocks_of
from bnc.conic.methods.rank_one.penalty import PenaltySearch
from bnc.conic.methods.rank_one.sectors import Sector, cover
from bnc.conic.problem import ConicProgram
from bnc.conic.problem.scaled import ScaledProgram
from bnc.conic.problem.subproblems import Answer
from bnc.core.run import Run
from bnc.kernels.arrays import Floats
from bnc.search.brancher import Brancher, Node, Outcome, Reason
from bnc.search.choice import Choice, Method
from bnc.search.driver import search
from bnc.search.tree import Tree


class Cell(NamedTuple):
    box: Box
    """Only the integer variables' bounds count."""
    sectors: tuple[Sector | None, ...]
    """By block. None leaves it every direction."""


def solve_rank_one(problem: ConicProgram, run: Run, choice: Choice, solve: Method) -> None:
    """`solve` takes the program without its limits on rank first, whose optimum may meet them."""
    convex = problem.variant(convex=True)
    relaxed = run.part(convex, nodes=RANK_ONE.convex_nodes)
    relaxed.checked_design = run.checked_design
    solve(convex, relaxed, choice)
    if relaxed.incumbent is not None:
        run.offer(relaxed.incumbent)
    if relaxed.bound is not None:
        run.tighten(relaxed.bound)
    elif relaxed.settled and not relaxed.unbounded:
        run.exhaust()
    if relaxed.unbounded:
        _settle_unbounded(problem, run, solve)
    if run.should_stop():
        return
    proven = -math.inf if run.bound is None else run.sign * run.bound
    make_brancher = partial(RankOneBrancher, convex=convex, proven=proven)
    choice.team.start(run, make_brancher)
    brancher, penalty = make_brancher(run), PenaltySearch(problem, convex, run)

    def seek(x: Floats | None) -> None:
        is_due = penalty.solves <= RANK_ONE.penalty_share * brancher.work
        if x is not None and is_due and choice.keeps_own_heuristics:
            run.draw("penalty", lambda: filter(brancher.admits, penalty.designs(x)))

    seek(relaxed.incumbent)
    for _ in search(Tree(brancher, [brancher.root()]), choice.team):
        seek(brancher.latest)
        if brancher.failures >= PARAMETERS.patience:
            break
    if not run.should_stop():
        run.cannot_decide("the rank-one problem may be unbounded, or too ill-conditioned to prove")


def _settle_unbounded(problem: ConicProgram, run: Run, solve: Method) -> None:
    """Finds any design, and solves the convex program whose blocks keep that one's directions."""
    feasibility = problem.variant(cost=np.zeros(len(problem)))
    solve(feasibility, point := run.part(feasibility), Choice())
    if point.incumbent is None:
        if point.settled:
            run.exhaust()
        return
    run.offer(point.incumbent)
    rows, offsets = zip(*(b.along(point.incumbent) for b in blocks_of(problem)), strict=True)
    more = sparse.vstack(rows), np.concatenate(offsets), [("L=", sum(map(len, offsets)))]
    aligned = problem.variant(more=more, convex=True)
    solve(aligned, ray := run.part(aligned, nodes=PARAMETERS.ray_nodes), Choice())
    run.unbounded = ray.unbounded


class RankOneBrancher(Brancher[Cell]):
    """A node's relaxation is the convex program with its sectors' rows, and is checked as any is.

    Bounds are objectives, negated for "max".
    """

    def __init__(self, run: Run, convex: ConicProgram, proven: float) -> None:
        """`proven` is the bound of the `convex` program."""
        super().__init__(run)
        assert isinstance(run.problem, ConicProgram)
        self.problem, self.convex, self.blocks = run.problem, convex, blocks_of(run.problem)
        self._judge = SubproblemSolver(ScaledProgram(convex), run, proven)
        self.latest: Floats | None = None
        """The last open node's relaxed point."""
        self.failures = 0
        """The nodes in a row whose relaxation proved nothing."""

    def root(self) -> Node[Cell]:
        scaled = self._judge.scaled
        return _node(
            Cell(Box(scaled.lower, scaled.upper), (None,) * len(self.blocks)), self._judge.proven
        )

    def admits(self, x: Floats) -> bool:
        return self._judge.admits(x, -self.run.sign * math.inf)

    def cutoff(self) -> float:
        return math.inf if self.run.objective is None else self.run.sign * self.run.objective

    def objective_bound(self, bound: float, *, exhausted: bool) -> float:
        return self.run.sign * bound

    def expand(self, node: Node[Cell], cutoff: float, pause: Callable[[], bool]) -> Outcome[Cell]:
        self.work += 1
        self.run.add_nodes(1)
        self.latest, solver = None, self._solver(node.state)
        box = solver.proof.within(*node.state.box)
        if box is not None:
            cost = cutoff - self.run.sign * self.problem.constant
            box = solver.proof.propagator.narrowed(box, cost, PARAMETERS.passes)
        if box is None:
            return Outcome(Reason.REFUTED)
        answer = self._relax(solver, box)
        self.failures = self.failures + 1 if answer.bound == -math.inf else 0
        bound = max(node.bound, self._figure(answer))
        if closes(self.run, bound):
            return Outcome(Reason.REFUTED, unresolved=bound)
        self.latest = answer.x
        cells = self._split(Cell(box, node.state.sectors), solver.scaled, answer)
        if cells is None:
            return Outcome(Reason.EVALUATED, unresolved=bound)
        return Outcome(Reason.BRANCHED, [_node(cell, bound) for cell in cells])

    def _solver(self, cell: Cell) -> ContinuousSolver:
        """The sectors' rows are the last that its program is given, block by block."""
        pairs = zip(self.blocks, cell.sectors, strict=True)
        parts = [(block, sector.products()[0]) for block, sector in pairs if sector is not None]
        if not parts:
            return self._judge.solver
        matrix = sparse.vstack([rows @ block.matrix for block, rows in parts])
        offset = np.concatenate([rows @ block.offset for block, rows in parts])
        program = self.convex.variant(more=(matrix, offset, [("L+", len(offset))]))
        return ContinuousSolver(ScaledProgram(program, self._judge.scaled.sizes), self.run)

    def _relax(self, solver: ContinuousSolver, box: Box) -> Answer:
        """Bounds the node, and offers its point."""
        answer = solver.solve(*box)
        self._offer(answer)
        value = math.nan if answer.x is None else self.run.sign * self.problem.objective(answer.x)
        may_close = closes(self.run, value) and not closes(self.run, self._figure(answer))
        if may_close or answer.bound == -math.inf:
            self._offer(answer := solver.refine(answer, *box))
        return answer

    def _offer(self, answer: Answer) -> None:
        if answer.x is not None:
            x = self._judge.scaled.rounded(answer.x / self._judge.scaled.sizes)
            if self._judge.admits(x, self._judge.in_units(answer)):
                self.run.offer(x)

    def _figure(self, answer: Answer) -> float:
        return self.run.sign * self._judge.in_units(answer)

    def _split(self, cell: Cell, scaled: ScaledProgram, answer: Answer) -> list[Cell] | None:
        """On an integer, unless the point lacks only its rank. None if nothing is left to split."""
        x, integer = answer.x, self.problem.integer
        by_integer = [Cell(box, cell.sectors) for box in split_integer(cell.box, answer, integer)]
        if by_integer and (x is None or not is_whole(x[integer]) or not self._lacks_only_rank(x)):
            return by_integer
        x = cell.box.nearest_to_zero() * scaled.sizes if x is None else x
        ranges = [
            block.ranges(*(side * scaled.sizes for side in cell.box)) for block in self.blocks
        ]
        sectors = list(cell.sectors)
        for place, sector in enumerate(cell.sectors):
            if sector is not None:
                sectors[place] = sector.narrowed(*ranges[place])
                if sectors[place] is None:
                    return []
        scores = self._scores(cell, scaled, answer, x)
        place = int(np.argmax([score.max() for score in scores]))
        block, sector = self.blocks[place], sectors[place]
        if scores[place].max() <= 0:
            return by_integer or None
        if sector is None:
            parts = cover(*ranges[place], block.units(x))
        else:
            column, coordinate = block.value(x)[sector.pivot], int(scores[place].argmax())
            parts = sector.halves(coordinate, column[coordinate] / (column[sector.pivot] or 1.0))
        return [Cell(cell.box, (*sectors[:place], part, *sectors[place + 1 :])) for part in parts]

    def _lacks_only_rank(self, x: Floats) -> bool:
        x = self._judge.scaled.rounded(x / self._judge.scaled.sizes)
        return self.convex.evaluate(x) is not None and self.problem.evaluate(x) is None

    def _scores(self, cell: Cell, scaled: ScaledProgram, answer: Answer, x: Floats) -> list[Floats]:
        """By block and coordinate, what a split there may gain. It is 0 where none is possible."""
        prices, scores = np.zeros(len(scaled.offset)), []
        if answer.duals and math.isfinite(answer.bound):
            prices = np.concatenate([z * scaled.factors[cone] for cone, z in answer.duals.items()])
        prices = scaled.program.given_multipliers(prices)[len(self._judge.scaled.offset) :]
        prices = prices / (float(np.abs(self.problem.cost) @ np.abs(x)) or 1.0)
        violations = self.problem.violation("RANK1", x)
        for block, sector, violation in zip(self.blocks, cell.sectors, violations, strict=True):
            if sector is None:
                scores.append(np.array([max(violation, RANK_ONE.narrowest)]))
            else:
                score, used = _gains(block, sector, x, prices)
                scores.append(score)
                prices = prices[used:]
        return scores


def _gains(block: RankOneBlock, sector: Sector, x: Floats, prices: Floats) -> tuple[Floats, int]:
    """By coordinate: its rows' slack at the nearest rank-one matrix, priced by their multipliers.

    A little is added for its own distance from rank one, and for its width. Also gives the number
    of rows.
    """
    (rows, coordinates), k = sector.products(), sector.pivot
    matrix, units = block.value(x), block.units(x)
    nearest = np.outer(matrix[k], matrix[k]) / (matrix[k, k] if matrix[k, k] > 0 else math.inf)
    slack = np.abs(prices[: rows.shape[0]] * (rows @ nearest[np.tril_indices(len(matrix))]))
    priced = np.bincount(coordinates.ravel(), np.tile(slack, 2), len(matrix))
    distance = np.abs(matrix - nearest).diagonal() / units**2
    width = (sector.high - sector.low) * units[k] / units
    score = priced + RANK_ONE.distance_weight * distance + RANK_ONE.narrowest * width**2
    return score * (width > RANK_ONE.narrowest) * (np.arange(len(score)) != k), rows.shape[0]


def _node(cell: Cell, bound: float) -> Node[Cell]:
    ratios = sum(2 * sector.low.nbytes for sector in cell.sectors if sector is not None)
    return Node(bound, cell, 2 * cell.box.lower.nbytes + ratios)
