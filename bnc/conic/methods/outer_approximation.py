"""Outer approximation in one search tree (Coey, Lubin and Vielma).

The master holds the linear rows, and cut families stand in for the cones. At each integer point
the continuous subproblem gives the design, and its multipliers give the cuts.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from bnc.backends.scip.search import Goal, Tuning, branch_and_cut
from bnc.conic.methods.budget import BudgetedCertificates, SubproblemBudget
from bnc.conic.methods.continuous.propagation import Box
from bnc.conic.methods.continuous.subproblems import SubproblemSolver
from bnc.conic.methods.parameters import DEEPEST, EXACT, FLAT, PARAMETERS
from bnc.conic.problem.cones import LINEAR
from bnc.conic.problem.program import TOLERANCE
from bnc.conic.problem.scaled import ScaledProgram
from bnc.core.master import Master
from bnc.core.plugins import CutFamily, Heuristic
from bnc.core.problem import Design
from bnc.core.run import Run
from bnc.cuts.cones.cone import inequalities
from bnc.cuts.conic import ConicLayout
from bnc.cuts.conic.big_m import BigMCuts, has_big_m, tightened
from bnc.cuts.conic.certificate import CertificateCuts
from bnc.cuts.conic.indicator import IndicatorCuts
from bnc.kernels.arrays import Floats

TUNING = Tuning(
    cuts=True,
    pool=False,
    parameters={
        "separating/maxrounds": 1,
        **{f"separating/{name}/freq": -1 for name in ("knapsackcover", "gomory")},
        "separating/aggregation/maxroundsroot": 8,
        "separating/aggregation/maxaggrsroot": 3,
        "separating/aggregation/maxtriesroot": 400,
        "branching/relpscost/initcand": 20,
        # These search a copy of the master that knows nothing of the cones.
        **{f"heuristics/{name}/freq": -1 for name in ("alns", "rens", "feaspump")},
    },
)


def outer_approximation(
    run: Run,
    subproblems: SubproblemSolver,
    layout: ConicLayout,
    cuts: Sequence[CutFamily],
    heuristics: Sequence[Heuristic],
    *,
    dives: bool,
    trusted: bool,
    budgeted: bool,
) -> None:
    """`dives` switches SCIP's heuristics on. Unless `trusted`, the search only seeks designs.

    Unless `budgeted`, the certificate cuts get a subproblem at every integer point, as published.
    """
    budget = SubproblemBudget(run, layout.scaled) if budgeted else None
    if budget is not None:
        cuts = [
            BudgetedCertificates(layout, budget) if type(c) is CertificateCuts else c for c in cuts
        ]
    if layout.problem.indicators:
        cuts = [IndicatorCuts(layout), *cuts]
    box = subproblems.solver.proof.box
    master, has_floor = _master(layout, box), _has_floor(layout)
    if trusted and (large := list(filter(has_big_m, master.rows))):
        cuts = [BigMCuts(large, len(master)), *cuts]
    tuning = _tuning(layout.scaled, dives=dives)
    outcome = branch_and_cut(
        master,
        run,
        _decoder(subproblems, budget, always=any(isinstance(cut, CertificateCuts) for cut in cuts)),
        cuts,
        heuristics,
        encode=lambda design: design / layout.scaled.sizes,
        goal=Goal.MIXED_DESIGN,
        leaf_bound=subproblems.settle,
        tuning=replace(tuning, implied=_near_bounds(box), scale_down=trusted),
        node_limit=math.inf if trusted else PARAMETERS.untrusted_nodes,
        whole=trusted and has_floor,
        start_heuristics=False,
    )
    if trusted and not has_floor and _stayed_finite(layout, master, run, outcome.bound):
        run.tighten(outcome.bound)


def _tuning(scaled: ScaledProgram, *, dives: bool) -> Tuning:
    """SCIP's rounding cuts run at the root at most: they are slow on the dense rows of cones.

    They scale a row by thousands and round it within a tolerance. A tangent at a whole point has
    coefficients that are nearly, but not quite, in whole ratios, and that point has been cut off.
    So they are off wherever a tangent can hold two integer variables.
    """
    frequency = -1 if _joins_integers(scaled) else 0
    rounding = {
        f"separating/{name}/freq": frequency for name in ("aggregation", "cmir", "flowcover")
    }
    return replace(TUNING, heuristics=dives, parameters={**TUNING.parameters, **rounding})


def _near_bounds(box: Box | None) -> tuple[Floats, Floats] | None:
    """The proven ones. At a far bound, a tiny term would take too much off its row."""
    if box is None:
        return None
    is_near = np.abs(box) <= PARAMETERS.near_bound
    return np.where(is_near[0], box.lower, -np.inf), np.where(is_near[1], box.upper, np.inf)


def _joins_integers(scaled: ScaledProgram) -> bool:
    """Whether a nonlinear cone holds two integer variables, itself or through an equality.

    One with three or more continuous variables, such as a balance, defines none of them.
    """
    program, equalities = scaled.program, scaled.blocks.get("L=")
    for block in (block for cone, block in scaled.blocks.items() if cone not in LINEAR):
        rows = np.arange(len(block.owner))
        cones = sparse.csr_array((np.ones(len(rows)), (block.owner, rows))) @ abs(block.matrix)
        held = cones[:, program.integer]
        if equalities is not None:
            links = abs(equalities.matrix)
            links = links[np.diff(links[:, program.continuous].indptr) <= 2]
            shared = cones[:, program.continuous] @ links[:, program.continuous].T
            held = held + shared @ links[:, program.integer]
        if (np.diff(sparse.csr_array(held).indptr) > 1).any():
            return True
    return False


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
    far = FLAT * scaled.sizes
    if run.incumbent is not None and (np.abs(run.incumbent) > far)[unlimited].any():
        return False
    # The costs stand in a row here, where SCIP cannot see that some are too small to count.
    costs = np.abs(scaled.cost) / master.scale
    faint = (costs > 0) & (costs < 1e-5)
    if (faint & np.isinf(_cheapest_ends(scaled))).any() or (
        faint.any() and abs(bound) < master.scale
    ):
        return False
    return run.sign * (bound - master.offset) > -0.5 * DEEPEST * master.scale


def _master(layout: ConicLayout, box: Box | None) -> Master:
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
    # An integer keeps its given bounds, so that a tightened row implies the row that it was.
    lower, upper = np.where(
        is_integer[: len(problem)], (given := Box(scaled.lower, scaled.upper)), box or given
    )
    for cone in LINEAR:
        if (block := scaled.blocks.get(cone)) is not None:
            rows = np.flatnonzero(scaled.applying(block) & (np.diff(block.matrix.indptr) != 1))
            for row in inequalities(block.matrix[rows], block.offset[rows]):
                row.upper = row.lower if cone == "L=" else math.inf
                master.rows.append(
                    tightened(row, lower, upper, is_integer) if has_big_m(row) else row
                )
    # The LP must never be unbounded: SCIP would branch blindly, or report it as the answer.
    terms = np.flatnonzero(cost)
    if not has_floor:
        level = master.add_variables(1, -DEEPEST, math.inf, cost=scaled.sign)
        master.add_row(np.append(terms, level), np.append(-scaled.sign * cost[terms], 1.0), lower=0)
    elif not _is_boxed(scaled):
        floor = (root.bound - 0.1 * size) / master.scale
        master.add_row(terms, scaled.sign * cost[terms], lower=floor)
    return master


def _decoder(
    subproblems: SubproblemSolver, budget: SubproblemBudget | None, *, always: bool
) -> Callable[[Floats], Design]:
    """Designs come from the subproblem: an LP point can gain by lying just outside a cone.

    Unless `always`, it is solved only for a point that would pass for a design.
    """
    problem = subproblems.scaled.program

    def decode(values: Floats) -> Design:
        x = subproblems.scaled.rounded(values)
        if not len(problem.continuous):
            return x
        violation = problem.worst_violation(x)
        if budget is not None and not budget.allows(violation):
            return x
        if violation <= EXACT and not subproblems.blur(x):
            return x
        if not always and violation > TOLERANCE:
            return x
        answer = subproblems.solve(values)
        if (design := subproblems.design(answer)) is not None:
            if answer.deferred or math.isfinite(answer.bound):
                return design
            subproblems.state.offer(design)
        if violation > TOLERANCE:
            return x
        bound = subproblems.settle(values)
        is_unchecked = math.isinf(bound) and subproblems.state.should_stop()
        return x if not is_unchecked and subproblems.admits(x, bound) else np.full(len(x), np.nan)

    return decode
