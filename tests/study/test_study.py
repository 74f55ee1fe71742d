import math

import pytest

import bnc
from bnc.core.result import Result
from bnc.core.run import Limits
from bnc.study import Configuration, Study
from bnc.study.plan import plan
from bnc.study.plots import time_ratios
from bnc.study.record import Record
from bnc.study.running import named

WAYS = [Configuration(name="a"), Configuration(name="b")]


def study_of(*results, seeds=1):
    trials = plan({"g": bnc.read("n8-1")}, WAYS, seeds, Limits(seconds=99), math.inf)
    return Study(trials, [Record(t, result) for t, result in zip(trials, results, strict=False)])


def ended(status, objective, bound, sense="max", **stats):
    stats = {"seconds": 1.0, "nodes": 5} | stats
    return Result(
        status=status, sense=sense, objective=objective, bound=bound, solution=None, stats=stats
    )


def test_the_table_matches_figures_worked_out_on_paper():
    """√(2·8) − 1 = 3 s and √(10·40) − 10 = 10 nodes; a failure costs the limit: √(4·100) − 1."""
    study = study_of(
        ended("optimal", 10, 10, seconds=1, nodes=0, cuts={"x": 10, "y": 20}),
        ended("time_limit", 8, 12, seconds=3, nodes=7, root_bound=20),
        ended("optimal", 10, 10, seconds=7, nodes=30, cuts={"x": 80}, root_bound=15),
        None,
        ended("optimal", 10, 10, seconds=1000),
        seeds=3,
    )
    _, first, second = (" ".join(line.split()) for line in study.table().splitlines())
    assert first == "a 2/2 3.00 10 50 25.00% 0%"
    assert second == "b 0/2 19.00 7 0 100.00% (1 of 2) 50.00% (1 of 2)"
    assert study.warnings()[-1] == "stopped after 5 of 6 runs; 4 of them can be compared"


def test_the_profile_divides_by_the_fastest_solved_run():
    """A quick run that proves nothing is neither the best nor counted."""
    times = [("optimal", 2), ("optimal", 6), ("node_limit", 1), ("optimal", 5)]
    study = study_of(*(ended(status, 1, 1, seconds=s) for status, s in times), seeds=2)
    assert time_ratios(study) == {"a": [1, math.inf], "b": [3, 1]}


@pytest.mark.parametrize(
    ("one", "other", "flagged"),
    [
        (("optimal", 10, 10), ("optimal", 10.000005, 10.000005), False),
        (("optimal", 10, 10), ("time_limit", 10.01, 12), True),
        (("time_limit", 9, 12), ("time_limit", 10, 11), False),
        (("time_limit", None, 5, "min"), ("optimal", 4, 4, "min"), True),
        (("time_limit", None, 3, "min"), ("optimal", 4, 4, "min"), False),
        (("infeasible", None, None), ("time_limit", 1, None), True),
        (("infeasible", None, None), ("time_limit", None, 3), False),
        (("infeasible", None, None), ("infeasible", None, None), False),
        (("optimal", 1, 1), ("unbounded", None, None), True),
        (("time_limit", 1, None), ("unbounded", None, None), False),
    ],
)
def test_contradictions(one, other, flagged):
    """A bound or a claim of infeasibility is flagged exactly when another run beats it."""
    for pair in ((one, other), (other, one)):
        study = study_of(*(ended(*figures) for figures in pair))
        assert len(study.contradictions) == len(study.warnings()) == flagged


def test_every_setting_changes_the_key():
    """So a saved run is never taken for one with another problem, limit, method or seed."""
    graph = bnc.read("n8-1")

    def keys(problem=graph, way=WAYS[0], limits=None, memory=math.inf):
        return [t.key for t in plan({"g": problem}, [way], 2, limits or Limits(), memory)]

    ways = ({"method": "paper"}, {"cuts": "cutset"}, {"cuts": "none"}, {"heuristics": "none"})
    found = [
        *(keys(problem) for problem in (graph, bnc.read("n8-2"), bnc.read("n8-1", budget=9))),
        *(keys(way=Configuration(name="a", **way)) for way in ways),
        *(keys(limits=limits) for limits in (Limits(seconds=1), Limits(nodes=1), Limits(gap=1))),
        keys(memory=1e9),
    ]
    assert len({key for pair in found for key in pair}) == 2 * len(found)
    assert keys(bnc.read("n8-1")) == found[0]


def test_files_with_one_name_stay_apart():
    """They are named by their paths, and a file given twice runs once."""
    names = named(["a/x.csv", "b/x.csv", "c/y.cbf.gz", "c/y.cbf.gz"])
    assert list(names) == ["a/x.csv", "b/x.csv", "y"]
