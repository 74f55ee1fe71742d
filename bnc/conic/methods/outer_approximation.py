"""Outer approximation in one search tree."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bnc.backends.scip.search import Goal, Tuning, branch_and_cut
from bnc.conic.problem.cones import LINEAR
from bnc.conic.problem.continuous import Answer
from bnc.conic.problem.program import TOLERANCE
from bnc.conic.problem.scaled import ScaledProgram
from bnc.conic.problem.subproblems import EXACT, Subproblems
from bnc.core.master import Master
from bnc.core.problem import Design
from bnc.core.run import Run
from bnc.cuts.cones.cone import inequalities
from bnc.cuts.conic import FAMILIES
from bnc.cuts.conic.indicator import IndicatorCuts
from bnc.cuts.conic.layout import ConicLayout
from bnc.heuristics.conic import HEURISTICS
from bnc.kernels.arrays import Floats
from bnc.search.choice import Choice

DEFAULT_CUTS = ("initial", "extended", "certificate", "separation", "no-good")
TUNING = Tuning(
    cuts=True,
    pool=False,
    parameters={
        "separating/maxrounds": 1,
        # SCIP's rounding cuts scale a row by 1e4 or more and then round it within a tolerance. That
        # has cut off whole points on a cone's boundary, whose tangents are only nearly whole.
        **{
            f"separating/{name}/freq": -1
            for name in ("aggregation", "cmir", "flowcover", "knapsackcover", "gomory")
        },
        "branching/relpscost/initcand": 20,
        # These search a copy of the master that knows nothing of the cones.
        **{f"heuristics/{name}/freq": -1 for name in ("alns", "rens", "feaspump")},
    },
)
DEEPEST = 1e9
"""How far below 0 the master's objective may go when the relaxation gave it no floor."""
FARTHEST = 1e5
UNTRUSTED_NODES = 10_000


def outer_approximation(
    subproblems: Subproblems, root: Answer, run: Run, choice: Choice, *, trusted: bool = True
) -> None:
    """Unless the LP is `trusted`, the search only looks for designs."""
    names = DEFAULT_CUTS if choice.cuts is None else choice.cuts
    layout = ConicLayout(subproblems, root, extended="extended" in names)
    cuts = choice.make_cuts(FAMILIES, DEFAULT_CUTS, layout)
    if layout.problem.indicators:
        cuts.insert(0, IndicatorCuts(layout))
    master = _master(layout)
    has_floor = _has_floor(layout)
    outcome = branch_and_cut(
        master,
        run,
        _polishing(subproblems, always="certificate" in names),
        cuts,
        choice.make_heuristics(HEURISTICS, ["rounding"], layout),
        goal=Goal.MIXED_DESIGN,
        leaf_bound=subproblems.settle,
        tuning=replace(TUNING, heuristics=choice.heuristics is None),
        node_limit=math.inf if trusted else UNTRUSTED_NODES,
        whole=trusted and has_floor,
    )
    if trusted and not has_floor and _stayed_finite(layout, master, run, outcome.bound):
        run.tighten(outcome.bound)


def _has_floor(layout: ConicLayout) -> bool:
    return math.isfinite(layout.root.bound) or _is_boxed(layout.scaled)


def _is_boxed(scaled: ScaledProgram) -> bool:
    """Whether the variables' bounds alone keep the cost from falling for ever."""
    return bool(np.isfinite(_cheapest_ends(scaled)[scaled.cost != 0]).all())


def _cheapest_ends(scaled: ScaledProgram) -> Floats:
    return np.where(scaled.cost > 0, scaled.lower, scaled.upper)


def _stayed_finite(layout: ConicLayout, master: Master, run: Run, bound: float) -> bool:
    """Whether a search with no floor from the relaxation can be believed.

    Its bound says nothing at the artificial floor. Nor does it when the design has run far off:
    out there the slope of a cone's boundary is below the LP's tolerance.
    """
    scaled = layout.scaled
    unlimited = ~(np.isfinite(scaled.lower) & np.isfinite(scaled.upper))
    far = FARTHEST * scaled.sizes
    if run.incumbent is not None and (np.abs(run.incumbent) > far)[unlimited].any():
        return False
    # The costs stand in a row here, where the engine cannot see that some are too small to count.
    costs = np.abs(scaled.cost) / master.scale
    faint = (costs > 0) & (costs < 1e-5)
    if (faint & np.isinf(_cheapest_ends(scaled))).any() or (
        faint.any() and abs(bound) < master.scale
    ):
        return False
    return run.sign * (bound - master.offset) > -0.5 * DEEPEST * master.scale


def _master(layout: ConicLayout) -> Master:
    problem, scaled, root = layout.problem, layout.scaled, layout.root
    largest = float(np.abs(scaled.cost).max(initial=0.0)) or 1.0
    size = max(abs(root.bound), 1e-2 * largest) if math.isfinite(root.bound) else largest
    master = Master(
        problem.sense, 2.0 ** round(math.log2(min(size / 100, largest))), problem.constant
    )
    cost = np.pad(scaled.sign * scaled.cost, (0, len(layout.lower) - len(problem))) / master.scale
    is_integer = np.isin(np.arange(len(cost)), problem.integer)
    has_floor = _has_floor(layout)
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
    elif not _is_boxed(scaled):
        floor = (root.bound - 0.1 * size) / master.scale
        master.add_row(terms, scaled.sign * cost[terms], lower=floor)
    return master


def _polishing(subproblems: Subproblems, *, always: bool) -> Callable[[Floats], Design]:
    """Designs come from the subproblem: an LP point can gain by lying just outside a cone.

    Unless `always`, it is solved only for a point that would pass for a design.
    """
    problem = subproblems.scaled.program

    def decode(values: Floats) -> Design:
        x = subproblems.rounded(values)
        if not len(problem.continuous) or (violation := problem.worst_violation(x)) <= EXACT:
            return x
        if not always and violation > TOLERANCE:
            return x
        answer = subproblems.solve(values)
        if (design := subproblems.design(answer)) is not None:
            if math.isfinite(answer.bound):
                return design
            subproblems.state.offer(design)
        if violation > TOLERANCE:
            return x
        bound = subproblems.settle(values)
        is_unchecked = math.isinf(bound) and subproblems.state.should_stop()
        return x if not is_unchecked and subproblems.admits(x, bound) else np.full(len(x), np.nan)

    return decode
