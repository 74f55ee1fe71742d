import numpy as np
import pytest

import bnc
from bnc.engine.tree import Tree
from tests.soak.__main__ import main
from tests.soak.instance import KINDS, trials
from tests.soak.plan import draw_method, draw_relaxation, every_name, relaxations

SLICE = {"graph": 10, "tree": 10, "water": 30, "conic": 20, "truss": 5, "resistor": 5}


@pytest.mark.parametrize("name", KINDS)
def test_a_slice_of_the_soak_finds_no_fault(name):
    """Whole and stopped runs agree with enumeration, in any labels and units."""
    assert main(["--only", name, "--instances", str(SLICE[name])]) == 0


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_plans_reach_every_registered_name(kind):
    """No method, relaxation, cut family or heuristic is left out of the draw."""
    rng = np.random.default_rng(0)
    plans = [draw_method(kind, rng, large=False) for _ in range(200)]
    plans += [draw_relaxation(kind, rng) for _ in range(50) if relaxations(kind)]
    assert {name for plan in plans for name in plan.names()} == every_name(kind)


def test_a_planted_fault_is_found_and_repeats(monkeypatch, capsys):
    """An engine that prunes too eagerly fails the soak, and again by the command it prints."""
    cut_off = Tree.cut_off

    def eagerly(tree, *_):
        if tree.run.objective is not None:
            cut_off(tree, tree.host.to_scip(tree.run.objective * (1 - 0.1 * tree.run.sign)))

    monkeypatch.setattr(Tree, "cut_off", eagerly)
    assert main(["--only", "water", "--instances", "12"]) == 1
    command = capsys.readouterr().out.splitlines()[0]
    assert command.startswith("python -m tests.soak ")
    assert main(command.split()[3:]) == 1


@pytest.mark.parametrize("seed", [9054, 9268, 31011])
def test_the_papers_master_loses_no_pipe_design(seed):
    """Networks on their limits, or with a vast range of head, keep their optimum and bounds."""
    case = KINDS["water"].cases(seed)[1]
    result = bnc.solve(case.problem, method="paper-v2", heuristics="none")
    assert (result.status, result.objective) == ("optimal", pytest.approx(case.optimum))
    assert not [trial.faults for _, _, trial in trials("water", seed) if trial.faults]
