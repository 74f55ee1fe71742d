"""One loading as the bound sees it: links with options, and finite ranges of flows and heads.

A pipe's options are its sizes. Any other link's are its states, each a curve and a throttle: the
link loses its curve's head, and any more that is in the throttle's range. A pipe that has states
becomes a plain pipe and a lossless gate, with a node between them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Bools, Floats, Ints
from bnc.water.methods.auto.parameters import POWER_PIECES, REACH_MARGIN
from bnc.water.problem.analysis import ACCEPTED_ERROR
from bnc.water.problem.bounds import Bounds
from bnc.water.problem.network import PipeNetwork
from bnc.water.problem.states import (
    DROP,
    FLOW,
    GREATEST_FLOW,
    HEAD,
    HEAD_SLACK,
    SHUT,
    THROTTLE,
    Curve,
    State,
)
from bnc.water.problem.steady_state import DROOP


class Ranges(NamedTuple):
    """In SI. The network's pipes and their options come first, and the junctions do.

    Ranges are (low, high) rows. An option that no feasible design takes may have an empty one.
    """

    start: Ints
    end: Ints
    demand: Floats
    """By junction."""
    heads: Floats
    link_of: Ints
    flows: Floats
    throttle: Floats
    curves: Floats
    """By option beyond the pipes': a `Curve`."""
    conditions: Floats
    """Rows of an option, a node, and the range of that node's head while the option is taken."""
    is_passive: Bools
    """By option: whether water runs only downhill in it, but for a trickle or `head_slack`."""
    head_slack: float
    """What all passive links together can add to a head, through rounding and tolerances."""
    flow_scale: float
    head_error: float
    """By how much an analysis, which decides what is feasible, may miss a link's law."""
    tables: tuple[Floats, ...] | None = None
    """For a proof, the checker's: `Model.step`, `loss`, `error` and `steepest`. They stand in for
    the curves."""


def gravity_ranges(network: PipeNetwork, bounds: Bounds) -> Ranges:
    junctions, options = len(network.junctions), len(network.cost)
    datum = float(network.min_head[junctions:].max())
    return Ranges(
        network.start,
        network.end,
        network.demand[:junctions],
        np.column_stack([bounds.lowest_head, bounds.highest_head]),
        network.pipe_of,
        np.column_stack([-bounds.backward_flow, bounds.forward_flow]),
        np.zeros((options, 2)),
        np.zeros((0, len(Curve._fields))),
        np.zeros((0, 4)),
        np.ones(options, bool),
        0.0,
        float(np.abs(network.demand).sum()),
        ACCEPTED_ERROR * max(network.accuracy_scale, bounds.farthest_head(datum)),
    )


def first_ranges(network: PipeNetwork, loading: int) -> Ranges:
    """They hold every steady state of every design that meets the loading."""
    table, conditions = network.conditions, network.conditions[loading]
    junctions, pipes, options = len(network.junctions), len(network.pipes), len(network.cost)
    heads = np.column_stack(network.analyser.head_ranges(loading))
    error = ACCEPTED_ERROR * max(network.head_scale, float(np.abs(heads).max()))
    # The ranges hold the exact state too, which the analysis misses by its errors along a path.
    slack = network.head_tolerance + error * len(heads)
    heads[:junctions] += [-slack, slack]
    drops = heads[table.start] - heads[table.end, ::-1] + [-2 * error, 2 * error]
    limit = network.flow_limit[:, None] * (1 + network.flow_tolerance)
    flows = network.losses.flow(np.arange(options)[:, None], drops[network.pipe_of])

    # A shut gate lets a trickle through, whatever its pipe's size, which loses a little head.
    gated = np.flatnonzero(conditions.behaviour[:pipes])
    trickle = np.abs(drops[:pipes]).max(axis=1) / SHUT * (1 + REACH_MARGIN)
    lost = network.losses.loss(np.arange(options), trickle[network.pipe_of])
    lost = np.maximum.reduceat(lost, network.first[:-1])
    is_gated = conditions.behaviour[network.pipe_of] != 0
    flows[is_gated, 0] = np.minimum(flows[:, 0], -trickle[network.pipe_of])[is_gated]
    flows[is_gated, 1] = np.maximum(flows[:, 1], trickle[network.pipe_of])[is_gated]
    flows[:, 0], flows[:, 1] = np.maximum(flows, -limit)[:, 0], np.minimum(flows, limit)[:, 1]
    ends = heads[np.stack([table.start[gated], table.end[gated]])]
    between = np.column_stack([ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)])
    between += (lost[gated, None] + 2 * error) * [-1.0, 1.0]

    def moved(nodes: Ints) -> Ints:
        return nodes + len(gated) * (nodes >= junctions)

    gates = junctions + np.arange(len(gated))
    start = np.concatenate([moved(table.start), gates])
    end = np.concatenate([moved(table.end), moved(table.end[gated])])
    end[gated] = gates
    rows: list[tuple[float, ...]] = []
    passive: list[bool] = []
    watched: list[tuple[float, ...]] = []
    for link, original in enumerate([*range(pipes, len(table.start)), *gated.tolist()], pipes):
        states = [s for s in table.behaviours[conditions.behaviour[original]] if not s.fault]
        slack, most = 0.0, GREATEST_FLOW
        if original < pipes:
            own = flows[network.first[original] : network.first[original + 1]]
            slack, most = lost[original], float(np.abs(own).max())
        first = options + len(rows)
        found = [(s, row) for s in states for row in _options(s, drops[original], slack, most)]
        rows += [(link, *row) for _, row in found]
        passive += [_is_passive(state) for state, _ in found]
        nodes = {g.node for s in states for g in s.guards if g.quantity == HEAD}
        for node in sorted(nodes):
            for option, (state, _) in enumerate(found, first):
                watched.append((option, node, *_head_range(state, node, drops[original], error)))
    extra = np.array(rows, float).reshape(-1, 5 + len(Curve._fields))
    return Ranges(
        start,
        end,
        np.concatenate([conditions.demand[:junctions], np.zeros(len(gated))]),
        np.vstack([heads[:junctions], between, heads[junctions:]]),
        np.concatenate([network.pipe_of, extra[:, 0].astype(np.int64)]),
        np.vstack([flows, extra[:, 1:3]]),
        np.vstack([np.zeros((options, 2)), extra[:, 3:5]]),
        extra[:, 5:],
        np.array(watched, float).reshape(-1, 4),
        np.append(np.ones(options, bool), np.array(passive, bool)),
        2 * error * len(start) + float(lost[gated].sum()) + HEAD_SLACK * (len(start) - pipes),
        float(np.abs(conditions.wanted).sum()),
        error,
    )


def _options(state: State, drop: Floats, slack: float, most: float) -> Iterator[tuple[float, ...]]:
    """The ranges of flow and throttle, and the curve, of the options that cover one state.

    A gate loses up to `slack` more or less than its pipe does when shut. No flow is above `most`.
    """
    (low, high), (least, greatest) = state.range_of(FLOW), state.range_of(DROP)
    least, greatest = max(least, drop[0]), min(greatest, drop[1])
    curve, throttle = state.curve, (0.0, 0.0)
    if curve is None:
        yield max(low, -most), min(high, most), *throttle, *Curve()
        return
    if state.is_held:
        margin = REACH_MARGIN * (max(map(abs, (least, greatest, curve.base))) + 1) / curve.linear
        margin += 1e-12 * abs(curve.centre)
        low, high = (curve.centre + (d - curve.base) / curve.linear for d in (least, greatest))
        low, high = (low - margin, high + margin) if least <= greatest else (1.0, -1.0)
        yield low, high, least - slack, greatest + slack, *Curve()
        return
    if state.regulated >= 0:
        throttle = 0.0, min(state.range_of(THROTTLE)[1], greatest - _loss(curve, low))
        least = -math.inf
    low, high = max(low, _flow(curve, least)), min(high, _flow(curve, greatest), most)
    if throttle[1] < 0 or not low <= high:
        yield 1.0, -1.0, 0.0, 0.0, *curve
        return
    marks = [low, high]
    if curve.exponent < 0:
        # One table cannot follow a hyperbola over a wide range. The last piece is cut short later.
        marks[1:1] = [low * 2**k for k in range(1, POWER_PIECES) if low * 2**k < high]
    for left, right in pairwise(marks):
        yield left, right, *throttle, *curve


def _is_passive(state: State) -> bool:
    """A valve that throttles may let a trickle run back against any head."""
    curve = state.curve
    if curve is None:
        return True
    if state.is_held:
        return not curve.centre or state.range_of(DROP)[0] > 0
    return state.regulated < 0 and curve.base == 0 and curve.factor >= 0


def _head_range(state: State, node: int, drop: Floats, error: float) -> tuple[float, float]:
    low, high = state.range_of(HEAD, node)
    if node == state.regulated:
        miss = 2 * (DROOP * (abs(drop[1]) + 1) + error)
        low, high = max(low, state.target - miss), min(high, state.target + miss)
    return low, high


def curve_losses(curves: Floats, flows: Floats) -> Floats:
    """As `steady_state.curve_loss`, with a row of flows for each curve."""
    base, linear, factor, exponent, centre = curves.T[:, :, None]
    knee = np.sqrt(np.maximum(-factor, 0.0) / SHUT)
    at = np.where(exponent < 0, np.maximum(flows, knee), np.abs(flows))
    power = factor * at**exponent
    power = np.where(exponent < 0, power + SHUT * (flows - at), np.sign(flows) * power)
    return base + linear * (flows - centre) + power


def _loss(curve: Curve, flow: float) -> float:
    return float(curve_losses(np.array([curve]), np.array([[flow]]))[0, 0])


def _flow(curve: Curve, loss: float) -> float:
    """The inverse of `_loss`. A curve is a straight line or a power, never both."""
    excess = loss - curve.base
    if curve.exponent < 0:
        knee = math.sqrt(-curve.factor / SHUT)
        if excess < curve.factor / knee:
            return 2 * knee + excess / SHUT
        return curve.factor / excess if excess < 0 else math.inf
    if not curve.factor:
        return curve.centre + excess / curve.linear
    return math.copysign((abs(excess) / curve.factor) ** (1 / curve.exponent), excess)
