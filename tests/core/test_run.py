import numpy as np
import pytest

from bnc.conic.problem import ConicProgram
from bnc.core.problem import Problem
from bnc.core.run import Run


class Number(Problem):
    """A design is its own objective."""

    kind = "custom"

    def __init__(self, sense="min"):
        self.sense = sense

    def evaluate(self, design):
        return float(design)

    def solution(self, design):
        return {"x": float(design)}

    def design(self, solution):
        return np.array(solution["x"])

    def digest(self):
        return ""


def assert_withdrawn(run):
    result = run.result()
    assert (result.status, result.bound, result.stats["root_bound"]) == ("bound_only", None, None)
    assert not [bound for _, _, bound in result.stats["history"] if bound is not None]
    assert "disproved" in result.notes[0]


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("claim", ["bound", "infeasible", "optimal", "bound past the incumbent"])
def test_a_better_design_withdraws_any_claim_for_good(claim, sense):
    """Even by 2e-6, and even if the search then says the same again."""
    run = Run(Number(sense))
    if claim in ("optimal", "bound past the incumbent"):
        run.offer(run.sign * 100)
    bound = run.sign * {"bound": 100, "bound past the incumbent": 200}.get(claim, np.inf)
    run.tighten(bound)
    run.add_nodes(1)
    run.offer(run.sign * 99.9998)
    assert not run.should_stop()
    run.tighten(bound)
    assert run.should_stop()
    assert_withdrawn(run)


def test_steps_within_the_tolerance_do_not_add_up():
    """Each design is held against the claim, not against the design before it."""
    run = Run(Number())
    run.tighten(100)
    run.offer(100 - 0.7e-4)
    assert (run.result().status, run.result().notes) == ("optimal", [])
    run.offer(100 - 1.4e-4)
    assert_withdrawn(run)


def test_a_contradiction_in_a_part_withdraws_the_whole_runs_bound():
    """The part's bounds may have been passed on."""
    run = Run(Number())
    run.offer(5)
    part = run.part(Number())
    part.exhaust()
    part.offer(1)
    run.exhaust()
    assert_withdrawn(run)


def test_a_ray_disproves_any_bound():
    """The status rests on the ray, and stands."""
    run = Run(Number())
    run.tighten(0)
    run.offer(1)
    run.unbounded = True
    assert (run.result().status, run.bound, run.contradicted) == ("unbounded", None, True)


@pytest.mark.parametrize(("bound", "x", "stands"), [(1, 1 - 1.5e-6, True), (1 + 3e-6, 1, False)])
def test_a_conic_design_has_leeway_only_as_far_as_it_misses_a_row(bound, x, stands):
    """The least x ≥ 1."""
    run = Run(ConicProgram([1.0], [[1.0]], [-1.0], [("L+", 1)]))
    run.tighten(bound)
    assert run.offer(np.array([x], dtype=float))
    assert run.contradicted != stands


def test_an_undecided_run_says_so_until_it_is_settled():
    """It keeps its bound, and a part speaks for the whole."""
    run = Run(Number())
    run.offer(2)
    run.tighten(1)
    run.part(Number()).cannot_decide("the rows cancel")
    result = run.result()
    assert (result.status, result.bound, run.undecided) == ("bound_only", 1, True)
    assert result.notes == ["Double precision cannot decide this: the rows cancel."]
    run.tighten(2)
    assert (run.result().status, run.result().notes, run.undecided) == ("optimal", [], False)
