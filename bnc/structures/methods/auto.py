"""Continuous sizes: an interior-point method on a few members, adding those that would help."""

from __future__ import annotations

import numpy as np

from bnc.core.run import Run
from bnc.kernels.arrays import Ints
from bnc.structures.problem import Structure
from bnc.structures.problem.continuous import PRECISE, Sizing, best_sizes

ROUGH = 1e-3
CLOSED = 5e-7
"""A gap that leaves room within the 1e-6 of "optimal"."""


def relax(structure: Structure, members: Ints, run: Run) -> Sizing:
    if structure.loads.is_single and not structure.cap:
        from bnc.structures.methods.single_load import relax_single_load

        sizing = relax_single_load(structure, run)
        if sizing is not None and is_closed(structure, sizing):
            return sizing
    return _without_traces(structure, _add_members(structure, members, run), run)


def _add_members(structure: Structure, members: Ints, run: Run) -> Sizing:
    """A member left out can help only if the dual point strains it more than those in use."""
    gap = PRECISE if len(members) == len(structure) else ROUGH
    while True:
        sizing = best_sizes(structure, members, run.should_stop, gap)
        energies = sizing.inequality.energies
        wanted = np.flatnonzero(energies > energies[members].max() * (1 + gap))
        if run.should_stop() or (gap == PRECISE and not len(wanted)):
            return sizing
        if gap == ROUGH:
            # Weakened a little, so that the run is not settled before its design is tidied.
            run.tighten(sizing.inequality.bound(structure.usable_budget) * (1 - 1e-5))
            run.offer(sizing.sizes)
        if not len(wanted):
            gap = PRECISE
        most = max(len(members) // 4, 50)
        members = np.union1d(members, wanted[np.argsort(-energies[wanted])[:most]])


def _without_traces(structure: Structure, sizing: Sizing, run: Run) -> Sizing:
    """An interior point gives every member a trace. The design is solved again without them."""
    tried = 0
    for least in (1e-4, 1e-6, 1e-8):
        kept = np.flatnonzero(sizing.sizes > least * sizing.sizes.max())
        if len(kept) == np.count_nonzero(sizing.sizes) or run.should_stop():
            break
        if len(kept) > tried:
            tidy = best_sizes(structure, kept, run.should_stop)
            tidy, tried = tidy._replace(inequality=sizing.inequality), len(kept)
            if is_closed(structure, tidy) or tidy.compliance < sizing.compliance:
                return tidy
    return sizing


def is_closed(structure: Structure, sizing: Sizing) -> bool:
    return sizing.inequality.bound(structure.usable_budget) >= sizing.compliance * (1 - CLOSED)
