"""Tells the user which limits stand in the way when there is no design."""

from __future__ import annotations

import numpy as np

from bnc.engine.run import Run
from bnc.problems.base import Ints
from bnc.problems.water.bounds import bounds_of
from bnc.problems.water.breaches import breaches, measure_of
from bnc.problems.water.network import PipeNetwork

MOST_NAMED = 5


def out_of_reach(network: PipeNetwork) -> Ints:
    """The junctions that need more head than any design can give, the worst first."""
    bounds = bounds_of(network)
    shortfall = bounds.lowest_head - bounds.highest_head
    return np.argsort(-shortfall, kind="stable")[: np.count_nonzero(shortfall > 0)]


def explain_failure(network: PipeNetwork, run: Run) -> None:
    from bnc.heuristics.water.nearest import nearest_design

    highest = bounds_of(network).highest_head
    for node in out_of_reach(network)[:1]:
        _, pressure, _ = measure_of(network, network.junctions[node])
        run.note(
            f"Junction {network.nodes[node].id} needs "
            f"{pressure.show(network.min_head[node] - highest[node])} more head than the sources "
            "could give it with no loss at all."
        )
    if run.interrupted or not run.seconds_left:
        design, subject = network.counts - 1, "With every pipe at its widest"
    else:
        design = nearest_design(network, run.seed, lambda: run.interrupted or not run.seconds_left)
        subject = "In the design found to come nearest"
    faults = breaches(network, design)
    if not faults and run.settled:
        raise ArithmeticError("a network shown to be infeasible has a feasible design")
    if faults:
        verdict = "No design meets the limits" if run.settled else "No design was found"
        more = f"; and {len(faults) - MOST_NAMED} more" if len(faults) > MOST_NAMED else ""
        run.note(f"{verdict}. {subject}, {'; '.join(faults[:MOST_NAMED])}{more}.")
