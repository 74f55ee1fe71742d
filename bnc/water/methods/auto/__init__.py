"""The default method for pipe sizing. docs/water-methods.md explains it."""

from __future__ import annotations

from functools import partial

from bnc.core.run import Run
from bnc.heuristics.water.velocity import size_by_velocity
from bnc.search.choice import Choice
from bnc.search.compiling import await_machine_code
from bnc.water.methods.auto.designers import ChosenDesigners, DefaultDesigners, annealing_task
from bnc.water.methods.auto.path_turns import PathTurns
from bnc.water.methods.auto.search import BoxBrancher, kernels, passes
from bnc.water.problem.network import PipeNetwork


def solve(problem: PipeNetwork, run: Run, choice: Choice) -> None:
    if choice.cuts is not None:
        from bnc.water.methods import hull

        run.note("Cut families were chosen, so the method 'hull' ran: 'auto' itself uses none.")
        hull.solve(problem, run, choice)
        return
    choice.team.start(run, BoxBrancher)
    if choice.heuristics is None:
        choice.team.idle_task = partial(annealing_task, run)
    if not await_machine_code(run, kernels(), partial(_solve_interpreted, problem, run, choice)):
        return
    designers = (
        DefaultDesigners(problem, run)
        if choice.heuristics is None
        else ChosenDesigners(problem, run, choice)
    )
    designers.start()
    if run.should_stop():
        return
    brancher = BoxBrancher(run)
    paths = PathTurns(problem, run, brancher.model)
    for box, work in passes(brancher, choice.team):
        designers.visit(box, work)
        paths.visit(box, work)


def _solve_interpreted(problem: PipeNetwork, run: Run, choice: Choice) -> None:
    """The hull method without its annealing, which is far too slow until it is compiled."""
    from bnc.water.methods import hull

    if choice.heuristics is None:
        run.draw("velocity", lambda: size_by_velocity(problem))
        choice = Choice(heuristics=("repair",))
    hull.solve(problem, run, choice)
