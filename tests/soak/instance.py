"""All the runs on one instance."""

import traceback
from dataclasses import replace

import numpy as np

from tests.soak.conic import CONIC
from tests.soak.graph import GRAPH, TREE
from tests.soak.plan import Plan, draw_method, draw_relaxation, relaxations
from tests.soak.robust import RESISTOR, TRUSS
from tests.soak.trial import Trial, run_trial
from tests.soak.water import WATER

KINDS = {
    "graph": GRAPH,
    "tree": TREE,
    "water": WATER,
    "conic": CONIC,
    "truss": TRUSS,
    "resistor": RESISTOR,
}


def trials(name, seed):
    """Yields what was solved, its plan and its trial. The name and the seed decide them all."""
    kind, rng = KINDS[name], np.random.default_rng([seed, *name.encode()])
    try:
        original, twin = kind.cases(seed)
    except Exception:
        yield "enumeration", Plan("auto"), Trial([traceback.format_exc(limit=-3)])
        return
    runs = [
        ("as drawn", original, draw_method(kind, rng, large=original.large)),
        ("relabelled and rescaled", twin, draw_method(kind, rng, large=twin.large)),
    ]
    if relaxations(kind) and not original.large and rng.random() < 0.5:
        runs.append((*runs[rng.integers(2)][:2], draw_relaxation(kind, rng)))
    with kind.surroundings(seed):
        for form, case, plan in runs:
            yield form, plan, (whole := run_trial(case, plan))
            moment = rng.random()
            if whole.polls and not whole.faults:
                stopped = replace(plan, stop_at=1 + int(moment * whole.polls))
                yield form, stopped, run_trial(case, stopped)
