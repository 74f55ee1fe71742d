"""Tells the user which limits stand in the way when there is no design."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from bnc.core.problem import Design
from bnc.core.run import Run
from bnc.water.problem.bottleneck import find_bottleneck
from bnc.water.problem.bounds import bounds_of
from bnc.water.problem.breaches import breaches, in_loading, measure_of
from bnc.water.problem.elements import Loading
from bnc.water.problem.loadings import lineage
from bnc.water.problem.network import PipeNetwork

MOST_NAMED = 4


def plain_obstacle(network: PipeNetwork) -> str | None:
    """Why no design can exist, where that shows without a search."""
    if not network.is_plain:
        return _cut_off(network)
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


def _cut_off(network: PipeNetwork) -> str | None:
    found = [k for k in range(len(network.loadings)) if network.analyser.cut_off(k)]
    if not found:
        return None
    text = f"{in_loading(network, found[0])}{network.analyser.cut_off(found[0])}"
    text = (
        f"{text[0].upper()}{text[1:]}: no open link leads there from a source, whatever the sizes."
    )
    others = [repr(network.loadings[loading].name) for loading in found[1:]]
    return text + (f" A demand is also cut off in {_some(others, ',')}." if others else "")


def explain_failure(network: PipeNetwork, run: Run) -> None:
    from bnc.heuristics.water.loadings import worst_loadings
    from bnc.heuristics.water.nearest import nearest_design

    def must_stop() -> bool:
        return run.interrupted or not run.seconds_left

    if not network.is_plain and _cut_off(network):
        return
    if must_stop():
        design, subject = network.counts - 1, "With every pipe at its widest"
    else:
        design = nearest_design(network, run.seed, must_stop)
        subject = "In the design found to come nearest"
    failed = worst_loadings(network, design, len(network.loadings))
    faults = breaches(network, design, failed[0]) if failed else []
    if not faults and run.settled:
        raise ArithmeticError("a network shown to be infeasible has a feasible design")
    if faults:
        verdict = "No design meets the limits" if run.settled else "No design was found"
        text = f"{verdict}. {subject}, {in_loading(network, failed[0])}{_some(faults, ';')}."
        others = [repr(network.loadings[loading].name) for loading in failed[1:]]
        run.note(text + (f" It also fails {_some(others, ',')}." if others else ""))
        if "sizes" in network.options and _only_idle_junctions_fail(
            network, design, run.seed, must_stop
        ):
            run.note(
                "Only junctions without demand stand in the way. "
                "--pressure-at demand leaves them out of the minimum pressure."
            )


def _only_idle_junctions_fail(
    network: PipeNetwork, nearest: Design, seed: int, must_stop: Callable[[], bool]
) -> bool:
    from bnc.heuristics.water.nearest import nearest_design

    listed = {
        row["junction"] for row in network.options.get("pressures", ()) if "min_pressure" in row
    }
    idle = {
        junction.id
        for junction, draws in zip(network.junctions, network.conditions.draws, strict=True)
        if not draws and junction.min_head > -math.inf and junction.id not in listed
    }
    if not idle:
        return False
    lenient = network.changed(
        junctions=[
            replace(j, min_head=-math.inf) if j.id in idle else j for j in network.junctions
        ],
        loadings=_without_minimum(network.loadings[1:], idle),
    )
    if lenient.evaluate(nearest) is not None:
        return True
    return lenient.evaluate(nearest_design(lenient, seed, must_stop)) is not None


def _without_minimum(loadings: Sequence[Loading], junctions: set[str]) -> list[Loading]:
    changed: dict[Loading | None, Loading] = {}
    for loading in lineage(loadings):
        kept = {name: head for name, head in loading.min_heads.items() if name not in junctions}
        changed[loading] = replace(loading, min_heads=kept, base=changed.get(loading.base))
    return [changed[loading] for loading in loadings]


def _some(items: list[str], mark: str) -> str:
    more = [f"and {len(items) - MOST_NAMED:,} more"] if len(items) > MOST_NAMED else []
    return f"{mark} ".join(items[:MOST_NAMED] + more)
