import pytest

import bnc
from bnc.graph import report as graph

EDGES = [("a", "b", 1), ("b", "c", 1), ("c", "d", 1), ("b", "d", 1)]
PATH = {"edges": [["a", "b"], ["b", "c"], ["c", "d"]]}


@pytest.mark.parametrize(
    ("limits", "fault"),
    [
        ({"budget": 2}, "the budget is 2"),
        ({"cost_budget": 5}, "cost 6"),
        ({"max_degree": 1}, "node b has degree 2"),
        ({"hub": 1}, "no hub of degree 3"),
        ({"topology": "cycle"}, "not a cycle"),
    ],
)
def test_each_broken_limit_is_named(limits, fault):
    """The check reports the one limit that the design breaks."""
    problem = bnc.GraphProblem.from_edges(EDGES, costs=[1, 2, 3, 4], **limits)
    (found,) = graph.check(problem, PATH).faults
    assert fault in found


def test_a_design_is_measured_and_tabled():
    """A path has its known λ₂, a split graph is refused, and the best tree is listed by name."""
    problem = bnc.GraphProblem.from_edges(EDGES)
    assert graph.check(problem, PATH).objective == pytest.approx(2 - 2**0.5)
    assert "2 parts" in graph.check(problem, {"edges": PATH["edges"][:2]}).faults[0]
    result = bnc.solve(problem, method="paper")
    assert bnc.verify(problem, result).accepted
    assert graph.table(problem, result)[1:] == [["a", "b", 1], ["b", "c", 1], ["b", "d", 1]]
    assert graph.describe(problem, result)[1] == "edges: a–b, b–c, b–d"
