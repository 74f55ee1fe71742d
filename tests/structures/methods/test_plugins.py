"""A user's cut families and heuristics, in the compiled search and in SCIP."""

import numpy as np
import pytest

import bnc
from bnc.core.run import Run
from bnc.plugins import CutFamily, Heuristic, Row
from bnc.robust import Truss, grid
from bnc.structures.methods import _relax
from bnc.structures.methods.discrete import build_master
from bnc.structures.methods.stiffness import stiffness_run
from tests.support.structures import RULES, feasible_designs, random_circuit, random_truss

TRUSS = grid(3, 3, occasional=0.1, areas=[1, 2, 3], volume=25)


def family(rows=lambda layout: ()):
    class Mine(CutFamily):
        name, calls = "mine", 0

        def __init__(self, layout):
            self.layout = layout

        def separate(self, point):
            Mine.calls += 1
            return rows(self.layout)

    return Mine


def heuristic(designs=(), **schedule):
    class Mine(Heuristic):
        name, points = "mine", []

        def __init__(self, layout):
            Mine.layout = layout

        def propose(self, state, point):
            self.points.append(point)
            return designs

    for name, value in schedule.items():
        setattr(Mine, name, value)
    return Mine


def test_added_families_leave_the_compiled_search_in_charge():
    """The same nodes as without them, and a note that says how to use them."""
    mine, plain = family(), bnc.solve(TRUSS)
    result = bnc.solve(TRUSS, cuts=["default", mine])
    assert (result.objective, result.stats["nodes"]) == (plain.objective, plain.stats["nodes"])
    assert not mine.calls and not plain.notes
    assert "no LP" in result.notes[0] and "--method cuts" in result.notes[0]


@pytest.mark.parametrize(("method", "own"), [("cuts", ["default"]), ("auto", [])])
def test_scip_asks_a_family(method, own):
    """Beside the method's own, or in their place."""
    mine = family()
    result = bnc.solve(TRUSS, method=method, cuts=[*own, mine], node_limit=5)
    assert mine.calls and not result.notes
    assert ("eigenvector" in result.stats["cuts"]) == bool(own)


def test_continuous_sizes_say_that_no_family_was_asked():
    result = bnc.solve(grid(3, 3), cuts=["default", family()])
    assert result.status == "optimal" and "continuous" in result.notes[0]


@pytest.mark.parametrize("every", [1, 7])
def test_a_heuristic_keeps_its_schedule_in_the_compiled_search(every):
    """At the start, at the root, and then once in so many nodes, on the master's variables."""
    mine = heuristic(every=every)
    result = bnc.solve(TRUSS, heuristics=["default", mine], node_limit=40)
    start, *points = mine.points
    assert start is None and "tabu" in result.stats["heuristics"]
    assert [point.node for point in points] == list(range(1, 40, every))
    master, layout = build_master(TRUSS, mine.layout.relaxation)
    for point in points:
        assert len(point.values) == len(master)
        assert max(row.violation(point.values) for row in master.rows[:-1]) < 1e-6
    assert layout.sizes_at(points[0].values).std() > 0
    assert 1 / points[0].objective <= result.objective


def test_a_heuristic_s_design_becomes_the_incumbent():
    best = bnc.solve(TRUSS)
    mine = heuristic([TRUSS.design(best.solution)], at_start=False, every=100)
    assert bnc.solve(TRUSS, heuristics=[mine], node_limit=2).objective == best.objective


def test_a_heuristic_is_given_rejected_leaves():
    """Both bars fit the search's budget, with its margin, and not the problem's."""
    nodes = {0: [0, 0], 1: [0, 1], 2: [0, -2]}
    volume = 3 / (1 + 1.0005e-9)
    truss = Truss(nodes, fixed=[1, 2], loads=[{0: [0, 1]}], areas=[1], volume=volume)
    mine = heuristic(at_start=False, on_rejected=True)
    assert bnc.solve(truss, heuristics=[mine]).status == "optimal"
    assert mine.points
    for point in mine.points:
        assert point.integral and truss.evaluate(mine.layout.decode(point.values)) is None


def test_a_design_of_the_wrong_length_is_refused():
    with pytest.raises(bnc.InputError, match=r"'mine'.*one size for each"):
        bnc.solve(TRUSS.replace(areas=None, max_bars=12), heuristics=[heuristic([np.ones(2)])])


@pytest.mark.parametrize("rules", ["catalogue", "count", "both"])
def test_encoded_designs_are_points_of_the_master(rules):
    truss = random_truss(1, "several", rules)
    master, layout = build_master(truss, _relax(truss, Run(truss)))
    for design in feasible_designs(truss)[0][:50]:
        values = layout.encode(design)
        assert layout.decode(values) == pytest.approx(design)
        assert max(row.violation(values) for row in master.rows) < 1e-8


@pytest.mark.parametrize(
    ("make", "rules"),
    [*((random_truss, rules) for rules in RULES[1:]), (random_circuit, "catalogue")],
)
def test_the_built_in_families_pass_the_check(make, rules):
    problem = make(4, "several", rules)
    best = bnc.solve(problem)
    result = bnc.solve(problem, method="cuts", heuristics=[], check_cuts=best)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best.objective))
    assert "passed the check" in result.notes[0]


def test_the_check_names_a_family_that_cuts_off_the_design():
    best = bnc.solve(TRUSS)
    member = TRUSS.design(best.solution).argmax()
    mine = family(lambda layout: [Row([layout.steps[member, 0]], 1, upper=0)])
    settings = {"method": "cuts", "heuristics": [], "node_limit": 5}
    result = bnc.solve(TRUSS, cuts=["default", mine], check_cuts=best, **settings)
    assert result.bound is None and "'mine' is not valid" in result.notes[0]


def test_a_note_on_the_stiffness_part_reaches_the_result():
    run = Run(TRUSS)
    stiffness_run(TRUSS, run).note("seen")
    assert run.result().notes == ["seen"]
