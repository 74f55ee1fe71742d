from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from bnc.core.plugins import Point, Row
from bnc.cuts.graph import FAMILIES, CutsetCuts, FlowRows
from bnc.graph.methods.master import formulate
from bnc.graph.methods.relaxations.outer import LinearRelaxation
from bnc.graph.problem import GraphProblem
from tests.support.graphs import feasible_designs, random_problem


@pytest.mark.parametrize("name", sorted(set(FAMILIES) - {"flow"}))
def test_no_feasible_design_is_cut_off(name):
    """Every row holds at every design with γ = λ₂; for clipped rows, at all as good as the best."""
    rng, cut_off = np.random.default_rng(0), 0
    for seed in range(15):
        problem = random_problem(seed, edges=9)
        masks, values = feasible_designs(problem)
        if not len(masks):
            continue
        incumbent = float(np.median(values))
        _, layout = formulate(problem, incumbent, 3 * values.max())
        designs = np.column_stack([masks, values / layout.scale])
        designs = designs[values >= incumbent] if name == "clipped" else designs
        family = FAMILIES[name](layout)
        state = SimpleNamespace(objective=incumbent, should_stop=lambda: False)
        for draw in range(8):
            amounts = rng.random(9) ** 3 if draw % 2 else rng.random(9) < 0.4
            point = Point(np.append(amounts, layout.top * rng.random()), not draw % 2, state)
            rows = list(family.separate(point))
            cut_off += any(row.violation(point.values) > 1e-6 for row in rows)
            for row in [*rows, *family.initial()]:
                assert (designs[:, row.variables] @ row.coefficients).min() >= row.lower - 1e-7
    assert cut_off > 10


def light_cut_exists(problem, amounts):
    edges = problem.candidates
    sides = (side for k in range(1, problem.size) for side in combinations(range(problem.size), k))
    return any(amounts[np.isin(edges.tails, s) != np.isin(edges.heads, s)].sum() < 1 for s in sides)


def test_cutset_and_flow_agree_with_enumeration():
    """Both reject a fractional point exactly when some cut carries less than 1."""
    rng, verdicts = np.random.default_rng(1), set()
    problem = GraphProblem.from_matrix(np.ones((6, 6)), budget=15)
    across = (problem.candidates.tails < 3) != (problem.candidates.heads < 3)
    for _ in range(25):
        amounts = np.where(across, 0.25 * rng.random(15), rng.uniform(0.3, 1, 15))
        master, layout = formulate(problem, 1.0, 6.0)
        point = Point(np.append(amounts, 0), False, None)
        rows = list(CutsetCuts(layout).separate(point))
        master.add_rows(FlowRows(layout).initial())
        master.add_rows(Row([e], 1.0, x, x) for e, x in enumerate(amounts))
        expected = light_cut_exists(problem, amounts)
        verdicts.add(expected)
        assert any(row.violation(point.values) > 0 for row in rows) == expected
        assert (LinearRelaxation(master).solve(10)[0] is None) == expected
    assert verdicts == {True, False}
