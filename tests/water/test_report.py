from dataclasses import replace

import numpy as np
import pytest

import bnc
from bnc.core.run import Run
from bnc.water.report import check, describe, table
from bnc.water.report.balance import imbalances
from tests.support.networks import LAWS, random_network
from tests.support.studies import random_study

# Alperovits and Shamir's network at its optimum, in inches.
OPTIMUM = dict(zip("12345678", (18, 10, 16, 4, 16, 10, 10, 1), strict=True))


@pytest.fixture
def result():
    run = Run(bnc.read("two-loop"))
    run.offer(run.problem.design({"diameters": {k: d * 0.0254 for k, d in OPTIMUM.items()}}))
    return run.result()


@pytest.mark.parametrize("law", LAWS)
def test_the_plain_equations_confirm_the_analysis(law):
    """Two separate codings of each law agree, on the state and on feasibility."""
    for seed in range(4):
        network, rng = random_network(seed, law), np.random.default_rng(seed)
        for _ in range(6):
            design = rng.integers(network.counts)
            state = network.analyse(design)
            assert not imbalances(network, design, 0, state)
            assert check(network, network.solution(design)).accepted == state.feasible
            assert imbalances(network, design, 0, replace(state, link_flows=1.1 * state.flows))


def test_a_smaller_pipe_or_a_false_head_is_rejected(result):
    """The published design passes at its cost, and tampering is named."""
    network, solution = bnc.read("two-loop"), result.solution
    assert check(network, solution).objective == 419_000
    assert check(network, solution).accepted
    smaller = {"diameters": solution["diameters"] | {"1": 0.4064}}
    assert "below its minimum pressure of 30.00 m" in check(network, smaller).faults[0]
    false = solution | {"heads": solution["heads"] | {"6": 196.0}}
    assert "for '6'" in check(network, false).faults[0]


def test_the_summary_names_the_critical_junctions(result):
    """In the published design junctions 6 and 3 have 30.44 and 30.46 m."""
    lines = describe(bnc.read("two-loop"), result)
    assert lines[1].startswith("critical junction 6: pressure 30.44")
    assert lines[2].startswith("critical junction 3: pressure 30.46")


def test_the_table_lists_sizes_costs_and_velocities(result):
    """The first pipe carries all 1120 m³/h."""
    header, *rows = table(bnc.read("two-loop"), result)
    first = dict(zip(header, rows[0], strict=True))
    assert (first["pipe"], first["diameter_mm"], first["cost"]) == ("1", 457.2, 130_000)
    assert first["velocity_m_s"] == pytest.approx(1120 / 3600 / (np.pi / 4 * 0.4572**2))
    assert sum(row[-1] for row in rows) == 419_000


def test_a_loading_in_which_nothing_flows_is_balanced(tmp_path):
    """Its flows of 1e-20 m³/s are rounding, and no share of them is a fair tolerance."""
    network = random_study(9_001_017).read(tmp_path)
    result = bnc.solve(network)
    assert result.status == "optimal" and bnc.verify(network, result).faults == []
