"""Methods for trusses and resistor networks."""

from __future__ import annotations

import importlib
import math

from bnc.core.errors import InputError
from bnc.core.run import Run
from bnc.cuts.structures import CUTS
from bnc.heuristics.structures import HEURISTICS
from bnc.search.choice import Choice, Method
from bnc.structures.methods import auto
from bnc.structures.methods.ground import first_members, prove_uncarried
from bnc.structures.problem import Structure
from bnc.structures.problem.continuous import Sizing

MOST_DENSE_ENTRIES = 10_000_000


def _relax(module: str, structure: Structure, run: Run) -> Sizing | None:
    """The continuous problem, by a module that is imported when it is needed."""
    members = first_members(structure)
    if prove_uncarried(structure, members, run) or run.should_stop():
        return None
    sizing: Sizing | None = None
    if module != "auto":
        sizing = importlib.import_module(f"{__name__}.{module}").relax(structure, run)
    if not (sizing and auto.is_closed(structure, sizing)) and not run.should_stop():
        if module != "auto":
            run.note("the published formulation lost precision, so the auto method closed the gap")
        sizing = auto.relax(structure, members, run)
    if sizing is not None:
        run.tighten(sizing.inequality.bound(structure.usable_budget))
    return sizing


def _method(module: str, search: str) -> Method:
    """The continuous optimum first, and then the named search if the design is discrete."""

    def method(structure: Structure, run: Run, choice: Choice) -> None:
        choice.check_names(CUTS, HEURISTICS)
        entries = math.prod(structure.matrix.shape)
        if (structure.is_discrete or module != "auto") and entries > MOST_DENSE_ENTRIES:
            raise InputError(
                f"members times degrees of freedom is {entries:,}; beyond "
                f"{MOST_DENSE_ENTRIES:,} only continuous sizes by the auto method are supported"
            )
        sizing = _relax(module, structure, run)
        if sizing is None:
            return
        if math.isfinite(sizing.compliance):
            run.offer(sizing.sizes)
        if structure.is_discrete and not run.should_stop():
            discrete = importlib.import_module(f"{__name__}.discrete")
            getattr(discrete, search)(structure, sizing, run, choice)
        if run.incumbent is None and run.settled:
            run.note(f"no design within the limits carries the {structure.words.load}s as required")
        elif not run.should_stop():
            run.cannot_decide("rounding errors kept the gap from closing")

    return method


def _continuous_bound(structure: Structure, run: Run, choice: Choice) -> None:
    _relax("auto", structure, run)


METHODS: dict[str, Method] = {
    "auto": _method("auto", "search_fastest"),
    "cuts": _method("auto", "search_by_cuts"),
    "paper": _method("paper", "search_as_published"),
    "primal": _method("primal", "search_as_published"),
}
RELAXATIONS: dict[str, Method] = {"continuous": _continuous_bound}
