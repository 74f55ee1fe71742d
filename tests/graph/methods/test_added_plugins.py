"""The user's families and heuristics beside the default method's own."""

import importlib

import numpy as np
import pytest

import bnc
from bnc.graph.methods.parameters import GraphParameters
from bnc.instances.graph.generators import inverse_square
from bnc.plugins import CutFamily, Heuristic, Row
from bnc.search.choice import Choice
from tests.support.graphs import feasible_designs, random_problem


def recorder(points, rows=lambda layout, point: ()):
    class Recorder(CutFamily):
        name = "recorder"

        def __init__(self, layout):
            self.layout = layout

        def separate(self, point):
            points.append(point)
            return rows(self.layout, point)

    return Recorder


def test_default_stands_for_the_methods_own_list():
    """In its place, once. Alone it is no choice at all."""
    assert Choice.of("a,default,b,c", None).cut_picks(["c", "d"]) == ("a", "c", "d", "b")
    assert Choice.of("default", ["default"]) == Choice()
    result = bnc.solve(bnc.read("n8-1"), method="paper", cuts="default,minors2", node_limit=20)
    assert list(result.stats["cuts"]) == ["cutset", "eigenvector", "minors2"]


def test_a_family_with_no_rows_leaves_the_search_as_it_is():
    """It is asked at the root and at nodes, with points in the master's variables."""
    problem, points = bnc.read("n8-1", budget=10), []
    plain, added = bnc.solve(problem), bnc.solve(problem, cuts=["default", recorder(points)])
    assert (added.status, added.solution, added.notes) == ("optimal", plain.solution, [])
    assert added.stats["nodes"] == pytest.approx(plain.stats["nodes"], rel=0.2)
    assert points[0].depth == 0 and sum(point.depth > 0 for point in points) > 50
    for point in points:
        lower, upper = point.bounds(np.arange(29))
        assert (lower <= point.values).all() and (point.values <= upper).all()


def test_added_rows_prune():
    """A family that knows the optimum closes the root, by a row on γ alone."""
    problem = bnc.read("n8-1", budget=10)
    best = bnc.solve(problem)

    def cap(layout, point):
        return [Row([layout.gamma], [1.0], upper=best.objective / layout.scale)]

    result = bnc.solve(problem, cuts=["default", recorder([], cap)], start=best, gap=1e-3)
    assert result.status == "gap_limit" and result.stats["nodes"] < 5


@pytest.mark.parametrize("added", ["minors2", "cutset,clipped", "eigenvector,semidefinite"])
def test_built_in_families_on_the_fast_path_lose_no_design(added, monkeypatch):
    """Under any mix of limits, with no heuristic, the optimum is that of enumeration."""
    auto = importlib.import_module("bnc.graph.methods.auto")
    monkeypatch.setattr(auto, "PARAMETERS", GraphParameters(few_designs=0, start_rounds=1))
    searched = 0
    for seed in range(25):
        problem = random_problem(seed, edges=12)
        values = feasible_designs(problem)[1]
        result = bnc.solve(problem, cuts=f"default,{added}", heuristics="none")
        searched += "covering" in result.stats["cuts"]
        assert result.status == ("optimal" if len(values) else "infeasible")
        assert not len(values) or result.objective == pytest.approx(values.max(), rel=1e-6)
    assert searched > 8


def test_where_rows_cannot_be_added_the_result_says_what_ran():
    """A plain tree has no LP over its edges, and the compiled LP takes no new variables."""
    tree = bnc.solve(bnc.read("n10-1"), cuts="default,minors2")
    assert tree.status == "optimal" and "The tree method ran" in tree.notes[0]
    flow = bnc.solve(bnc.read("n8-1", budget=10), cuts="default,flow", node_limit=3)
    assert "'cutting-planes' ran" in flow.notes[0] and "eigenvector" in flow.stats["cuts"]


@pytest.mark.parametrize(
    ("problem", "least_calls"),
    [(bnc.read("n8-1"), 1), (inverse_square(30, 1), 3), (bnc.read("n8-1", budget=10), 20)],
    ids=["subsets", "branch and price", "covering"],
)
@pytest.mark.parametrize("own", [["default"], ["greedy"]], ids=str)
def test_a_heuristic_gets_the_points_of_every_search(problem, least_calls, own):
    """Without `at_start` it never gets None, and the design that it yields is taken."""
    best, points = problem.design(bnc.solve(problem).solution), []

    class Mine(Heuristic):
        name, at_start, every = "mine", False, 2

        def __init__(self, layout):
            self.edges = layout.edges

        def propose(self, state, point):
            points.append(point.values[self.edges])
            yield best

    result = bnc.solve(problem, heuristics=[*own, Mine])
    assert result.status == "optimal" and len(points) >= least_calls
    assert own == ["default"] or result.stats["heuristics"]["mine"]["designs"] == 1
    assert all(x.min() >= -1e-6 and x.sum() <= problem.budget + 1e-2 for x in points)
