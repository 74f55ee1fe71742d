"""Constant-power pumps that have a second steady state, in which they stand still."""

from __future__ import annotations

import numpy as np

from bnc.core.problem import Design
from bnc.water.problem.elements import Pump
from bnc.water.problem.network import PipeNetwork
from bnc.water.problem.states import FLOW_SLACK


def pumps_that_can_stall(network: PipeNetwork, design: Design, loading: int) -> list[str]:
    """Those that run, but whose inlet or outlet leads only to links that can shut.

    If those shut for a few steps of EPANET's iteration, the pump's flow falls to nothing. From
    then on EPANET treats it as a closed link. The analysis here lets it run wherever it can.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    table, conditions = network.conditions, network.conditions[loading]
    is_steady = np.array([len(each) == 1 and not each[0].is_held for each in table.behaviours])
    joins = is_steady[conditions.behaviour]
    arcs = np.ones(joins.sum()), (table.start[joins], table.end[joins])
    zone = connected_components(coo_array(arcs, (table.nodes, table.nodes)), directed=False)[1]
    is_open = np.zeros(table.nodes, bool)
    is_open[zone[len(network.junctions) :]] = is_open[zone[conditions.wanted != 0]] = True
    flows = network.analyse(design, loading).link_flows
    return [
        link.id
        for k, link in enumerate(table.links)
        if isinstance(link, Pump)
        and link.power is not None
        and flows[k] > FLOW_SLACK
        and not is_open[zone[[table.start[k], table.end[k]]]].all()
    ]
