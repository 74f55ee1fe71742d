"""Where a design is nearest to its limits, and which loadings keep it from being cheaper."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bnc.core.problem import Design
from bnc.kernels.arrays import Bools, Floats
from bnc.water.problem.breaches import measure_of
from bnc.water.problem.network import PipeNetwork

CRITICAL_JUNCTIONS = 3
MOST_LOADINGS = 8
_MOST_WORK = 2_000_000
"""Analyses times links, in the search for the loadings that bind."""


def kept_pipes(network: PipeNetwork, design: Design) -> Bools:
    """Those that `--keep-existing` left as they are."""
    is_free = network.cost[network.chosen(design)] == 0
    is_replaceable = np.array([pipe.existing is None for pipe in network.pipes]) & (
        network.counts > 1
    )
    return is_free & is_replaceable & ("keep_existing" in network.options)


def margins(network: PipeNetwork, design: Design) -> Iterator[str]:
    spare = np.array([_spare(network, design, k) for k in range(len(network.loadings))])
    if len(spare) == 1:
        for node in np.argsort(spare[0], kind="stable")[:CRITICAL_JUNCTIONS]:
            if np.isfinite(spare[0, node]):
                yield f"critical {_margin(network, design, 0, node)}"
    else:
        binding = binding_loadings(
            network, design, np.argsort(spare.min(axis=1), kind="stable").tolist()
        )
        for loading in binding[:MOST_LOADINGS]:
            node, name = int(spare[loading].argmin()), network.loadings[loading].name
            has_limit = np.isfinite(spare[loading, node])
            critical = f", critical {_margin(network, design, loading, node)}" if has_limit else ""
            yield f"binding loading {name!r}{critical}"
        if len(binding) > MOST_LOADINGS:
            names = (repr(network.loadings[loading].name) for loading in binding[MOST_LOADINGS:])
            yield f"these bind too: {', '.join(names)}"
    yield _fastest_pipe(network, design)


def binding_loadings(network: PipeNetwork, design: Design, order: list[int]) -> list[int]:
    """The tightest, and for each pipe the first in `order` that its next cheaper size fails.

    In a large network, only the pipes that would save most are tried.
    """
    chosen = network.chosen(design)
    savings = network.cost[chosen][network.pipe_of] - network.cost
    cheaper = network.first[:-1] + network.argmin(np.where(savings > 0, savings, np.inf))
    found, analyses = dict.fromkeys(order[:1]), _MOST_WORK // (len(network.topology.start) + 100)
    for pipe in np.argsort(-savings[cheaper], kind="stable").tolist():
        if savings[cheaper[pipe]] <= 0 or analyses <= 0:
            break
        trial = np.array(design)
        trial[pipe] = cheaper[pipe] - network.first[pipe]
        tried = [*found, *(loading for loading in order if loading not in found)]
        failed = network.analyser.failed_loading(trial, tried)
        analyses -= len(tried) if failed is None else 1 + tried.index(failed)
        found |= {} if failed is None else {failed: None}
    return [loading for loading in order if loading in found]


def _spare(network: PipeNetwork, design: Design, loading: int) -> Floats:
    conditions, count = network.conditions[loading], len(network.junctions)
    heads = network.analyse(design, loading).heads[:count]
    above, below = heads - conditions.min_head[:count], conditions.max_head[:count] - heads
    # A maximum at or above the highest source binds only where water is supplied or pumped.
    binds = conditions.max_head[:count] < conditions.max_head[count:].max()
    binds |= conditions.demand.min() < 0 or bool(network.pumps)
    return np.where(binds, np.minimum(above, below), above)


def _margin(network: PipeNetwork, design: Design, loading: int, node: int) -> str:
    junction, head = network.junctions[node], network.analyse(design, loading).heads[node]
    spare = _spare(network, design, loading)[node]
    quantity, unit, datum = measure_of(network, junction)
    is_low = spare == head - network.conditions[loading].min_head[node]
    side = "above its minimum" if is_low else "below its maximum"
    return (
        f"junction {junction.id}: {quantity} {unit.show(head - datum, '.3f')}, "
        f"{unit.show(max(spare, 0.0), '.3f')} {side}"
    )


def _fastest_pipe(network: PipeNetwork, design: Design) -> str:
    flows = np.abs([network.analyse(design, k).flows for k in range(len(network.loadings))])
    speeds = flows / network.flow_at_velocity(1.0)[network.chosen(design)]
    loading, unit = int(speeds.max(axis=1).argmax()), network.units.velocity
    velocities = network.velocities(design, loading)
    pipe = network.pipes[velocities.argmax()]
    limit = f" (limit {unit.show(pipe.max_velocity)})" if math.isfinite(pipe.max_velocity) else ""
    when = f", in {network.loadings[loading].name!r}" if len(flows) > 1 else ""
    return f"fastest pipe {pipe.id}: {unit.show(velocities.max())}{limit}{when}"
