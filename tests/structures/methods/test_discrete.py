import pytest

import bnc
from bnc.robust import grid
from tests.support.structures import LOADINGS, enumerated_optimum, random_circuit, random_truss


def assert_matches(problem, optimum, **settings):
    result = bnc.solve(problem, **settings)
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert bnc.verify(problem, result).accepted
    if optimum is not None:
        assert result.objective == pytest.approx(optimum, rel=1e-6, abs=0)
        assert result.bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("make", [random_truss, random_circuit])
@pytest.mark.parametrize("loading", LOADINGS)
@pytest.mark.parametrize("rules", ["catalogue", "count", "both"])
def test_every_search_matches_enumeration(make, loading, rules):
    """Also with no heuristic, so that a wrong bound cannot hide behind a good start."""
    for seed in range(1 if rules == "count" else 3):
        problem = make(seed + len(loading), loading, rules, extreme=True)
        optimum = enumerated_optimum(problem)
        assert_matches(problem, optimum, heuristics=[])
        assert_matches(problem, optimum, method="cuts", heuristics=[])
    assert_matches(problem, optimum)


@pytest.mark.parametrize("settings", [{"method": "paper"}, {"cuts": "cover"}, {"cuts": "none"}])
def test_weak_cuts_are_slower_and_no_less_right(settings):
    """The engine branches where no family cuts."""
    problem = random_truss(1, "several", "both")
    assert_matches(problem, enumerated_optimum(problem), **settings)


@pytest.mark.parametrize("rules", ["catalogue", "count"])
def test_a_discrete_blend_matches_enumeration(rules):
    """The limit on the envelope is kept."""
    truss = random_truss(4, "ellipsoid", rules)
    blended = truss.replace(occasional_limit=1.05 * enumerated_optimum(truss))
    assert_matches(blended, enumerated_optimum(blended))


def test_a_budget_far_above_the_catalogue_does_no_harm():
    """Only the limit on members binds."""
    truss = random_truss(2, "several", "both").replace(volume=1e15, max_bars=5)
    for method in ("auto", "cuts"):
        assert_matches(truss, enumerated_optimum(truss), method=method, heuristics=[])


def test_the_pyramid_with_three_sizes():
    """Both searches prove the same optimum, above the continuous one."""
    truss = bnc.read("pyramid-3x2m-sizes")
    assert_matches(truss, 172.97124122079)
    assert_matches(truss, 172.97124122079, method="cuts")
    assert bnc.bound(truss, relaxation="continuous").bound == pytest.approx(135.0195)


@pytest.mark.parametrize("method", ["auto", "cuts"])
def test_the_bound_holds_at_any_stop(method):
    """Node limits stop the search with the optimum between the bound and the design."""
    truss = grid(3, 3, occasional=0.1, areas=[1, 2, 3], volume=25)
    optimum = bnc.solve(truss).objective
    for nodes in (1, 7, 40):
        result = bnc.solve(truss, method=method, node_limit=nodes, heuristics="rounding")
        assert result.status == "node_limit"
        assert result.stats["nodes"] == nodes
        assert result.bound <= optimum <= (result.objective or optimum)
