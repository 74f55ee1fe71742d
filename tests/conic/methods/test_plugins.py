"""Users' cut families and heuristics in the conic searches."""

import numpy as np
import pytest

import bnc
from bnc.conic.problem import ConicProgram
from bnc.core.plugins import CutFamily, Heuristic, Row
from tests.conic.methods.test_distant import chain


def disc(unit=1.0):
    """max x/unit + n with ‖(x/unit, n)‖ ≤ 1.5: n = 1 and x = 1.118·unit."""
    matrix = [[0, 0], [1 / unit, 0], [0, 1]]
    return ConicProgram([1 / unit, 1], matrix, [1.5, 0, 0], [("Q", 3)], integer=[1], sense="max")


def limit_on_x(most):
    class Limit(CutFamily):
        name = "limit"

        def __init__(self, layout):
            self.size = layout.scaled.sizes[0]

        def initial(self):
            yield Row([0], [1.0], upper=most / self.size)

        def separate(self, point):
            return ()

    return Limit


def recorder(calls):
    class Recorder(Heuristic):
        name, every = "recorder", 1

        def __init__(self, layout):
            pass

        def propose(self, state, point):
            calls.append((state, point))
            return ()

    return Recorder


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_default_names_the_method_s_own_lists(method):
    """Adding plug-ins that do nothing leaves the search as it was."""
    problem = disc()
    plain = bnc.solve(problem, method=method)
    added = bnc.solve(
        problem,
        method=method,
        cuts=["default", limit_on_x(1e3)],
        heuristics=["default", recorder([])],
    )
    assert added.objective == pytest.approx(plain.objective)
    assert set(added.stats["cuts"]) == {*plain.stats["cuts"], "limit"}
    assert set(added.stats["heuristics"]) == {*plain.stats["heuristics"], "recorder"}


def test_a_heuristic_runs_where_the_lp_is_not_trusted():
    """It starts once and sees the conic relaxation's points. A note says why no cuts are asked."""
    calls = []
    plugins = {"cuts": ["default", limit_on_x(1)], "heuristics": [recorder(calls)]}
    result = bnc.solve(chain(19, integer=True), node_limit=5, **plugins)
    points = [point for _, point in calls]
    assert "takes no cuts" in result.notes[0] and not result.stats["cuts"]
    assert points[0] is None and len(points) > 1 and None not in points[1:]


@pytest.mark.parametrize("unit", [1.0, 1e-8, 1e9])
def test_rows_are_checked_against_a_design_in_any_unit(unit):
    """A valid limit passes with the built-in rows, and a false one is named."""
    problem = disc(unit)
    switches = {"check_cuts": bnc.solve(problem), "heuristics": "none"}
    valid = bnc.solve(problem, cuts=["default", limit_on_x(1.2 * unit)], **switches)
    assert valid.status == "optimal" and "passed the check" in valid.notes[0]
    false = bnc.solve(problem, cuts=["default", limit_on_x(unit)], **switches)
    assert false.bound is None and "'limit' is not valid" in false.notes[0]


def test_the_search_for_a_first_design_takes_the_plug_ins_and_the_check():
    """With an unbounded relaxation, that search is a part of the run, on another program."""
    matrix = [[0, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0]]
    cones, calls = [("Q", 3), ("L+", 1)], []
    problem = ConicProgram(-np.ones(3), matrix, [1.5, 0, 0, 0], cones, integer=[2])
    result = bnc.solve(problem, heuristics=[recorder(calls)], check_cuts=bnc.solve(problem))
    assert result.status == "unbounded"
    part, _ = calls[0]
    assert not part.problem.cost.any() and part.checked_design is not None
