"""EPANET itself, as the judge of what bnc reads and writes."""

import warnings
from typing import NamedTuple

import pytest


class Simulation(NamedTuple):
    """By id. Heads and velocities are in SI, and pressures in the file's own unit."""

    heads: dict
    pressures: dict
    velocities: dict


def simulate(path):
    """The state at time 0. Skips the test where EPANET is not installed."""
    en = pytest.importorskip("epanet.toolkit")
    project = en.createproject()
    try:
        with warnings.catch_warnings(record=True):
            en.open(project, str(path), f"{path}.rpt", "")
            en.setoption(project, en.ACCURACY, 1e-8)
            en.setoption(project, en.TRIALS, 500)
            en.openH(project)
            en.initH(project, 0)
            en.runH(project)
        metre = 0.3048 if en.getflowunits(project) < en.LPS else 1.0
        nodes = {
            en.getnodeid(project, i + 1): i + 1 for i in range(en.getcount(project, en.NODECOUNT))
        }
        links = {
            en.getlinkid(project, k + 1): k + 1 for k in range(en.getcount(project, en.LINKCOUNT))
        }
        simulation = Simulation(
            {name: en.getnodevalue(project, i, en.HEAD) * metre for name, i in nodes.items()},
            {name: en.getnodevalue(project, i, en.PRESSURE) for name, i in nodes.items()},
            {name: en.getlinkvalue(project, k, en.VELOCITY) * metre for name, k in links.items()},
        )
        en.closeH(project)
    finally:
        en.close(project)
        en.deleteproject(project)
    return simulation
