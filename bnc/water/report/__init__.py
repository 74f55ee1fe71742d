"""Checks, summaries and tables of a pipe design."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bnc.core.result import Result
from bnc.kernels.arrays import Floats
from bnc.report.verify import Finding
from bnc.water.problem.breaches import breaches, in_loading
from bnc.water.problem.network import PipeNetwork
from bnc.water.problem.units import Unit
from bnc.water.report.balance import imbalances
from bnc.water.report.margins import kept_pipes, margins

STATED_TOLERANCE = 1e-4
"""How far a result's own flows and heads may be from the true ones, as a share of their range."""


def check(problem: PipeNetwork, solution: Mapping[str, Any]) -> Finding:
    """Analyses the sizes afresh under each loading, and tests each answer against the equations.

    Those are written out plainly, so an answer that satisfies them is right however it came.
    """
    design, faults = problem.design(solution), []
    for loading in range(len(problem.loadings)):
        state = problem.analyse(design, loading)
        found = breaches(problem, design, loading) or imbalances(problem, design, loading, state)
        faults += [in_loading(problem, loading) + fault for fault in found]
    analysis, links = problem.analyse(design, 0), problem.conditions.links
    flows, node_ids = analysis.link_flows[: len(links)], [node.id for node in problem.nodes]
    faults += _misstated(solution, "flows", [k.id for k in links], flows, np.abs(flows).max())
    faults += _misstated(solution, "heads", node_ids, analysis.heads, problem.head_scale)
    pairs = zip(problem.pipes, problem.sizes(design), strict=True)
    cost = math.fsum(pipe.length * size.cost_per_length for pipe, size in pairs)
    count = len(problem.loadings)
    remarks = [f"all {count:,} loadings were checked"] if count > 1 else []
    return Finding(cost, faults, [] if faults else [*remarks, *margins(problem, design)])


def describe(problem: PipeNetwork, result: Result) -> list[str]:
    if result.solution is None:
        return []
    design, unit = problem.design(result.solution), problem.units.diameter
    is_kept = kept_pipes(problem, design)
    diameters = problem.diameter[problem.chosen(design)][(problem.counts > 1) & ~is_kept]
    counts = sorted(Counter(diameters[diameters > 0].tolist()).items())
    laid = ", ".join(f"{count} x {unit.show(diameter, '.6g')}" for diameter, count in counts)
    kept = f"; {is_kept.sum():,} kept as they are" if is_kept.any() else ""
    return [f"sized pipes: {laid or 'none'}{kept}", *margins(problem, design)]


def table(problem: PipeNetwork, result: Result) -> list[list[Any]]:
    """For a pipe laid beside an old one: the new diameter, and the two flows' sum.

    Of several loadings, each pipe's row gives the one in which it carries most.
    """
    design, units = problem.design(result.solution or {}), problem.units
    by_loading = np.array([problem.analyse(design, k).flows for k in range(len(problem.loadings))])
    busiest, pipes = np.abs(by_loading).argmax(axis=0), np.arange(len(problem.pipes))
    speeds = {loading: problem.velocities(design, loading) for loading in set(busiest.tolist())}
    columns: dict[str, tuple[Unit, Any]] = {
        "length": (units.length, [pipe.length for pipe in problem.pipes]),
        "diameter": (units.diameter, problem.diameter[problem.chosen(design)]),
        "flow": (units.flow, by_loading[busiest, pipes]),
        "velocity": (units.velocity, [speeds[loading][p] for p, loading in enumerate(busiest)]),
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
    if len(problem.loadings) > 1:
        names = ["loading", *(problem.loadings[loading].name for loading in busiest)]
        rows = [[*row, name] for row, name in zip(rows, names, strict=True)]
    return rows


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
