"""Tells the user which limits stand in the way when there is no design."""

from __future__ import annotations

from bnc.core.run import Run
from bnc.water.problem.bottleneck import find_bottleneck
from bnc.water.problem.bounds import bounds_of
from bnc.water.problem.breaches import breaches, measure_of
from bnc.water.problem.network import PipeNetwork

MOST_NAMED = 4


def plain_obstacle(network: PipeNetwork) -> str | None:
    """Why no design can exist, where that shows without a search."""
    bounds = bounds_of(network)
    if (bounds.lowest_head > bounds.highest_head).any():
        shortfall = network.min_head - bounds.highest_head
        junction = network.junctions[shortfall[: len(network.junctions)].argmax()]
        _, unit, _ = measure_of(network, junction)
        return (
            f"Junction {junction.id} needs {unit.show(shortfall.max())} more head than the sources "
            "could give it with no loss at all."
        )
    if (bottleneck := find_bottleneck(network)) is not None:
        names, unit = [network.pipes[pipe].id for pipe in bottleneck.pipes], network.units.flow
        return (
            f"{'Pipes' if len(names) > 1 else 'Pipe'} {_some(names, ',')} must carry "
            f"{unit.show(bottleneck.needed, '.5g')}, but within the velocity limit no size carries "
            f"more than {unit.show(bottleneck.capacity, '.5g')}."
        )
    return None


def explain_failure(network: PipeNetwork, run: Run) -> None:
    from bnc.heuristics.water.nearest import nearest_design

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
        run.note(f"{verdict}. {subject}, {_some(faults, ';')}.")


def _some(items: list[str], mark: str) -> str:
    more = [f"and {len(items) - MOST_NAMED} more"] if len(items) > MOST_NAMED else []
    return f"{mark} ".join(items[:MOST_NAMED] + more)
