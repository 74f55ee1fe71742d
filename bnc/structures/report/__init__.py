"""Checks, summaries and tables of a truss or a resistor network."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bnc.core.result import Result, show_number
from bnc.kernels.arrays import Floats
from bnc.report.verify import Finding
from bnc.structures.problem import Structure, Truss
from bnc.structures.problem.loads import Loads
from bnc.structures.problem.tolerances import CAP_TOLERANCE

NODES_SHOWN = 3


def check(problem: Structure, solution: Mapping[str, Any]) -> Finding:
    """Finds the worst compliance a second way, from member forces in place of displacements."""
    sizes, words = problem.design(solution), problem.words
    if breach := problem.breach(sizes):
        return Finding(None, [breach])
    worst = _worst_compliance(problem, sizes, problem.loads)
    if math.isinf(worst):
        return Finding(None, [f"the design is a mechanism that does not carry every {words.load}"])
    faults = []
    if problem.cap:
        capped = _worst_compliance(problem, sizes, problem.cap.loads)
        if capped > problem.cap.limit * (1 + 2 * CAP_TOLERANCE):
            limit = problem.cap.limit
            faults.append(f"occasional loads give {capped:.8g}, above their limit {limit:.8g}")
    return Finding(worst, faults, [] if faults else list(_lines(problem, sizes)))


def describe(problem: Structure, result: Result) -> list[str]:
    return list(_lines(problem, problem.design(result.solution))) if result.solution else []


def table(problem: Structure, result: Result) -> list[list[Any]]:
    """The members in use, with what each carries under the worst load."""
    sizes = problem.design(result.solution or {})
    forces = problem.analyse(sizes).forces
    columns = {"conductance": sizes, "current": forces}
    if isinstance(problem, Truss):
        lengths = problem.lengths
        columns = {"length": lengths, "area": sizes / lengths, "volume": sizes, "force": forces}
    rows: list[list[Any]] = [["from", "to", *columns]]
    for k, member in enumerate(problem.members):
        if sizes[k]:
            rows.append([*member, *(float(f"{values[k]:.10g}") for values in columns.values())])
    return rows


def _worst_compliance(problem: Structure, sizes: Floats, loads: Loads) -> float:
    """The compliance of f is the least Σ qᵢ²/tᵢ over forces q that balance it."""
    used = np.flatnonzero(sizes)
    members, columns = problem.matrix[:, used].toarray(), loads.columns
    units = members / np.maximum(np.linalg.norm(members, axis=0), 1e-300)
    basis, strengths, _ = np.linalg.svd(units, full_matrices=False)
    basis = basis[:, strengths > 1e-10]
    unbalanced = np.linalg.norm(columns - basis @ (basis.T @ columns), axis=0)
    if (unbalanced > 2e-9 * np.linalg.norm(columns, axis=0)).any():
        return math.inf
    weighted = basis.T @ members * np.sqrt(sizes[used])
    forces = np.linalg.lstsq(weighted, basis.T @ columns, rcond=1e-300)[0]
    centres, axes = np.split(forces, [loads.centres.shape[1]], axis=1)
    return max(_longest_squared(centre, axes) for centre in centres.T)


def _longest_squared(centre: Floats, axes: Floats) -> float:
    """The most |c + Wz|² over |z| ≤ 1, as the least |ccᵀ/(1 − λ) + WWᵀ/λ|: the S-lemma."""
    if not axes.size or not centre.any():
        return float(np.linalg.norm(np.column_stack([centre, axes]), 2)) ** 2
    from scipy.optimize import minimize_scalar

    both = np.column_stack([centre, axes])

    def log_bound(log_odds: float) -> float:
        weights = np.full(both.shape[1], 1 + math.exp(-log_odds))
        weights[0] = 1 + math.exp(log_odds)
        return 2 * math.log(np.linalg.norm(both * np.sqrt(weights), 2))

    return math.exp(minimize_scalar(log_bound, bracket=(-1, 1), tol=1e-11).fun)


def _lines(problem: Structure, sizes: Floats) -> Iterator[str]:
    analysis, words = problem.analyse(sizes), problem.words
    yield (
        f"{np.count_nonzero(sizes):,} of {len(sizes):,} {words.members} used, "
        f"{words.budget} {show_number(sizes.sum())} of {show_number(problem.budget)}"
    )
    if (limits := problem.limits).are_set:
        sides = (limits.lower, limits.upper)
        low, high = (
            np.count_nonzero(np.isclose(sizes, side, 1e-4, 0) & (sizes > 0)) for side in sides
        )
        yield f"{low:,} {words.members} at their least size, {high:,} at their greatest"
    yield f"worst {words.load}: {_largest(analysis.load)}"
    yield f"{words.response}: {_largest(analysis.response)}"
    if problem.cap:
        capped = problem.flexibility(sizes).worst(problem.cap.loads).compliance
        limit = show_number(problem.cap.limit)
        yield f"compliance under occasional loads: {show_number(capped)} (limit {limit})"
    if analysis.mechanism and isinstance(problem, Truss):
        yield "the design is a mechanism: it carries these loads, but others would collapse it"
    elif analysis.mechanism:
        yield "the design is a mechanism: part of it has no path to earth"


def _largest(by_node: Mapping[str, Any]) -> str:
    sizes = {name: float(np.linalg.norm(value)) for name, value in by_node.items()}
    least = 1e-9 * max(sizes.values())
    names = sorted((name for name in sizes if sizes[name] > least), key=lambda name: -sizes[name])
    shown = []
    for name in names[:NODES_SHOWN]:
        parts = [f"{x:.4g}" if abs(x) > least else "0" for x in np.atleast_1d(by_node[name])]
        shown.append(f"{parts[0] if len(parts) == 1 else '(' + ', '.join(parts) + ')'} at {name}")
    more = len(names) - len(shown)
    return "; ".join(shown + [f"and {more:,} more"] * bool(more))
