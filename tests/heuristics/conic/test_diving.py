"""Dives on the conic relaxation."""

import itertools

import numpy as np
import pytest

import bnc
from bnc.conic.methods.auto import solve_root
from bnc.core.plugins import Point
from bnc.core.run import Run
from bnc.heuristics.conic.diving import Diving

COUNT = 12


def servers(seed):
    """The least Σ aᵢxᵢ²/zᵢ with Σx = 1 and Σz ≤ 2.5. It is 1/Σ(zᵢ/aᵢ), plus their prices."""
    rng, unit = np.random.default_rng(seed), np.eye(3 * COUNT)
    slopes, prices = rng.uniform(1, 4, COUNT), rng.uniform(0.05, 0.3, COUNT)
    z, x, t = np.split(unit, 3)
    cones = np.stack([z, t / 2, x], axis=1).reshape(-1, 3 * COUNT)
    program = bnc.ConicProgram(
        prices @ z + slopes @ t,
        np.vstack([x.sum(axis=0), -z, -z.sum(axis=0), cones]),
        [-1, *[1] * COUNT, 2.5, *[0] * len(cones)],
        [("L=", 1), ("L+", COUNT + 1), *[("QR", 3)] * COUNT],
        integer=range(COUNT),
    )
    choices = (list(c) for k in (1, 2) for c in itertools.combinations(range(COUNT), k))
    return program, min(prices[c].sum() + 1 / (1 / slopes[c]).sum() for c in choices)


def calls(program, count):
    """The run after so many turns of the heuristic, and the relaxations solved in each."""
    subproblems, root = solve_root(program, run := Run(program))
    diving, probe, solves = Diving(subproblems), subproblems.probe, []
    subproblems.probe = lambda box: solves.append(turn) or probe(box)
    for turn in range(count):  # noqa: B007 (the probe reads it)
        run.try_heuristic(diving, Point(root.x / subproblems.scaled.sizes, False, run))
    return run, np.bincount(solves, minlength=count)


@pytest.mark.parametrize("seed", range(5))
def test_a_dive_ends_at_a_design(seed):
    """The relaxation uses two and a half servers, so rounding it up is not feasible."""
    program, optimum = servers(seed)
    run = calls(program, 3)[0]
    assert run.incumbent[:COUNT].sum() == 2 and run.objective >= optimum - 1e-6
    assert bnc.solve(program, heuristics="diving").objective == pytest.approx(optimum)


def test_it_spares_small_trees_and_waits_longer_after_each_failure():
    dives = np.flatnonzero(calls(servers(0)[0], 100)[1])
    assert dives[0] == 2 and 3 < len(dives) < 12 and np.diff(dives)[-1] > np.diff(dives)[1]
