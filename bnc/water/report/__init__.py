"""Checks, summaries and tables of a pipe design."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bnc.core.problem import Design
from bnc.core.result import Result
from bnc.kernels.arrays import Floats
from bnc.report.verify import Finding
from bnc.water.problem.breaches import breaches, measure_of
from bnc.water.problem.network import PipeNetwork
from bnc.water.problem.units import Unit
from bnc.water.report.equations import imbalance

CRITICAL_JUNCTIONS = 3
STATED_TOLERANCE = 1e-4
"""How far a result's own flows and heads may be from the true ones, as a share of their range."""


def check(problem: PipeNetwork, solution: Mapping[str, Any]) -> Finding:
    """Analyses the sizes afresh, and tests that answer against the equations written out plainly.

    The equations have one solution, so an answer that satisfies them is right however it came.
    """
    design = problem.design(solution)
    analysis, sizes = problem.analyse(design), problem.sizes(design)
    faults = breaches(problem, design)
    head_error, flow_error = imbalance(problem, sizes, analysis.flows, analysis.heads)
    largest_flow = float(np.abs(analysis.flows).max())
    if not faults and (
        head_error > 1e-7 * np.ptp(analysis.heads) + problem.head_tolerance
        or flow_error > 1e-9 * largest_flow
    ):
        faults.append(
            f"the analysis leaves {head_error:.2g} m and {flow_error:.2g} m3/s unbalanced"
        )
    pipe_ids, node_ids = [p.id for p in problem.pipes], [node.id for node in problem.nodes]
    faults += _misstated(solution, "flows", pipe_ids, analysis.flows, largest_flow)
    faults += _misstated(solution, "heads", node_ids, analysis.heads, problem.head_scale)
    pairs = zip(problem.pipes, sizes, strict=True)
    cost = math.fsum(pipe.length * size.cost_per_length for pipe, size in pairs)
    return Finding(cost, faults, [] if faults else list(_margins(problem, design)))


def describe(problem: PipeNetwork, result: Result) -> list[str]:
    if result.solution is None:
        return []
    design, unit = problem.design(result.solution), problem.units.diameter
    diameters = problem.diameter[problem.chosen(design)][problem.counts > 1]
    counts = sorted(Counter(diameters[diameters > 0].tolist()).items())
    laid = ", ".join(f"{count} x {unit.show(diameter, '.6g')}" for diameter, count in counts)
    return [f"sized pipes: {laid or 'none'}", *_margins(problem, design)]


def table(problem: PipeNetwork, result: Result) -> list[list[Any]]:
    """For a pipe laid beside an old one: the new diameter, and the two flows' sum."""
    design, units = problem.design(result.solution or {}), problem.units
    columns: dict[str, tuple[Unit, Any]] = {
        "length": (units.length, [pipe.length for pipe in problem.pipes]),
        "diameter": (units.diameter, problem.diameter[problem.chosen(design)]),
        "flow": (units.flow, problem.analyse(design).flows),
        "velocity": (units.velocity, problem.velocities(design)),
    }
    if any(pipe.existing for pipe in problem.pipes):
        old = [pipe.existing.diameter if pipe.existing else 0.0 for pipe in problem.pipes]
        columns["existing_diameter"] = units.diameter, old
    names = [f"{name}_{unit.name.replace('/', '_').lower()}" for name, (unit, _) in columns.items()]
    rows: list[list[Any]] = [["pipe", "from", "to", *names, "cost"]]
    costs = problem.cost[problem.chosen(design)]
    for p, pipe in enumerate(problem.pipes):
        figures = [values[p] / unit.size for unit, values in columns.values()] + [costs[p]]
        rows.append([pipe.id, pipe.start, pipe.end, *(float(f"{x:.10g}") for x in figures)])
    return rows


def _margins(problem: PipeNetwork, design: Design) -> Iterator[str]:
    heads = problem.analyse(design).heads[: len(problem.junctions)]
    above, below = heads - problem.min_head[: len(heads)], problem.max_head[: len(heads)] - heads
    # A maximum at or above the highest source binds only where junctions supply water.
    binds = problem.max_head[: len(heads)] < max(source.head for source in problem.sources)
    spare = np.where(binds | (problem.demand.min() < 0), np.minimum(above, below), above)
    for node in np.argsort(spare, kind="stable")[:CRITICAL_JUNCTIONS]:
        junction = problem.junctions[node]
        quantity, unit, datum = measure_of(problem, junction)
        side = "above its minimum" if spare[node] == above[node] else "below its maximum"
        yield (
            f"critical junction {junction.id}: {quantity} {unit.show(heads[node] - datum, '.3f')}, "
            f"{unit.show(max(spare[node], 0.0), '.3f')} {side}"
        )
    velocities, unit = problem.velocities(design), problem.units.velocity
    pipe = problem.pipes[velocities.argmax()]
    limit = f" (limit {unit.show(pipe.max_velocity)})" if math.isfinite(pipe.max_velocity) else ""
    yield f"fastest pipe {pipe.id}: {unit.show(velocities.max())}{limit}"


def _misstated(
    solution: Mapping[str, Any], key: str, ids: Sequence[str], true: Floats, scale: float
) -> list[str]:
    stated = solution.get(key, {})
    if not isinstance(stated, Mapping):
        return [f"the solution's {key} are not listed by id"]
    known, slack = dict(zip(ids, true.tolist(), strict=True)), STATED_TOLERANCE * scale
    for name, value in stated.items():
        if name not in known:
            return [f"the solution's {key} name the unknown id {name!r}"]
        if (
            not isinstance(value, int | float)
            or not known[name] - slack <= value <= known[name] + slack
        ):
            return [f"the solution's {key} give {value!r} for {name!r}, not {known[name]:.6g}"]
    return []
