"""The share of an outer approximation's work that its subproblems get."""

import pytest

import bnc
from benchmarks.misdp_families import build
from bnc.conic.methods.continuous.solver import ContinuousSolver


def test_the_default_cuts_solve_fewer_subproblems_than_the_same_list_by_name(monkeypatch):
    solve, calls, found = ContinuousSolver.solve, [], []
    monkeypatch.setattr(ContinuousSolver, "solve", lambda *a: calls.append(0) or solve(*a))
    for cuts in None, "initial,extended,certificate,separation,no-good":
        calls.clear()
        result = bnc.solve(build("cls-16-20-4-3"), method="outer-approximation", cuts=cuts)
        assert result.status == "optimal"
        found.append((len(calls), result.objective))
    assert found[0][0] < 0.7 * found[1][0] and found[0][1] == pytest.approx(found[1][1], rel=1e-5)
