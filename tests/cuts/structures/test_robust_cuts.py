import numpy as np
import pytest

import bnc
from bnc.core.plugins import CutFamily
from bnc.cuts.structures import CUTS
from tests.support.structures import LOADINGS, feasible_designs, random_circuit, random_truss


class Audited(CutFamily):
    """Checks each row of a family against every design that is as good as the incumbent."""

    def __init__(self, name, layout, designs, compliances):
        self.family, self.name, self.rows = CUTS[name](layout), name, 0
        self.fractional, self.stiffnesses = self.family.fractional, 1 / compliances
        self.points = np.zeros((len(designs), layout.steps.max() + 1))
        self.points[:, layout.stiffness] = self.stiffnesses / layout.unit_stiffness
        self.points[:, layout.sizes] = designs / layout.unit_size
        self.points[:, layout.steps] = designs[:, :, None] > layout.ladder[:, :-1] * (1 + 1e-9)

    def separate(self, point):
        for row in self.family.separate(point):
            rivals = self.points[self.stiffnesses > (point.state.objective or 0) * (1 + 1e-6)]
            assert (rivals[:, row.variables] @ row.coefficients >= row.lower - 1e-8).all()
            self.rows += bool(len(rivals))
            yield row


@pytest.mark.parametrize("make", [random_truss, random_circuit])
@pytest.mark.parametrize(
    ("name", "rules"),
    [
        ("eigenvector", "catalogue"),
        ("eigenvector", "count"),
        ("cover", "both"),
        ("count", "catalogue"),
        ("support", "count"),
    ],
)
def test_no_family_cuts_off_a_better_design(make, name, rules):
    """On the points of real searches, started from the worst feasible design."""
    audits = []
    for seed, loading in enumerate(LOADINGS * 3):
        problem = make(seed, loading, rules, extreme=True)
        designs, compliances = feasible_designs(problem)
        if not len(designs):
            continue

        def audited(layout, designs=designs, compliances=compliances):
            audits.append(Audited(name, layout, designs, compliances))
            return audits[-1]

        solution = problem.solution(designs[compliances.argmax()])
        start = bnc.Result(
            status="time_limit", sense="min", objective=None, bound=None, solution=solution
        )
        bnc.solve(problem, cuts=[audited], heuristics=[], start=start, node_limit=40)
    assert sum(audit.rows for audit in audits) > 0
