"""Outer approximation in one search tree."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bnc.cuts.cones.cone import inequalities
from bnc.cuts.conic import FAMILIES
from bnc.cuts.conic.indicator import IndicatorCuts
from bnc.cuts.conic.layout import ConicLayout
from bnc.engine.master import Master
from bnc.engine.run import Run
from bnc.engine.search import Goal, Tuning, branch_and_cut
from bnc.heuristics.conic import HEURISTICS
from bnc.methods.choice import Choice
from bnc.problems.base import Design, Floats
from bnc.problems.conic.cones import LINEAR
from bnc.problems.conic.continuous import Answer
from bnc.problems.conic.subproblems import Subproblems

DEFAULT_CUTS = ("initial", "extended", "certificate", "separation", "no-good")
TUNING = Tuning()
DEEPEST = 1e9
"""How far below 0 the master's objective may go when the relaxation gave it no floor."""


def outer_approximation(subproblems: Subproblems, root: Answer, run: Run, choice: Choice) -> None:
    names = DEFAULT_CUTS if choice.cuts is None else choice.cuts
    layout = ConicLayout(subproblems, root, extended="extended" in names)
    cuts = choice.make_cuts(FAMILIES, DEFAULT_CUTS, layout)
    if layout.problem.indicators:
        cuts.insert(0, IndicatorCuts(layout))
    master = _master(layout)
    has_floor = math.isfinite(root.bound) or not layout.problem.cost.any()
    uses_subproblems = "certificate" in names
    outcome = branch_and_cut(
        master,
        run,
        _polishing(subproblems) if uses_subproblems else subproblems.rounded,
        cuts,
        choice.make_heuristics(HEURISTICS, ["rounding"], layout),
        goal=Goal.MIXED_DESIGN,
        leaf_bound=subproblems.bound,
        tuning=TUNING,
        whole=has_floor,
    )
    # A bound at the artificial floor says nothing.
    if not has_floor and run.sign * (outcome.bound - master.offset) > -0.5 * DEEPEST * master.scale:
        run.tighten(outcome.bound)


def _master(layout: ConicLayout) -> Master:
    problem, scaled, root = layout.problem, layout.scaled, layout.root
    largest = float(np.abs(problem.cost).max(initial=0.0)) or 1.0
    size = max(abs(root.bound), 1e-2 * largest) if math.isfinite(root.bound) else largest
    master = Master(
        problem.sense, 2.0 ** round(math.log2(min(size / 100, largest))), problem.constant
    )
    cost = np.append(problem.cost, np.zeros(len(layout.lower) - len(problem))) / master.scale
    is_integer = np.isin(np.arange(len(cost)), problem.integer)
    has_floor = math.isfinite(root.bound) or not cost.any()
    master.add_variables(
        len(cost), layout.lower, layout.upper, cost=cost * has_floor, integer=is_integer
    )
    for cone in LINEAR:
        if (block := scaled.blocks.get(cone)) is not None:
            rows = np.flatnonzero(scaled.applying(block) & (np.diff(block.matrix.indptr) != 1))
            for row in inequalities(block.matrix[rows], block.offset[rows]):
                row.upper = row.lower if cone == "L=" else math.inf
                master.rows.append(row)
    # The LP must never be unbounded: SCIP would branch blindly, or report it as the answer.
    terms = np.flatnonzero(cost)
    if not has_floor:
        level = master.add_variables(1, -DEEPEST, math.inf, cost=scaled.sign)
        master.add_row(np.append(terms, level), np.append(-scaled.sign * cost[terms], 1.0), lower=0)
    elif not np.isfinite(np.where(scaled.cost > 0, scaled.lower, scaled.upper)[terms]).all():
        floor = (root.bound - 0.1 * size) / master.scale
        master.add_row(terms, scaled.sign * cost[terms], lower=floor)
    return master


def _polishing(subproblems: Subproblems) -> Callable[[Floats], Design]:
    """Designs come from the subproblem: an LP point can gain by lying just outside a cone."""
    problem = subproblems.scaled.program

    def decode(values: Floats) -> Design:
        x = subproblems.rounded(values)
        if not len(problem.continuous) or problem.worst_violation(x) <= 1e-12:
            return x
        answer = subproblems.solve(values)
        if answer.x is not None and problem.evaluate(answer.x) is not None:
            return answer.x
        return np.full(len(x), np.nan) if answer.bound == math.inf else x

    return decode
