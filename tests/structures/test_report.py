from dataclasses import replace

import pytest

import bnc
from bnc.robust import Truss
from bnc.structures import report as robust

TRUSS = Truss(
    {"a": [0, 0], "b": [0, 3], "c": [4, 0]},
    fixed=["a", "b"],
    loads=[{"c": [0, -3]}],
    areas=[1, 2],
    volume=14,
)


def result_with(volumes, objective=126.5, **solution):
    solution = {"volumes": volumes, **solution}
    return bnc.Result(
        status="time_limit", sense="min", objective=objective, bound=None, solution=solution
    )


def test_a_right_design_is_accepted_in_any_order():
    """16·4/1 + 25·5/2, with the bars listed or not."""
    assert bnc.verify(TRUSS, result_with([4, 10])).accepted
    assert bnc.verify(TRUSS, result_with([10, 4], bars=[["c", "b"], ["a", "c"]])).accepted


@pytest.mark.parametrize(
    ("result", "fault"),
    [
        (result_with([4, 10], 126), "the objective is 126.5"),
        (result_with([8, 10]), "add up to 18"),
        (result_with([4, 7]), "b-c is not in the catalogue"),
        (result_with([4, 0]), "mechanism"),
        (result_with([4, -5]), "0 or more"),
        (result_with([4]), "1 volumes for 2 bars"),
        (result_with([4], bars=[["a", "b"]]), "no candidate"),
        (result_with("many"), "expected numbers"),
    ],
)
def test_a_wrong_design_is_rejected_with_its_fault(result, fault):
    """Each rule is checked."""
    assert fault in bnc.verify(TRUSS, result).faults[0]


def test_the_limits_on_members_and_on_occasional_loads_are_checked():
    """The same design fails each stricter problem."""
    assert not bnc.verify(TRUSS.replace(max_bars=1), result_with([4, 10])).accepted
    capped = TRUSS.replace(occasional=1, occasional_limit=120)
    assert "above their limit" in bnc.verify(capped, result_with([4, 10])).faults[0]


def test_the_summary_and_the_table_give_the_worst_load_and_the_forces():
    """And the summary warns of a mechanism."""
    result = result_with([4, 10])
    assert "worst load: (0, -3) at c" in robust.describe(TRUSS, result)
    assert robust.table(TRUSS, result)[1:] == [["a", "c", 4, 1, 4, -4], ["b", "c", 5, 2, 10, 5]]
    pulled = TRUSS.replace(loads=[{"c": [1, 0]}])
    assert "mechanism" in robust.describe(pulled, replace(result, solution={"volumes": [4, 0]}))[-1]
