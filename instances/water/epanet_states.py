"""Warns where EPANET may find another steady state than the one that a design was judged in."""

from __future__ import annotations

from contextlib import closing

import numpy as np

from bnc.core.problem import Design
from bnc.instances.water.epanet_loadings import Schedule
from bnc.instances.water.epanet_run import TOLERANCE, heads_by_step
from bnc.instances.water.epanet_writer import sized_text
from bnc.kernels.arrays import Floats
from bnc.water.problem import PipeNetwork
from bnc.water.problem.stalls import pumps_that_can_stall

APART = 0.5
"""In metres. EPANET's accuracy alone moves no head so far."""
_MOST_NAMED = 8


def other_state_note(schedule: Schedule, network: PipeNetwork, design: Design) -> str | None:
    if network.is_plain or not len(network.analyser.table.circuit.guard_ranges):
        return None
    names = pumps_that_can_stall(network, design, 0)
    listed = ", ".join(names[:_MOST_NAMED] + ["..."] * (len(names) > _MOST_NAMED))
    stalling = (
        "EPANET's iteration can leave a constant-power pump at a standstill if all links on one "
        f"side of it shut for a moment, whereas bnc lets it run. That can happen to: {listed}. "
        "A head curve in place of the power prevents it."
    )
    heads = _heads_in_epanet(schedule, network, design)
    if heads is None:
        return stalling if names else None
    first, count = network.conditions[0], len(heads)
    own = network.analyse(design, 0).heads[:count]
    spare = np.minimum(heads - first.min_head[:count], first.max_head[:count] - heads)
    spare[np.abs(heads - own) < APART] = np.inf
    if spare.min() >= -TOLERANCE:
        return None
    node = int(spare.argmin())
    name, show = network.junctions[node].id, network.units.pressure.show
    theirs, ours = (each[node] - schedule.model.ground[name] for each in (heads, own))
    return (
        "Warning: at hour 0:00 EPANET ends in another state, in which the design fails: junction "
        f"{name} has {show(theirs) if theirs > -1e3 else 'no water'} there, and {show(ours)} here."
    ) + f" {stalling}" * bool(names)


def _heads_in_epanet(schedule: Schedule, network: PipeNetwork, design: Design) -> Floats | None:
    """By junction, in the first loading. None if EPANET is absent, or cannot give that loading."""
    model = schedule.model
    has_wrong_power = network.conditions.has_constant_power and model.settings.flow.metric
    if schedule.times[0] or schedule.request.tanks_at_minimum or has_wrong_power:
        return None
    text = sized_text(model, network, design)
    try:
        from epanet import toolkit

        with closing(heads_by_step(toolkit, text, len(network.junctions), [])) as steps:
            return next(steps)[1] * model.settings.length
    except Exception:  # The toolkit raises nothing narrower.
        return None
