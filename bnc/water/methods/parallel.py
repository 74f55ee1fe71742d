"""The default method for pipe sizing, with workers."""

from __future__ import annotations

from functools import partial

from bnc.core.run import Run
from bnc.search.choice import Choice
from bnc.search.crew import Staffing
from bnc.search.pools import Resident
from bnc.water.methods import auto, between_shared_steps
from bnc.water.methods.auto.parallel import Lender
from bnc.water.methods.auto.slices import Workshop, warm_up
from bnc.water.problem.network import PipeNetwork


def can_split(problem: PipeNetwork) -> bool:
    return True


def solve(problem: PipeNetwork, run: Run, choice: Choice, staffing: Staffing) -> None:
    between_shared_steps(partial(_search, staffing=staffing), problem, run, choice)


def _search(problem: PipeNetwork, run: Run, choice: Choice, staffing: Staffing) -> None:
    workshop = Resident(partial(Workshop, problem, run.limits.gap))
    with staffing.crew(run, partial(warm_up, workshop)) as crew:
        lender = Lender(crew, run, workshop, anneal=choice.heuristics is None)
        crew.next_loan = lender.next_loan
        auto.solve(problem, run, choice, lender.make_search)
