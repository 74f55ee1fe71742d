"""How a design fares in EPANET's own extended-period run, where its toolkit is installed."""

from __future__ import annotations

import tempfile
import time
import warnings
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

import numpy as np

from bnc.core.problem import Design
from bnc.instances.water.epanet_model import Model
from bnc.instances.water.epanet_times import show_time
from bnc.instances.water.epanet_writer import sized_text
from bnc.kernels.arrays import Floats
from bnc.water.problem import PipeNetwork, Tank

MOST_SECONDS = 5.0
TOLERANCE = 0.01
"""In metres. EPANET runs at the file's own accuracy."""
_SUBJECT = "EPANET's extended-period run, where tanks fill and drain,"


def extended_period_note(
    model: Model, network: PipeNetwork, design: Design, should_stop: Callable[[], bool]
) -> str | None:
    try:
        from epanet import toolkit
    except ImportError:
        return "Install owa-epanet to have the design tried in EPANET's extended-period run."
    junctions, deadline = network.junctions, time.monotonic() + MOST_SECONDS
    lowest, highest = np.array([(j.min_head, j.max_head) for j in junctions]).T
    names = [source.id for source in network.sources if isinstance(source, Tank)]
    least, at, nearest, now = np.inf, 0, np.zeros(0), 0
    try:
        for now, heads in heads_by_step(
            toolkit, sized_text(model, network, design), len(junctions), names
        ):
            heads *= model.settings.length
            spare = np.minimum(heads[: len(lowest)] - lowest, highest - heads[: len(lowest)])
            if spare.min() < least:
                least, at, nearest, node = spare.min(), now, heads, int(spare.argmin())
            if least < -TOLERANCE or should_stop() or time.monotonic() > deadline:
                break
    except Exception as error:  # The toolkit raises nothing narrower.
        return f"EPANET could not run the sized network: {error}."
    if not len(nearest):
        return None
    name = junctions[node].id
    pressure = nearest[node] - model.ground[name]
    amount = network.units.pressure.show(pressure) if pressure > -1e3 else "no water"
    place = f"junction {name} has {amount} at hour {show_time(at)}"
    if least >= -TOLERANCE:
        until = f" It ran until hour {show_time(now)}." if now < model.times.duration else ""
        return f"In {_SUBJECT} every pressure holds. Nearest to its limit, {place}.{until}"
    levels = zip(names, nearest[len(lowest) :], strict=True)
    empty = [tank for tank, head in levels if head < model.lowest_heads[tank] + TOLERANCE]
    cause = f" Empty by then: tank {', '.join(empty[:8])}." if empty else ""
    return f"Warning: in {_SUBJECT} the design fails: {place}.{cause}"


def heads_by_step(
    toolkit: Any, text: str, junctions: int, tanks: list[str]
) -> Generator[tuple[int, Floats], None, None]:
    """Each time, with the junctions' heads and then the tanks'. EPANET numbers junctions first."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True):
        warnings.simplefilter("ignore")
        path, project = Path(folder, "sized.inp"), toolkit.createproject()
        lines = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        path.write_text(lines, encoding="utf-8", errors="replace")
        try:
            toolkit.open(project, str(path), str(path.with_suffix(".rpt")), "")
            toolkit.openH(project)
            toolkit.initH(project, toolkit.NOSAVE)
            nodes = [*range(1, junctions + 1), *(toolkit.getnodeindex(project, k) for k in tanks)]
            while True:
                now = toolkit.runH(project)
                yield now, np.array([toolkit.getnodevalue(project, k, toolkit.HEAD) for k in nodes])
                if toolkit.nextH(project) <= 0:
                    return
        finally:
            toolkit.close(project)
            toolkit.deleteproject(project)
