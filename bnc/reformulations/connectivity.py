"""Algebraic connectivity as a general mixed-integer SDP, as in section 2.4 of Somisetty's thesis.

The conic method is told nothing about graphs.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from bnc.conic.methods import METHODS
from bnc.conic.problem import ConicProgram
from bnc.core.errors import InputError
from bnc.core.master import Master
from bnc.core.problem import Design
from bnc.core.run import Run
from bnc.cuts.conic import FAMILIES
from bnc.graph.methods.master import add_limits
from bnc.graph.methods.screening import ceiling, floor, screen
from bnc.graph.problem import Edges, GraphProblem
from bnc.graph.problem.layout import MOST_DENSE_NODES
from bnc.graph.problem.rules import possible_hubs
from bnc.heuristics.conic import HEURISTICS
from bnc.kernels.arrays import Floats
from bnc.search.choice import Choice


def solve_as_conic(problem: GraphProblem, run: Run, choice: Choice) -> None:
    """Within its tolerance the conic optimum may overrate its graph, whose λ₂ is recomputed here.

    That graph is then ruled out, and the program is solved again.
    """
    choice.check_names(FAMILIES, HEURISTICS)
    if problem.size > MOST_DENSE_NODES:
        cause = f"needs a graph of at most {MOST_DENSE_NODES} nodes, not {problem.size}"
        raise InputError(f"the method 'conic' {cause}")
    if not screen(problem, run):
        return
    top, seen = ceiling(problem), list[Design]()
    run.tighten(top)
    while not run.should_stop():
        unit = 2.0 ** round(math.log2(run.objective or top))
        program = as_conic(problem, unit, run.objective or floor(problem), top, seen)
        part = _part(problem, run, program, unit)
        METHODS["auto"](program, part, choice)
        if not part.settled:
            return
        if part.incumbent is None:
            run.exhaust()
        else:
            seen.append(part.incumbent[: len(problem.candidates)] > 0.5)


def as_conic(
    problem: GraphProblem, unit: float, least: float, most: float, excluded: list[Design]
) -> ConicProgram:
    """The most γ with L(x) − γ(I − 11ᵀ/n) ⪰ 0, in the `unit`: the thesis's (3.1), with every limit.

    The variables are the edges, γ, and any hubs. The matrix always has 1 in its null space, so its
    last row and column say nothing more, and leaving them out gives the program an interior.
    """
    count, order = len(problem.candidates), problem.size - 1
    master = Master("max")
    master.add_variables(count, integer=True)
    master.add_variables(1, least / unit, most / unit, cost=1.0)
    add_limits(problem, master)
    for design in excluded:
        master.add_row(np.arange(count), np.where(design, -1.0, 1.0), lower=1 - design.sum())
    identity = sparse.eye_array(len(master), format="csr")
    rows = [
        sparse.csr_array(row.coefficients[None]) @ identity[row.variables] for row in master.rows
    ]
    linear = sparse.vstack([*rows, identity], format="csr")
    lower = np.array([*(row.lower for row in master.rows), *master.lower])
    upper = np.array([*(row.upper for row in master.rows), *master.upper])
    equal = lower == upper
    above, below = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    centring = (np.eye(order) - 1 / problem.size)[np.tril_indices(order)]
    hubs = sparse.csr_array((len(centring), len(master) - count - 1))
    laplacian = sparse.hstack([_laplacians(problem.candidates) / unit, -centring[:, None], hubs])
    existing = _laplacians(problem.existing).sum(axis=1) / unit
    return ConicProgram(
        master.cost,
        sparse.vstack([linear[equal], linear[above], -linear[below], laplacian]),
        np.concatenate([-lower[equal], -lower[above], upper[below], existing]),
        [("L=", int(equal.sum())), ("L+", int(above.sum() + below.sum())), ("PSD", order)],
        integer=master.integer,
        sense="max",
    )


def _laplacians(edges: Edges) -> sparse.csr_array:
    """A column for each edge: the lower triangle of its Laplacian, without the last node."""
    high, low = np.maximum(edges.tails, edges.heads), np.minimum(edges.tails, edges.heads)
    i, j = np.concatenate([high, low, high]), np.concatenate([high, low, low])
    entries = np.concatenate([edges.weights, edges.weights, -edges.weights])
    places = i.astype(np.int64) * (i + 1) // 2 + j, np.tile(np.arange(len(edges)), 3)
    shape = edges.size * (edges.size + 1) // 2, len(edges)
    return sparse.csr_array((entries, places), shape=shape)[: -edges.size]


def _part(problem: GraphProblem, run: Run, program: ConicProgram, unit: float) -> Run:
    """A run on the program, whose designs and bounds pass to the graph's."""
    part, shared = run.part(program), None
    # The rest of the gap is for the difference between γ and the graph's own λ₂.
    part.limits = replace(part.limits, gap=run.limits.gap * 0.9)
    part.note = run.note  # type: ignore[method-assign]
    if run.checked_design is not None:
        checked = _encoded(problem, run.checked_design, unit)
        part.checked_design = checked if program.evaluate(checked) is not None else None

    def relay(part: Run) -> None:
        nonlocal shared
        if part.incumbent is not None and part.objective != shared:
            shared = part.objective
            run.offer(part.incumbent[: len(problem.candidates)] > 0.5)
        if part.bound is not None:
            run.tighten(part.bound * unit)

    part.watchers.insert(0, relay)
    return part


def _encoded(problem: GraphProblem, design: Design, unit: float) -> Floats:
    hubs, degrees = possible_hubs(problem) or {}, problem.graph(design).degrees()
    is_hub = np.array(list(hubs)) == max(hubs, key=degrees.__getitem__, default=-1)
    return np.concatenate([design, [(problem.evaluate(design) or 0.0) / unit], is_hub])
