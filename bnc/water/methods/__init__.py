"""Methods for pipe sizing."""

from __future__ import annotations

import importlib
from functools import partial

import numpy as np

from bnc.core.proof import ROOT, step
from bnc.core.run import Run
from bnc.search.choice import Choice, Method
from bnc.water.methods.explanation import explain_failure, plain_obstacle
from bnc.water.methods.precision import solve_beyond_doubt
from bnc.water.problem.network import PipeNetwork


def between_shared_steps(solve: Method, network: PipeNetwork, run: Run, choice: Choice) -> None:
    """Gives the plain bound first, and afterwards reviews the design, or says why there is none."""
    cheapest = float(np.minimum.reduceat(network.cost, network.first[:-1]).sum())
    if run.proof is not None:
        from bnc.water.methods.auto.verdicts import design_steps

        run.proof.fill(ROOT, [step("close")], cheapest)
        run.proof.design_steps = partial(design_steps, network)
    run.tighten(cheapest, has_steps=True)
    if obstacle := plain_obstacle(network):
        run.note(obstacle)
        run.exhaust()
    solve_beyond_doubt(solve, network, run, choice)
    if run.incumbent is None:
        explain_failure(network, run)
    elif network.review is not None:
        for note in network.review(network, run.incumbent, lambda: run.interrupted):
            run.note(note)


def proof_obstacle(network: PipeNetwork) -> str | None:
    """Why no proof can be written for this network."""
    from bnc.water.methods.auto.proof import obstacle

    return obstacle(network)


def _method(package: str, function: str) -> Method:
    """The function, imported when it is needed, between the steps that all methods share."""

    def method(network: PipeNetwork, run: Run, choice: Choice) -> None:
        solve = getattr(importlib.import_module(f"{__name__}.{package}"), function)
        between_shared_steps(solve, network, run, choice)

    return method


METHODS = {
    "auto": _method("auto", "solve"),
    "hull": _method("hull", "solve"),
    "paper": _method("paper", "solve"),
    "paper-v1": _method("paper", "solve_v1"),
    "paper-v2": _method("paper", "solve_v2"),
    "paper-initial": _method("paper", "solve_initial"),
}
