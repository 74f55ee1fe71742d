"""Spanning trees of maximum λ₂ by effective masses. docs/trees.md says why this is exact."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bnc.core.run import Run
from bnc.graph.methods.steps import claim
from bnc.graph.methods.trees import proof, subsets
from bnc.graph.methods.trees.incumbent import Incumbent
from bnc.graph.methods.trees.parameters import PARAMETERS, ROUNDING
from bnc.graph.methods.trees.sizes import bound_by_sizes
from bnc.graph.problem import Edges, GraphProblem
from bnc.graph.problem.edges import DisjointSets
from bnc.graph.problem.rooted import MOST_VERTICES, RootedTrees
from bnc.heuristics.graph.tree_search import TreeSearch
from bnc.kernels.arrays import Bools, Floats
from bnc.kernels.jit import kernels_in
from bnc.search.compiling import await_machine_code
from bnc.search.driver import search
from bnc.search.tree import Tree
from bnc.search.workers import Team

if TYPE_CHECKING:
    from bnc.graph.methods.trees.branching import RootBrancher


def solve(
    problem: GraphProblem,
    run: Run,
    *,
    local_search: bool = True,
    on_point: Callable[[Callable[[], Floats]], None] = lambda amounts: None,
    team: Team | None = None,
) -> bool:
    """Solves a plain spanning-tree problem, until it is proven or the run must stop.

    Returns False if it gave up for want of memory or of compiled code. The run then has the best
    tree and bound. `on_point` may ask for the amount of each edge: first in the best tree, and
    then in each node's LP.
    """
    candidates, n = problem.candidates, problem.size
    heaviest = _heaviest_tree(candidates)
    if heaviest.sum() < n - 1:
        run.exhaust()
        return True
    run.offer(heaviest)
    if len(candidates) == n - 1:
        run.exhaust()
        return True
    # Every tree has an edge no heavier than this one's lightest, and λ₂ ≤ w·n/(n − 1) for each.
    ceiling = float(candidates.weights[heaviest].min()) * n / (n - 1)
    if n > MOST_VERTICES:
        run.tighten(ceiling * (1 + ROUNDING))
        return False
    # The caps show that too, at every root.
    claim(run, ceiling * (1 + ROUNDING), proof.roots(0) + n * proof.CAPPED)

    def start() -> None:
        if local_search:
            run.try_heuristic(TreeSearch(problem))
        on_point(lambda: np.asarray(run.incumbent, dtype=float))

    return _search(problem, run, ceiling, 0, local_search, start, on_point, team or Team())


def solve_limited(problem: GraphProblem, run: Run, improve: Callable[[], None], team: Team) -> bool:
    """The same under a degree limit, from the run's tree. `improve` runs the heuristics."""
    n, degree, due = problem.size, int(problem.spare_degrees.max()), 0
    if n > MOST_VERTICES:
        return False
    ceiling = bound_by_sizes(RootedTrees(problem.candidates), degree, run)

    if n > PARAMETERS.subsets_first and degree >= PARAMETERS.loose_degree and not run.should_stop():
        _try_without_limit(problem, run)

    def visit(*_: object) -> None:
        nonlocal due
        if n > PARAMETERS.subsets_first and run.statistics.nodes >= due:
            due = 2 * run.statistics.nodes + PARAMETERS.heuristic_nodes
            improve()

    # A label's mask has a bit for each vertex and for each child.
    if run.should_stop() or n + degree > 63:
        visit()
        return run.should_stop()
    return _search(problem, run, ceiling, degree, False, visit, visit, team)


def _try_without_limit(problem: GraphProblem, run: Run) -> None:
    """That is quick, and gives a bound. Its best tree may keep a loose limit."""
    plain = GraphProblem(problem.nodes, problem.candidates)
    part = run.part(plain, nodes=PARAMETERS.unlimited_nodes)
    # Its steps hold under any limit.
    part.proof = run.proof
    solve(plain, part)
    if part.incumbent is not None:
        run.offer(part.incumbent)
    run.tighten(part.bound or math.inf, has_steps=True)


def _search(
    problem: GraphProblem,
    run: Run,
    ceiling: float,
    degree: int,
    local_search: bool,
    start: Callable[[], None],
    on_point: Callable[[Callable[[], Floats]], None],
    team: Team,
) -> bool:
    """A degree of 0 is no limit. `start` runs while the workers do."""
    n = problem.size
    # The subset method's time is sure, so the branch method gets about as long and no more.
    # Short lists keep its nodes quick. A degree limit makes them slower, but a path's subsets fast.
    table_bytes = subsets.bytes_needed(n, degree)
    tables_fit = n <= PARAMETERS.most_subset_vertices and table_bytes <= PARAMETERS.memory
    most_nodes = 3**n // (4_000_000 if degree else 200_000) if tables_fit else math.inf
    memory = max(table_bytes // 128, 250_000) if tables_fit else PARAMETERS.memory
    make_brancher = None
    if (n > PARAMETERS.subsets_first and degree != 2) or not tables_fit:
        from bnc.graph.methods.trees.branching import root_brancher

        make_brancher = partial(
            root_brancher, local_search=local_search, memory=memory, degree=degree
        )
        team.start(run, make_brancher)

    start()
    if run.should_stop() or not await_machine_code(run, kernels_in(__name__, "bnc.graph.problem")):
        return run.should_stop()
    try:
        if make_brancher is not None:
            _branch_and_price(make_brancher(run), ceiling, memory, most_nodes, on_point, team)
    except MemoryError:
        if not tables_fit:
            return False
    if tables_fit and not run.should_stop():
        incumbent = Incumbent(
            RootedTrees(problem.candidates), run, local_search=local_search, degree=degree
        )
        subsets.search_subsets(run, incumbent, min(ceiling, run.bound or math.inf))
    return True


def _branch_and_price(
    brancher: RootBrancher,
    ceiling: float,
    memory: int,
    most_nodes: float,
    on_point: Callable[[Callable[[], Floats]], None],
    team: Team,
) -> None:
    trees = brancher.incumbent.trees
    brancher.regions.on_point = lambda flows: on_point(partial(trees.amounts, flows))
    tree = Tree(brancher, brancher.roots(ceiling), memory=memory)
    for _ in search(tree, team):
        if brancher.total_work > most_nodes:
            return
        if brancher.is_due_to_rejoin(tree.open_nodes()):
            with team.gathered(tree):
                tree.replace_nodes(brancher.rejoined(list(tree.frontier)))


def _heaviest_tree(edges: Edges) -> Bools:
    """A spanning forest of the largest weight, by Kruskal's rule."""
    chosen = np.zeros(len(edges), dtype=bool)
    sets = DisjointSets(edges.size)
    for edge in np.argsort(-edges.weights, kind="stable").tolist():
        chosen[edge] = sets.join(int(edges.tails[edge]), int(edges.heads[edge]))
        if sets.count == 1:
            break
    return chosen
