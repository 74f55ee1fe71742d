"""How a design fares in EPANET's own extended-period run, where its toolkit is installed."""

from __future__ import annotations

import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bnc.core.problem import Design
from bnc.instances.water.epanet_model import Model
from bnc.instances.water.epanet_times import show_time
from bnc.instances.water.epanet_writer import sized_text
from bnc.kernels.arrays import Floats
from bnc.water.problem import PipeNetwork

MOST_SECONDS = 5.0
TOLERANCE = 0.01
"""In metres. EPANET runs at the file's own accuracy."""
_SUBJECT = "In EPANET's extended-period run, where tanks fill and drain,"


def extended_period_note(
    model: Model, network: PipeNetwork, design: Design, should_stop: Callable[[], bool]
) -> str | None:
    try:
        from epanet import toolkit
    except ImportError:
        return "Install owa-epanet to have the design tried in EPANET's extended-period run."
    junctions, deadline = network.junctions, time.monotonic() + MOST_SECONDS
    lowest, highest = np.array([(j.min_head, j.max_head) for j in junctions]).T
    least, at, node, head, reached = np.inf, 0, 0, 0.0, 0
    try:
        for reached, heads in _steps(toolkit, sized_text(model, network, design), len(junctions)):
            heads *= model.settings.length
            spare = np.minimum(heads - lowest, highest - heads)
            if spare.min() < least:
                least, at, node = spare.min(), reached, int(spare.argmin())
                head = heads[node]
            if should_stop() or time.monotonic() > deadline:
                break
    except Exception as error:  # The toolkit raises nothing narrower.
        return f"EPANET could not run the sized network: {error}."
    unit, junction = network.units.pressure, junctions[node]
    pressure = head - model.ground[junction.id]
    place = f"junction {junction.id} has {unit.show(pressure)} at hour {show_time(at)}"
    until = (
        f" The run ended at hour {show_time(reached)}." if reached < model.times.duration else ""
    )
    if least >= -TOLERANCE:
        return f"{_SUBJECT} every pressure holds. Nearest to its limit, {place}.{until}"
    if pressure < -1e3:
        place = f"junction {junction.id} is cut off at hour {show_time(at)}"
    return f"Warning: {_SUBJECT[0].lower()}{_SUBJECT[1:]} the design fails: {place}.{until}"


def _steps(toolkit: Any, text: str, junctions: int) -> Iterator[tuple[int, Floats]]:
    """Each time, with the junctions' heads. EPANET numbers them first, in the file's order."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True):
        warnings.simplefilter("ignore")
        path, project = Path(folder, "sized.inp"), toolkit.createproject()
        lines = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        path.write_text(lines, encoding="utf-8", errors="replace")
        try:
            toolkit.open(project, str(path), str(path.with_suffix(".rpt")), "")
            toolkit.openH(project)
            toolkit.initH(project, toolkit.NOSAVE)
            while True:
                now = toolkit.runH(project)
                heads = [
                    toolkit.getnodevalue(project, k + 1, toolkit.HEAD) for k in range(junctions)
                ]
                yield now, np.array(heads)
                if toolkit.nextH(project) <= 0:
                    return
        finally:
            toolkit.close(project)
            toolkit.deleteproject(project)
