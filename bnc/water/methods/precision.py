"""Networks with vast heads, whose rounding exceeds the head tolerance or blurs an LP's costs."""

from __future__ import annotations

import numpy as np

from bnc.backends.scip.resolution import LARGEST_COST
from bnc.core.run import Run
from bnc.search.choice import Choice, Method
from bnc.water.problem.bounds import bounds_of
from bnc.water.problem.network import PipeNetwork

HEAD_DOUBT = 1e-12
"""The share of a design's largest head by which an analysis may misjudge any of them: ten times
the error at which it stops."""
WIDE = 100.0
"""Up to this range of a master's variables, the usual unit of cost is fine enough."""


def solve_beyond_doubt(solve: Method, network: PipeNetwork, run: Run, choice: Choice) -> None:
    """Takes the bound from a search that also admits the designs which rounding may have failed.

    If the best of those fails the network's own analysis, the gap stays open. A proof covers those
    designs anyway.
    """
    if (
        not network.is_plain
        or run.proof is not None
        or HEAD_DOUBT * bounds_of(network).farthest_head() <= network.head_tolerance / 2
    ):
        solve(network, run, choice)
        return
    lenient = _solve_part(solve, network.with_head_doubt(HEAD_DOUBT), run, choice, proves=True)
    if lenient.settled and not run.should_stop():
        run.cannot_decide("a design misses a head limit by less than the rounding of its heads")
        _solve_part(solve, network, run, choice, proves=False)


def _solve_part(
    solve: Method, network: PipeNetwork, run: Run, choice: Choice, *, proves: bool
) -> Run:
    part = run.twin(network, proves=proves)
    if run.bound is not None:
        part.tighten(run.bound)
    part.should_stop()
    solve(network, part, choice)
    part.should_stop()
    for note in part.result().notes:
        run.note(note)
    return part


def cost_unit(network: PipeNetwork, usual: float, widest: float) -> float:
    """The usual unit, or a finer one if some variable's range is as wide as `widest`.

    The LP overlooks a reduced cost of 1e-7 units, which adds up over that range. The sum is kept
    to a share of 1e-8 of the least positive cost that a design can have.
    """
    if widest <= WIDE:
        return usual
    cheapest = float(np.minimum.reduceat(network.cost, network.first[:-1]).sum())
    least = cheapest or float(network.cost[network.cost > 0].min(initial=np.inf))
    return min(usual, max(0.1 * least / widest, float(network.cost.max()) / LARGEST_COST))
