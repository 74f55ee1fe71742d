"""Bounds on structures hold for inexact duals, and for designs of any softness."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import bnc
from bnc.core.run import Run
from bnc.robust import Truss, grid
from bnc.structures.methods import _relax
from bnc.structures.methods.discrete import build_master
from bnc.structures.methods.tree.bound import confirm, dual_bound
from bnc.structures.methods.tree.search import SizeBrancher
from bnc.structures.problem.inequality import EnergyInequality


def flat_truss(height, **rules):
    """The upright bar is too long for the volume, which leaves nearly level ones."""
    nodes = {0: [0, 0], 1: [-1, height], 2: [1, height], 3: [0, 3]}
    nodes |= {4: [-1.01, -1.3 * height], 5: [1.01, -1.3 * height]}
    bars, loads = [[0, k] for k in range(1, 6)], [{0: [0, 1]}]
    return Truss(nodes=nodes, fixed=[1, 2, 3, 4, 5], bars=bars, loads=loads, **rules)


def least_compliance(truss):
    picks = itertools.product(truss.catalogue, repeat=len(truss))
    return min(truss.evaluate(truss.lengths * pick) or math.inf for pick in picks)


@pytest.mark.parametrize("method", ["auto", "cuts", "paper"])
@pytest.mark.parametrize("height", np.geomspace(1e-2, 1e-9, 15))
def test_a_very_soft_design_is_no_mechanism(method, height):
    """The optimum is up to 1e17 times softer than the continuous one."""
    truss = flat_truss(height, areas=[1], volume=2.5)
    result = bnc.solve(truss, method=method, heuristics=[])
    assert (result.status, result.objective) == ("optimal", pytest.approx(least_compliance(truss)))


@pytest.mark.parametrize(("method", "volume"), [("auto", 6), ("cuts", 4)])
def test_mechanisms_are_ruled_out_without_enumeration(method, volume):
    """Every design within the volume leaves the load unheld."""
    result = bnc.solve(grid(4, 3, areas=[1, 2], volume=volume), method=method, node_limit=5000)
    assert result.status == "infeasible"


def test_a_budget_that_all_members_exceed_by_a_hair():
    """The search's margin admits all of them, and the problem does not."""
    volume = flat_truss(0.5, areas=[1], volume=1).lengths.sum() / (1 + 1.0005e-9)
    truss = flat_truss(0.5, areas=[1], volume=volume)
    result = bnc.solve(truss, heuristics=[])
    assert (result.status, result.objective) == ("optimal", pytest.approx(least_compliance(truss)))


def _certify(model, node, duals):
    scratch = np.zeros((2, *duals.shape[1:]))
    dual_bound(model, node, 0, duals, scratch[0], np.zeros(model.rows.shape))
    return confirm(node, duals, scratch[1])


def test_no_dual_point_cuts_off_a_design():
    """At a leaf: for indefinite duals, and for the exact one under a huge part that cancels."""
    truss = flat_truss(0.5, areas=[1], volume=9)
    run = Run(truss)
    search = SizeBrancher(build_master(truss, _relax(truss, run))[1], run)
    model, node = search.model, search.node
    node.low[2] = node.high[2] = truss.lengths[2] / search.scaled.unit_size
    stiffness = search.scaled.unit_compliance / truss.evaluate(truss.lengths * np.eye(5)[2])
    along = model.rows[2] / np.linalg.norm(model.rows[2])
    across = np.array([-along[1], along[0]])
    rng = np.random.default_rng(0)
    for weight in np.geomspace(1e-3, 1e18, 300):
        free = across + rng.normal(size=2) / weight
        dual = np.outer(along, along) + weight * np.outer(free, free)
        assert _certify(model, node, dual[None]) >= stiffness
    for dual in np.diag([1.0, -1e-6]), -np.eye(2), np.zeros((2, 2)), np.full((2, 2), np.nan):
        assert _certify(model, node, dual[None]) == np.inf
    assert _certify(model, node, np.eye(2)[None]) == pytest.approx(stiffness, rel=1e-11)


def test_energies_are_rounded_up_where_a_strain_cancels():
    """Against exact arithmetic, for fields that are nearly a rigid motion."""
    truss, rng = grid(3, 3), np.random.default_rng(0)
    columns = truss.matrix.toarray().T
    for _ in range(20):
        field = 1 + 1e-15 * rng.normal(size=columns.shape[1])
        energies = EnergyInequality.of(truss, [field[:, None]]).energies
        for energy, column in zip(energies, columns, strict=True):
            strain = sum(Fraction(b) * Fraction(u) for b, u in zip(column, field, strict=True))
            assert energy >= strain**2


@pytest.mark.parametrize(("energy", "demand"), [(np.nan, 1.0), (1.0, np.inf), (1.0, np.nan)])
def test_an_overflow_proves_nothing(energy, demand):
    truss = Truss([[0, 0], [1, 0]], fixed=[0], loads=[{1: [1, 0]}])
    assert EnergyInequality(np.array([energy]), demand, 0.0).bound(truss) == 0
