"""The default method for graphs, with workers."""

from __future__ import annotations

from functools import partial

from bnc.core.run import Run
from bnc.graph.methods.auto import auto
from bnc.graph.problem import GraphProblem
from bnc.search.choice import Choice
from bnc.search.crew import Staffing


def can_split(problem: GraphProblem) -> bool:
    return problem.is_plain_tree


def solve(problem: GraphProblem, run: Run, choice: Choice, staffing: Staffing) -> None:
    with staffing.crew(run, _warm_up) as crew:
        from bnc.graph.methods.trees.parallel import search_together

        search = partial(search_together, crew, run, local_search=choice.heuristics is None)
        auto(problem, run, choice, tree_search=search)


def _warm_up() -> None:
    from bnc.graph.methods.trees.slices import warm_up

    warm_up()
