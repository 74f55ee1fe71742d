"""All the runs on one instance."""

import functools
import time
import traceback
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bnc.cuts.graph import FAMILIES
from bnc.cuts.water import hull
from bnc.kernels.building import compile_all
from tests.soak.conic import CONIC
from tests.soak.custom import CUSTOM
from tests.soak.forcing import draw_paths
from tests.soak.graph import GRAPH, TIES, TREE, larger_tree
from tests.soak.operated import EPANET, OPERATED
from tests.soak.plan import Plan, draw_method, draw_relaxation, relaxations
from tests.soak.robust import CONTINUOUS, RESISTOR, TRUSS
from tests.soak.semidefinite import SEMIDEFINITE
from tests.soak.trial import Trial, has_proof, run_trial
from tests.soak.water import WATER, Supports
from tests.soak.workers import looped_network

KINDS = {
    "graph": replace(GRAPH, added_cuts=FAMILIES),
    "tree": TREE,
    "ties": TIES,
    "water": replace(WATER, added_cuts=(*hull.CUTS, Supports), most_polls=4000),
    "operated": OPERATED,
    "epanet": EPANET,
    "conic": CONIC,
    "semidefinite": SEMIDEFINITE,
    "truss": TRUSS,
    "resistor": RESISTOR,
    "continuous": CONTINUOUS,
    "custom": CUSTOM,
    # Chosen cuts would send the solve to a method that takes no workers.
    "graph-workers": replace(GRAPH, cuts=lambda _: (), added_cuts=FAMILIES, workers=True),
    "ties-workers": replace(TIES, cuts=lambda _: (), workers=True),
    "truss-workers": replace(TRUSS, cuts=lambda _: (), workers=True),
    "conic-workers": replace(CONIC, workers=True),
    "semidefinite-workers": replace(SEMIDEFINITE, workers=True),
    "tree-workers": replace(TREE, cases=larger_tree, cuts=lambda _: (), workers=True),
    "operated-workers": replace(OPERATED, workers=True),
    "water-workers": replace(
        WATER,
        cases=looped_network,
        cuts=lambda _: (),
        added_cuts=hull.CUTS,
        workers=True,
        most_polls=4000,
    ),
}

AS_FOR_A_USER = 0.04
"""The share of runs with no forced path and no limit on polls, so that one that is stuck shows."""
STOPPED = 0.2
"""The share of runs that are repeated and stopped. A whole run checks each bound on its way too."""
RESUMED = 0.4
"""The share of the default method's searches that are repeated as a chain on a checkpoint."""


class Report(NamedTuple):
    faults: list[str]
    tally: Counter
    used: set
    """The names that the plans drew."""


@functools.cache
def load_kernels():
    """Or the first instances would get the methods that stand in for the searches."""
    if failures := compile_all():
        raise RuntimeError(f"not compiled: {failures}")


def soak(name, seed):
    load_kernels()
    report, started = Report([], Counter(), set()), time.process_time()
    for form, plan, trial in trials(name, seed):
        report.used.update((KINDS[name].package, *item) for item in plan.names())
        report.tally.update(
            runs=1,
            proofs=plan.with_proof,
            resumed=bool(plan.earlier),
            stopped=plan.stop_at is not None,
            overlong=trial.overlong,
            searched=trial.searched,
            shared=trial.shared,
            undecided=trial.undecided,
        )
        if trial.faults:
            report.faults.append("\n    ".join([f"{form}: {plan}", *trial.faults]))
    report.tally.update(seconds=time.process_time() - started)
    return report


def trials(name, seed):
    """Yields what was solved, its plan and its trial. The name and the seed decide them all."""
    kind, rng = KINDS[name], np.random.default_rng([seed, *name.encode()])
    try:
        original, twin = kind.cases(seed)
    except Exception:
        yield "enumeration", Plan("auto"), Trial([traceback.format_exc(limit=-3)])
        return
    if original.faults:
        yield "enumeration", Plan("auto"), Trial(list(original.faults))
    runs = [
        ("as drawn", original, draw_method(kind, rng, large=original.large)),
        ("relabelled and rescaled", twin, draw_method(kind, rng, large=twin.large)),
    ]
    if relaxations(kind) and not original.large and rng.random() < 0.5:
        runs.append((*runs[rng.integers(2)][:2], draw_relaxation(kind, rng)))
    # A second stream, so that a new path does not change the plans of the seeds in the tests.
    forcing = np.random.default_rng([seed, 2, *name.encode()])
    resuming = np.random.default_rng([seed, 4, *name.encode()])
    with kind.surroundings(seed):
        for form, case, plan in runs:
            if forcing.random() > AS_FOR_A_USER:
                plan = replace(plan, paths=draw_paths(name, forcing), most_polls=kind.most_polls)
            yield form, plan, (whole := run_trial(case, plan))
            moment = rng.random()
            if forcing.random() < STOPPED and whole.polls and not (whole.faults or whole.overlong):
                stopped = replace(plan, stop_at=1 + int(moment * whole.polls))
                yield form, stopped, run_trial(case, stopped)
            yield from resumed_trials(form, case, plan, whole, resuming)
        yield from proof_trials(name, seed, *runs[seed % 2])


def proof_trials(name, seed, form, case, plan):
    """The default method once more, with a proof that the checker must accept."""
    if not has_proof(case.problem):
        return
    kind, rng = KINDS[name], np.random.default_rng([seed, 3, *name.encode()])
    heuristics = plan.heuristics if plan.method == "auto" else ()
    plan = replace(plan, method="auto", cuts=None, heuristics=heuristics, with_proof=True)
    plan = replace(plan, paths=draw_paths(name, rng), most_polls=kind.most_polls)
    yield form, plan, (whole := run_trial(case, plan))
    if rng.random() < STOPPED and whole.polls and not (whole.faults or whole.overlong):
        stopped = replace(plan, stop_at=1 + int(rng.random() * whole.polls))
        yield form, stopped, run_trial(case, stopped)
    yield from resumed_trials(form, case, plan, whole, rng)


def resumed_trials(form, case, plan, whole, rng):
    """The plan once more, from the checkpoint of runs with other gaps, seeds and workers."""
    share = RESUMED if whole.searched and plan.method == "auto" else RESUMED / 5
    if plan.is_relaxation or whole.faults or whole.overlong or rng.random() > share:
        return
    count = int(rng.integers(1, 4))
    earlier = tuple(
        replace(
            plan,
            stop_at=1 + int(rng.uniform(0.1, 1.5 / (count + 0.5)) * whole.polls),
            ending=str(rng.choice(["in order", "killed", "killed", "abandoned"])),
            gap=plan.gap if rng.random() < 0.7 else float(rng.choice([1e-6, 0.02, 0.3])),
            seed=int(rng.integers(100)),
            workers=plan.workers if rng.random() < 0.8 else None,
        )
        for _ in range(count)
    )
    resumed = replace(plan, earlier=earlier)
    yield form, resumed, run_trial(case, resumed)
