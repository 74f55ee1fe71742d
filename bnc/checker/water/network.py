"""The instance as the rules see it: each size's law, and each loading's links and their states."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bnc.checker.steps import Floats, Ints, Rejection, require
from bnc.checker.water.laws import OUT, Curve, curve_losses, flows_beyond, losses, pipe_curve
from bnc.water.problem.elements import Link, Pipe, Pump, Setting, Tank, Valve
from bnc.water.problem.laws import MINOR_LOSS, ConvexLaw
from bnc.water.problem.network import PipeNetwork

# EPANET's constants, in SI.
SHUT, NO_LOSS, WATER_WEIGHT = 1e8 / 0.3048**2, 1e-6 / 0.3048**2, 745.7 / (8.814 * 0.3048**4)
HEAD_SLACK, FLOW_SLACK = 5e-4 * 0.3048, 1e-4 * 0.3048**3
LENIENCE = 1.1
"""The rules allow this multiple of the problem's tolerances."""


class State(NamedTuple):
    """It can hold at the flows from `low` to `high`. No curve means that of the pipe's size."""

    curve: Curve | None
    low: float = -math.inf
    high: float = math.inf


def shut(up_to: float = math.inf, resistance: float = SHUT) -> State:
    """It holds up to this drop in head."""
    return State(Curve(linear=resistance), high=up_to / resistance)


class Loading(NamedTuple):
    ends: Ints
    demand: Floats
    """By junction. The other nodes follow those, and have fixed heads."""
    heads: Floats
    """By node: the range that a design may give it."""
    states: dict[int, list[State]]
    """By link, except for the pipes that are simply open."""


@contextmanager
def about(link: Link) -> Iterator[None]:
    try:
        yield
    except Rejection as error:
        raise Rejection(f"{type(link).__name__.lower()} {link.id!r}: {error}") from None


class Network:
    """Its arrays are by size: the options of all pipes, one after another."""

    def __init__(self, problem: PipeNetwork) -> None:
        self.problem, law = problem, problem.law
        if isinstance(law, ConvexLaw):
            raise Rejection("the checker cannot enclose a loss law that is a Python function")
        require(not problem.pressure_driven, "the checker does not model pressure-driven demands")
        for each in problem.controls:
            raise Rejection(f"link {each.link!r}: the checker does not model a pressure control")
        laws, fastest = [], []
        for pipe, size in ((p, size) for p in problem.pipes for size in p.options):
            with about(pipe):
                own = [pipe_curve(law, pipe.length, *each) for each in pipe.conduits(size)]
                require(all(1e-60 < each.factor < 1e60 for each in own), "its loss is extreme")
            laws.append([*own, Curve()][:2])
            fastest.append([pipe.max_velocity * pipe.conduits(size)[k][0].area for k in (0, -1)])
        self.laws = np.array(laws, float)
        self.cost = np.array(
            [p.length * s.cost_per_length for p in problem.pipes for s in p.options]
        )
        self.pipe_of = np.repeat(range(len(problem.pipes)), [len(p.options) for p in problem.pipes])
        at_limit = [curve_losses(self.laws[:, k], np.array(fastest)[:, [k]])[1] for k in (0, 1)]
        loss = np.where(self.laws[:, 1, 3] > 0, np.minimum(*at_limit)[:, 0], at_limit[0][:, 0])
        self.most_flow = flows_beyond(self.laws, loss) * (1 + LENIENCE * problem.flow_tolerance)

    def loading(self, number: int) -> Loading:
        problem, table = self.problem, self.problem.conditions
        given, junctions = table[number], len(problem.junctions)
        ends, states = np.column_stack([table.start, table.end]), {}
        for k, (link, nodes) in enumerate(zip(table.links, ends.tolist(), strict=False)):
            ways = {1} if isinstance(link, Pump) or getattr(link, "check_valve", False) else {1, -1}
            for node, outward in zip(nodes, (1, -1), strict=True):
                if isinstance(tank := problem.nodes[node], Tank):
                    ways -= {outward} if given.min_head[node] <= tank.empty_head else set()
                    ways -= {-outward} if given.min_head[node] >= tank.full_head else set()
            setting = table.setting(k, given)
            if not isinstance(link, Pipe) or len(ways) < 2 or setting == "closed":
                with about(link):
                    states[k] = _states(link, setting, ways)
        emitters = [e for junction in problem.junctions for e in junction.emitters if e.coefficient]
        for k, each in enumerate(emitters, len(table.links)):
            curve = Curve(0, 0, 0, each.coefficient ** (-1 / each.exponent), 1 / each.exponent)
            dry = shut(HEAD_SLACK, 10 * SHUT)
            states[k] = [State(curve)] if each.backflow else [State(curve, 0.0), dry]

        # The floor and the ceiling, beyond which no head may be.
        demand, curves = given.demand[:junctions], [s.curve for o in states.values() for s in o]
        gain = sum(max(-s.curve.base for s in own if s.curve) for own in states.values())
        reach, lift = gain + 0.01 * problem.head_scale, max(1000, 10 * problem.head_scale)
        has_power = any(pump.power is not None for pump in problem.pumps)
        floor = given.min_head[np.isfinite(given.min_head)].min() - reach - lift * has_power
        ceiling = given.max_head[junctions:].max() + reach
        ceiling += lift * (has_power or bool((demand < 0).any()))
        if not curves and len(table) == 1:
            supply = np.minimum(-demand.clip(max=0).sum(), self.most_flow)
            ceiling += 1.01 * losses(self.laws, supply[:, None])[1].sum()
        heads = np.column_stack([given.min_head.clip(min=floor), given.max_head.clip(max=ceiling)])
        slack = LENIENCE * problem.head_tolerance + 1e-12 * (abs(floor) + abs(heads))
        heads[:junctions] += slack[:junctions] * OUT
        return Loading(ends, demand, heads, {k: [*map(_widened, s)] for k, s in states.items()})


def _widened(state: State) -> State:
    curve, low, high = state
    return State(curve, low * (1 - 1e-9 * np.sign(low)), high * (1 + 1e-9 * np.sign(high)))


def _states(link: Link, setting: Setting, ways: set[int]) -> list[State]:
    """`ways` are the signs that its flow may have."""
    if setting == "closed" or not ways:
        return [shut()]
    if isinstance(link, Pump):
        return _pump(link, 1.0 if setting == "open" else setting) if setting else [shut()]
    curve = None
    if isinstance(link, Valve):
        is_plain = link.kind == "TCV" or (setting == "open" and link.kind != "GPV")
        require(is_plain, f"the checker does not model a {link.kind} that is at work")
        square = MINOR_LOSS * (link.minor_loss if setting == "open" else setting) / link.diameter**4
        curve = Curve(square=square) if square else Curve(linear=NO_LOSS)
    if ways == {-1}:
        return [State(curve, high=FLOW_SLACK), State(Curve(linear=SHUT), low=-HEAD_SLACK / SHUT)]
    return [State(curve, -FLOW_SLACK), shut(HEAD_SLACK)] if ways == {1} else [State(curve)]


def _pump(pump: Pump, speed: float) -> list[State]:
    if pump.power is not None:
        power = pump.power * speed**3 / WATER_WEIGHT
        require(1e6 / SHUT <= power <= 1e6, "its power is extreme")
        stall = min(10 * math.sqrt(power / SHUT), power / 1000)
        return [State(Curve(factor=power, exponent=-1), stall, 1e4), shut()]
    points = list(pump.curve)
    if len(points) == 1:
        points = [(0.0, 1.33334 * points[0][1]), points[0], (2 * points[0][0], 0.0)]
    states, off = [], shut(HEAD_SLACK - speed**2 * points[0][1])
    if len(points) == 3 and points[0][0] == 0:
        (_, top), (first, high), (second, low) = points
        exponent = math.log((top - low) / (top - high)) / math.log(second / first)
        factor = (top - high) / first**exponent * speed ** (2 - exponent)
        return [State(Curve(-(speed**2) * top, 0, 0, factor, exponent), -FLOW_SLACK), off]
    for (left, low), (right, high) in pairwise((speed * q, -(speed**2) * h) for q, h in points):
        slope = max((high - low) / (right - left), NO_LOSS)
        states.append(
            State(Curve(low - slope * left, slope), left - FLOW_SLACK, right + FLOW_SLACK)
        )
    return [*states[:-1], states[-1]._replace(high=math.inf), off]
