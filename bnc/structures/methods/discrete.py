"""Sizes from a catalogue, or a limit on the number of members."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from bnc.core.master import Master
from bnc.core.run import Run
from bnc.cuts.structures import CUTS
from bnc.heuristics.structures import HEURISTICS
from bnc.kernels.arrays import Floats
from bnc.kernels.jit import kernels_in
from bnc.search.choice import Choice
from bnc.search.compiling import await_machine_code
from bnc.structures.methods.continuous import best_sizes
from bnc.structures.methods.stiffness import stiffness_run
from bnc.structures.problem import Structure
from bnc.structures.problem.inequality import Sizing
from bnc.structures.problem.layout import Layout
from bnc.structures.problem.tolerances import MASTER_MARGIN, ROUNDING

SCIP_PARAMETERS = {"separating/maxrounds": 2, "separating/maxroundsroot": 100}
OBJECTIVE_SCALE = 1e3
"""The master's value at the continuous optimum. SCIP's tolerances are absolute."""


def search_by_cuts(
    structure: Structure,
    relaxation: Sizing,
    run: Run,
    choice: Choice,
    cuts: Sequence[str] = tuple(CUTS),
    heuristics: Sequence[str] = tuple(HEURISTICS),
) -> None:
    from bnc.backends.scip.search import Goal, Tuning, branch_and_cut

    master, layout = build_master(structure, relaxation)
    part = stiffness_run(structure, run)
    from_catalogue = structure.catalogue is not None

    def leaf_bound(values: Floats) -> float:
        used = np.flatnonzero(values[layout.steps[:, 0]] > 0.5)
        if not len(used):
            return 0.0
        sizing = layout.best_sizes(used, part)
        least = sizing.inequality.bound(structure, used)
        return 1 / least if least else math.inf

    branch_and_cut(
        master,
        part,
        layout.decode,
        choice.make_cuts(CUTS, cuts, layout),
        choice.make_heuristics(HEURISTICS, heuristics, layout),
        encode=layout.encode,
        goal=Goal.DESIGN if from_catalogue else Goal.MIXED_DESIGN,
        leaf_bound=None if from_catalogue else leaf_bound,
        tuning=Tuning(parameters=SCIP_PARAMETERS, scale_down=True),
    )


def search_as_published(structure: Structure, relaxation: Sizing, run: Run, choice: Choice) -> None:
    """The papers stop at continuous sizes. This is their matrix inequality under plain cuts."""
    search_by_cuts(structure, relaxation, run, choice, ("eigenvector", "support"), ("rounding",))


def search_fastest(structure: Structure, relaxation: Sizing, run: Run, choice: Choice) -> None:
    """The compiled search, unless the user's cuts replace the method's, or it does not suit."""
    from bnc.structures.methods.tree.search import search_sizes, suits

    by_cuts = partial(search_by_cuts, structure, relaxation, run, choice)
    if not choice.keeps_own_cuts or not suits(structure):
        by_cuts()
        return
    choice.team.prepare(search_sizes.__module__)
    if not await_machine_code(run, kernels_in("bnc.structures.methods"), by_cuts):
        return
    if choice.cut_picks(()):
        run.note(
            "The compiled search of the method 'auto' ran, without the added cut families: it "
            "bounds its nodes by a semidefinite program, and has no LP to add rows to. "
            "`--method cuts` uses them."
        )
    _, layout = build_master(structure, relaxation)
    part = stiffness_run(structure, run)
    search_sizes(layout, part, choice.make_heuristics(HEURISTICS, HEURISTICS, layout), choice.team)


def build_master(structure: Structure, relaxation: Sizing) -> tuple[Master, Layout]:
    """The most σ = 1/τ over sizes tᵢ and binaries zᵢₖ, with Σt ≤ V and Σᵢ zᵢ₁ ≤ the most members.

    With a catalogue, tᵢ = Σₖ (k-th rise of its size)·zᵢₖ and zᵢ₁ ≥ zᵢ₂ ≥ …. With none, tᵢ ≤ V·zᵢ₁.
    The limits on sizes fix some zᵢₖ, or take V's place.
    Only the continuous optimum's inequality bounds σ at first.
    """
    count, catalogue = len(structure), structure.catalogue
    unit_stiffness = 1 / relaxation.inequality.bound(structure)
    unit_size = structure.usable_budget / count
    master = Master("max", unit_stiffness / OBJECTIVE_SCALE, MASTER_MARGIN * unit_stiffness)
    stiffness = int(master.add_variables(1, cost=OBJECTIVE_SCALE)[0])
    least = structure.limits.lower / unit_size * (1 - ROUNDING)
    sizes = master.add_variables(count, least, count * (1 + ROUNDING))
    levels = 1 if catalogue is None else len(catalogue) - 1
    taken, allowed = (np.greater.outer(side, range(levels)).ravel() for side in structure.levels)
    steps = master.add_variables(count * levels, taken, allowed, integer=True).reshape(
        count, levels
    )
    layout = Layout(
        structure, relaxation, unit_size, unit_stiffness, stiffness, sizes, steps, best_sizes
    )
    slack = -math.inf if catalogue is None else 0.0
    for size, own, rises in zip(sizes, steps, np.diff(layout.ladder) / unit_size, strict=True):
        master.add_row([size, *own], [1.0, *-rises], slack, 0.0)
        for lower, higher in itertools.pairwise(own):
            master.add_row([lower, higher], [1.0, -1.0], 0.0)
    master.add_row(sizes, 1.0, upper=count * (1 + ROUNDING))
    if structure.max_members < count:
        master.add_row(steps[:, 0], 1.0, upper=structure.max_members)
    master.add_rows([layout.row(relaxation.inequality, np.ones(len(master)))])
    return master, layout
