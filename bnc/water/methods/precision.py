"""Networks whose heads can be so large that their rounding exceeds the head tolerance."""

from __future__ import annotations

from bnc.core.run import Run
from bnc.search.choice import Choice, Method
from bnc.water.problem.bounds import bounds_of
from bnc.water.problem.network import PipeNetwork

HEAD_DOUBT = 1e-12
"""The share of a design's largest head by which an analysis may misjudge any of them: ten times
the error at which it stops."""


def solve_beyond_doubt(solve: Method, network: PipeNetwork, run: Run, choice: Choice) -> None:
    """Takes the bound from a search that also admits the designs which rounding may have failed.

    If the best of those fails the network's own analysis, the gap stays open.
    """
    if HEAD_DOUBT * bounds_of(network).farthest_head() <= network.head_tolerance / 2:
        solve(network, run, choice)
        return
    lenient = _solve_part(solve, network.with_head_doubt(HEAD_DOUBT), run, choice, proves=True)
    if lenient.settled and not run.should_stop():
        run.cannot_decide("a design misses a head limit by less than the rounding of its heads")
        _solve_part(solve, network, run, choice, proves=False)


def _solve_part(
    solve: Method, network: PipeNetwork, run: Run, choice: Choice, *, proves: bool
) -> Run:
    """Designs pass both ways, and the bound back if it `proves`."""
    part = run.part(network)
    part.checked_design = run.checked_design
    if run.bound is not None:
        part.tighten(run.bound)
    offered: float | None = None

    def relay(part: Run) -> None:
        nonlocal offered
        if part.incumbent is not None and part.objective != offered:
            offered = part.objective
            run.offer(part.incumbent)
        if proves and part.bound is not None:
            run.tighten(part.bound)
        elif proves and part.settled:
            run.exhaust()
        if run.incumbent is not None:
            part.consider(run.incumbent, run.objective)

    part.watchers.insert(0, relay)
    part.should_stop()
    solve(network, part, choice)
    part.should_stop()
    for note in part.result().notes:
        run.note(note)
    return part
