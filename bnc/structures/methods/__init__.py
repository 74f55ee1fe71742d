"""Methods for trusses and resistor networks."""

from __future__ import annotations

import math
from collections.abc import Callable

from bnc.core.errors import InputError
from bnc.core.run import Run
from bnc.cuts.structures import CUTS
from bnc.heuristics.structures import HEURISTICS
from bnc.search.choice import Choice, Method
from bnc.structures.methods import continuous, discrete
from bnc.structures.problem import Structure
from bnc.structures.problem.inequality import Sizing

Formulation = Callable[[Structure, Run], Sizing | None]
Search = Callable[[Structure, Sizing, Run, Choice], None]

MOST_DENSE_ENTRIES = 10_000_000


def _relax(structure: Structure, run: Run, published: Formulation | None = None) -> Sizing | None:
    """The continuous optimum, whose bound goes to the run. None if the run has ended."""
    if conflict := structure.conflict():
        run.note(conflict)
        run.exhaust()
        return None
    members = continuous.first_members(structure)
    if continuous.prove_uncarried(structure, members, run) or run.should_stop():
        return None
    sizing = published(structure, run) if published else None
    if not (sizing and continuous.is_closed(structure, sizing)) and not run.should_stop():
        if published:
            run.note("the published formulation lost precision, so the auto method closed the gap")
        sizing = continuous.relax(structure, members, run)
    if sizing is not None:
        run.tighten(sizing.inequality.bound(structure))
    return sizing


def _method(search: Search, published: Formulation | None = None) -> Method:
    """The continuous optimum first, and then the search if the design is discrete."""

    def method(structure: Structure, run: Run, choice: Choice) -> None:
        choice.check_names(CUTS, HEURISTICS)
        entries = math.prod(structure.matrix.shape)
        if (structure.is_discrete or published) and entries > MOST_DENSE_ENTRIES:
            raise InputError(
                f"members times degrees of freedom is {entries:,}; beyond "
                f"{MOST_DENSE_ENTRIES:,} only continuous sizes by the auto method are supported"
            )
        if not structure.is_discrete and choice.keeps_own_cuts and choice.cut_picks(()):
            run.note("The sizes are continuous, so no search ran to ask the added cut families.")
        sizing = _relax(structure, run, published)
        if sizing is None:
            return
        if math.isfinite(sizing.compliance):
            run.offer(sizing.sizes)
        if structure.is_discrete and not run.should_stop():
            search(structure, sizing, run, choice)
        if run.incumbent is None and run.settled:
            run.note(f"no design within the limits carries the {structure.words.load}s as required")
        elif not run.should_stop():
            run.cannot_decide("rounding errors kept the gap from closing")

    return method


def _paper(structure: Structure, run: Run) -> Sizing | None:
    from bnc.structures.methods.published import relax_as_recommended  # CVXPY is slow to import.

    return relax_as_recommended(structure, run)


def _primal(structure: Structure, run: Run) -> Sizing | None:
    from bnc.structures.methods.published import relax_primal

    return relax_primal(structure, run)


def _continuous_bound(structure: Structure, run: Run, choice: Choice) -> None:
    _relax(structure, run)


METHODS: dict[str, Method] = {
    "auto": _method(discrete.search_fastest),
    "cuts": _method(discrete.search_by_cuts),
    "paper": _method(discrete.search_as_published, _paper),
    "primal": _method(discrete.search_as_published, _primal),
}
RELAXATIONS: dict[str, Method] = {"continuous": _continuous_bound}
