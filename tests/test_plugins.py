import dataclasses
import itertools
import re
from pathlib import Path

import numpy as np
import pytest

import bnc
from bnc.backends.scip.tree import Tree
from bnc.core.run import Run
from bnc.custom.methods import auto
from bnc.plugins import CustomProblem, CutFamily, Master, Row
from bnc.search.choice import Choice
from bnc.study import Configuration, compare
from tests.soak.custom import subset_cases

PAGE = Path(__file__).parents[1] / "docs" / "plugins.md"


@pytest.fixture(scope="module")
def page():
    """The page's names after its code has run as in a notebook, with no file behind it."""
    names = {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL):
        exec(block, names)
    return names


def enumerated(sensors):
    chosen = np.array(list(itertools.combinations(sensors.vectors, sensors.budget)))
    return np.linalg.eigvalsh(chosen.mT @ chosen)[:, 0].max()


def test_the_page_reaches_the_true_optima(page):
    """The solve and every run of the study agree with enumeration, with the user's code in use."""
    optima = {f"sensors-{seed}": enumerated(page["Sensors"](seed)) for seed in range(2)}
    result, rows = page["result"], page["study"].rows()
    assert result.objective == pytest.approx(optima["sensors-0"], rel=1e-6)
    assert result.stats["cuts"]["cover"] and result.stats["heuristics"]["rounding"]["calls"]
    assert bnc.verify(page["Sensors"](0), result).accepted
    assert not bnc.verify(page["Sensors"](1), result).accepted
    assert len(rows) == 6 and not page["study"].warnings()
    for row in rows:
        assert row["status"] == "optimal"
        assert row["objective"] == pytest.approx(optima[row["instance"]], rel=1e-6)


def test_the_page_adds_a_family_to_a_graph(page):
    """The user's rows reach the graph's master, and leave the optimum as it is."""
    assert page["tree"].stats["cuts"]["degrees"] == 6
    assert page["tree"].objective == pytest.approx(bnc.solve(page["graph"]).objective, rel=1e-6)


class Nearest(CustomProblem):
    """The point of a grid that is nearest to (2.4, 0.7), with an even sum."""

    def __init__(self, upper=3):
        self.upper = upper

    def master(self):
        master = Master("min")
        master.add_variables(2, upper=self.upper, integer=True)
        return master

    def evaluate(self, design):
        return None if design.sum() % 2 else float(np.hypot(*(design - [2.4, 0.7])))


def test_a_problem_needs_no_cuts():
    """With no family at all the search still ends at the optimum, and a faulty master is named."""
    result = bnc.solve(Nearest())
    assert (result.status, result.solution) == ("optimal", {"x": [3, 1]})
    with pytest.raises(bnc.InputError, match="finite bounds"):
        bnc.solve(Nearest(upper=np.inf))
    with pytest.raises(bnc.InputError, match="unknown cut family 'eigenvector'"):
        bnc.solve(Nearest(), cuts="eigenvector")


@pytest.mark.parametrize(("seed", "form"), [(93, 0), (98, 1), (242, 0), (2182, 1), (443, 0)])
@pytest.mark.parametrize("has_slacks", [False, True])
def test_a_big_m_gives_no_false_bound(seed, form, has_slacks, monkeypatch):
    """With an M of about 1e9 in the LP, its value passed the optimum that enumeration gives."""
    case, largest, point = subset_cases(seed)[form], [], Tree.point

    def measured(tree, **settings):
        largest.extend(np.abs(row.getVals()).max(initial=0) for row in tree.model.getLPRowsData())
        return point(tree, **settings)

    monkeypatch.setattr(Tree, "point", measured)
    run = Run(dataclasses.replace(case.problem, has_slacks=has_slacks))
    if case.runner_up is not None:
        run.offer(case.runner_up)
    auto(run.problem, run, Choice())
    assert run.result().status == "optimal"
    assert run.objective == pytest.approx(case.optimum, rel=1e-9)
    assert max(largest) <= 101


def test_a_wrong_cut_is_flagged():
    """A family that cuts off the optimum is caught by the run beside it."""

    class Wrong(CutFamily):
        name = "wrong"

        def __init__(self, problem):
            pass

        def initial(self):
            yield Row([0], [1], upper=1)

        def separate(self, point):
            return ()

    study = compare({"grid": Nearest()}, [Configuration(), Configuration(cuts=[Wrong])])
    (found,) = study.contradictions
    assert (found.claim.trial.label, found.witness.trial.label) == ("wrong", "default")
    assert all(row["contradiction"] for row in study.rows())
    assert "contradiction: grid, wrong, seed 0 has the bound" in study.summary()
