"""Faulty plug-ins are named, under SCIP and under the compiled searches."""

import json

import numpy as np
import pytest

import bnc
from bnc.plugins import Heuristic, Row
from tests.support.cli import bnc_command
from tests.support.plugins import family


@pytest.fixture(scope="module")
def graph():
    return bnc.read("n8-1", budget=10)


@pytest.fixture(scope="module")
def best(graph):
    return bnc.solve(graph)


OWN_LISTS = pytest.mark.parametrize("own", [["default"], ["cutset", "eigenvector"]], ids=str)


@OWN_LISTS
@pytest.mark.parametrize("when", ["initial", "separate"])
@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([Row([0, 1], [1, np.nan], upper=1)], "a NaN coefficient, on variable 1"),
        ([Row([0], [np.inf], upper=1)], "an infinite coefficient"),
        ([Row([0, 99], 1.0, upper=1)], "the index 99, out of the range 0 to 28"),
        ([Row([-1], 1.0, upper=1)], "the index -1"),
        ([Row([0, 1], [1.0], upper=1)], "2 variables and 1 coefficients"),
        ([Row([0], [1.0], upper=np.nan)], "a NaN for a side"),
        ([None], "None, which is not a Row"),
        (None, "returned None"),
        (Row([0], [1.0], upper=1), "returned a Row"),
    ],
)
def test_a_malformed_row_names_its_family(graph, own, when, rows, cause):
    """With the method that gave it, and the cause."""
    with pytest.raises(bnc.InputError, match=f"cut family 'mine': `{when}` .*{cause}"):
        bnc.solve(graph, cuts=[family(**{when: lambda *_: rows}), *own], heuristics="greedy")


@OWN_LISTS
def test_an_exception_keeps_its_type_and_gains_the_name(graph, own):
    """A program that catches its own errors goes on doing so."""
    with pytest.raises(ZeroDivisionError) as caught:
        bnc.solve(graph, cuts=[family(lambda *_: 1 / 0), *own], heuristics="greedy")
    assert caught.value.__notes__ == ["It was raised in `separate` of the cut family 'mine'."]


@pytest.mark.parametrize(
    ("designs", "cause"), [(None, "returned None"), ([np.ones(3)], "no design of this problem")]
)
@pytest.mark.parametrize("instance", ["n8-1", "two-loop"])
def test_a_faulty_heuristic_is_named(instance, designs, cause):
    """It returns nothing, or a design of the wrong length."""

    class Mine(Heuristic):
        name = "mine"

        def __init__(self, layout):
            pass

        def propose(self, state, point):
            return designs

    with pytest.raises(bnc.InputError, match=f"heuristic 'mine': .*{cause}"):
        bnc.solve(bnc.read(instance), heuristics=["default", Mine])


def barring(edge):
    return family(initial=lambda _: [Row([edge], [1.0], upper=0)])


@OWN_LISTS
def test_a_row_that_cuts_off_a_later_incumbent_withdraws_the_bound(graph, best, own):
    """A heuristic finds the design that the row had barred. The result is not called optimal."""
    design = graph.design(best.solution)

    class Late(Heuristic):
        name, at_start, every = "late", False, 1

        def __init__(self, layout):
            pass

        def propose(self, state, point):
            return [design] if point.depth else []

    cuts = [barring(design.argmax()), *own]
    result = bnc.solve(graph, cuts=cuts, heuristics=["greedy", Late], node_limit=30)
    assert result.bound is None and result.objective == best.objective
    assert "The cut family 'mine' is not valid" in result.notes[0]


@OWN_LISTS
@pytest.mark.parametrize("heuristics", ["greedy", None])
def test_check_cuts_reports_a_row_that_cuts_off_the_design(graph, best, own, heuristics):
    """Also when a heuristic has found that design before the row came."""
    cuts = [barring(graph.design(best.solution).argmax()), *own]
    result = bnc.solve(graph, cuts=cuts, heuristics=heuristics, check_cuts=best, node_limit=5)
    assert [note for note in result.notes if "'mine'" in note and "+1·x[" in note]
    assert not [note for note in result.notes if "passed" in note]
    assert heuristics is None or result.bound is None


def test_a_local_row_is_checked_only_where_the_design_lies(graph, best):
    """Each row restates its node's bounds, which the design misses at most nodes."""

    def restate(layout, point):
        lower, upper = point.bounds(layout.edges)
        yield Row(np.flatnonzero(upper < 0.5), 1.0, upper=0, local=True)
        yield Row(np.flatnonzero(lower > 0.5), 1.0, lower=lower.sum(), local=True)

    cuts = ["default", family(restate)]
    result = bnc.solve(graph, cuts=cuts, heuristics="greedy", check_cuts=best)
    assert result.status == "optimal" and "passed the check" in result.notes[0]


def test_check_cuts_on_the_command_line(tmp_path, capsys):
    """The built-in families pass. Another instance's result is refused by name."""
    saved = tmp_path / "best.json"
    bnc_command(capsys, "solve", "n8-1", "--out", saved)
    options = "--cuts", "cutset,clipped,minors2", "--heuristics", "greedy", "--node-limit", 40
    done = bnc_command(capsys, "solve", "n8-1", *options, "--check-cuts", saved, "--json")
    assert "rows of the cut families passed the check" in json.loads(done.out)["notes"][0]
    done = bnc_command(capsys, "solve", "two-loop", "--check-cuts", saved)
    assert done.status == 2 and str(saved) in done.err
