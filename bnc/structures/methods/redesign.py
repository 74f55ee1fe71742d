"""Ben-Tal and Nemirovski's two ways from one truss problem to a more robust one."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from bnc.core.errors import InputError
from bnc.core.result import Result
from bnc.structures.problem import Truss
from bnc.structures.problem.nodes import positive


def correction(truss: Truss, result: Result, occasional: float) -> Truss:
    """The robust problem on the nodes that a design uses, with every pair as a candidate bar.

    This is approach A of their section 2.3. `occasional` is the size of the occasional loads.
    """
    if result.solution is None:
        raise InputError("the result holds no design to correct")
    places = truss.active_nodes(truss.design(result.solution)).tolist()
    names, free = truss.nodes.names, truss.nodes.freedoms > 0
    active, given = {names[place] for place in places}, truss.arguments
    pairs = [(a, b) for a, b in itertools.combinations(places, 2) if free[a] or free[b]]
    old = {frozenset(ends): bar for bar, ends in enumerate(truss.ends.tolist())}

    def limits(key: str) -> Any:
        """A listed bar keeps its own limit, and a new one has none."""
        if np.ndim(given[key]) == 0:
            return given[key]
        return [given[key][old[pair]] if pair in old else None for pair in map(frozenset, pairs)]

    return truss.replace(
        nodes={names[place]: truss.coordinates[place].tolist() for place in places},
        fixed=[name for name in given["fixed"] if str(name) in active],
        supports={k: held for k, held in (given["supports"] or {}).items() if str(k) in active},
        loads=[{k: f for k, f in load.items() if str(k) in active} for load in given["loads"]],
        bars=[[names[a], names[b]] for a, b in pairs],
        min_volumes=limits("min_volumes"),
        max_volumes=limits("max_volumes"),
        occasional=occasional,
        occasional_nodes=None,
        occasional_limit=None,
    )


def blend(truss: Truss, result: Result, slack: float = 0.1) -> Truss:
    """The problem of the listed loads alone, among designs nearly as robust as the result's.

    The compliance under the envelope may be 1 + `slack` times the result's: their section 7.
    """
    if truss.arguments["occasional"] is None or truss.cap:
        raise InputError("a blend starts from a truss with 'occasional' and no limit on it")
    if result.objective is None or result.digest != truss.digest():
        raise InputError("a blend needs a result that holds a design for this truss")
    return truss.replace(occasional_limit=(1 + positive(slack, "slack")) * result.objective)
