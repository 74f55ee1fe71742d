"""The instance as the rules see it: for each loading, links with options, and ranges."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bnc.checker.steps import Floats, Ints, require
from bnc.checker.water.laws import Curve, curve_losses, flows_beyond, losses
from bnc.water.problem import ConvexLaw, Pipe, PipeNetwork, PowerLaw, Pump, Size, Tank, Valve
from bnc.water.problem.laws import GRAVITY, MINOR_LOSS

# EPANET's constants, in SI.
SHUT, NO_LOSS, WATER_WEIGHT = 1e8 / 0.3048**2, 1e-6 / 0.3048**2, 745.7 / (8.814 * 0.3048**4)
HEAD_SLACK, FLOW_SLACK = 5e-4 * 0.3048, 1e-4 * 0.3048**3
MOST_OPTIONS = 60_000
OUT = np.array([-1.0, 1.0])
"""A range is a (low, high) row, so adding margin · OUT widens it."""
State = tuple[Curve, float, float]
"""Its curve, and the flows between which it can hold."""


class Copy(NamedTuple):
    """One loading. A pipe's options are its sizes, and those of any other link are its states.

    A pipe with states ends at a further junction. Its *gate* goes on from there, and has them.
    """

    ends: Ints
    demand: Floats  # By junction. The other nodes follow those, and have fixed heads.
    heads: Floats
    link_of: Ints  # This and the rest are by option.
    flows: Floats
    laws: Floats
    slack: Floats  # Before a shut gate a pipe has no drop, which misses its law by up to this.

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self)


class Network:
    def __init__(self, problem: PipeNetwork) -> None:
        require(not isinstance(problem.law, ConvexLaw), "the loss law is a Python function")
        require(len(problem.cost) <= MOST_OPTIONS, f"it has over {MOST_OPTIONS:,} options")
        require(not problem.pressure_driven, "the checker has no pressure-driven demands")
        for each in problem.controls:
            require(False, f"link {each.link!r}: the checker has no controls on pressure")
        sizes = [(pipe, pipe.conduits(size)) for pipe in problem.pipes for size in pipe.options]
        laws = [[*(_pipe(problem.law, p, *each) for each in own), Curve()][:2] for p, own in sizes]
        self.problem, self.laws = problem, np.array(laws, float)
        most = np.array([[p.max_velocity * own[k][0].area for k in (0, -1)] for p, own in sizes])
        one, other = (curve_losses(self.laws[:, k], most[:, [k]])[1][:, 0] for k in (0, 1))
        loss = np.where(self.laws[:, 1].any(axis=1), np.minimum(one, other), one)
        self.most_flow = flows_beyond(self.laws, loss) * (1 + 1.1 * problem.flow_tolerance)

    def copy(self, loading: int) -> Copy:
        problem, table, pipes = self.problem, self.problem.conditions, len(self.problem.pipes)
        given, junctions = table[loading], len(problem.junctions)
        ends, states, demand = np.column_stack([table.start, table.end]), {}, given.demand
        for k, (link, nodes) in enumerate(zip(table.links, ends.tolist(), strict=False)):
            ways = {1} if isinstance(link, Pump) or getattr(link, "check_valve", False) else {1, -1}
            for node, outward in zip(nodes, (1, -1), strict=True):
                if isinstance(tank := problem.nodes[node], Tank):
                    ways -= {outward} if given.min_head[node] <= tank.empty_head else set()
                    ways -= {-outward} if given.min_head[node] >= tank.full_head else set()
            if (setting := table.setting(k, given)) == "closed" or k >= pipes or len(ways) < 2:
                states[k] = _states(link, setting, ways)
        emitters = [e for junction in problem.junctions for e in junction.emitters if e.coefficient]
        for k, e in enumerate(emitters, len(table.links)):
            curve = Curve(factor=e.coefficient ** (-1 / e.exponent), exponent=1 / e.exponent)
            dry = [(curve, 0.0, math.inf), _shut(HEAD_SLACK, 10 * SHUT)]
            states[k] = [(curve, -math.inf, math.inf)] if e.backflow else dry

        # No head may be below the floor or above the ceiling.
        gain = sum(max(-curve.base for curve, _, _ in own) for own in states.values())
        reach, lift = gain + 0.01 * problem.head_scale, max(1000, 10 * problem.head_scale)
        has_power = any(pump.power is not None for pump in problem.pumps)
        floor = given.min_head[np.isfinite(given.min_head)].min() - reach - lift * has_power
        ceiling = given.max_head[junctions:].max() + reach + lift * (has_power or demand.min() < 0)
        if not states and len(table) == 1:
            supply = np.minimum(-demand.clip(max=0).sum(), self.most_flow)
            ceiling += 1.01 * losses(self.laws, supply[:, None])[1].sum()
        heads = np.column_stack([given.min_head.clip(min=floor), given.max_head.clip(max=ceiling)])
        tolerance = 1.1 * problem.head_tolerance + 1e-12 * (abs(floor) + abs(heads))
        heads[:junctions] += tolerance[:junctions] * OUT

        gated = [k for k in states if k < pipes]
        ends += len(gated) * (ends >= junctions)
        gates = np.column_stack([junctions + np.arange(len(gated)), ends[gated, 1]])
        ends[gated, 1], between = gates[:, 0], np.tile([heads.min(), heads.max()], (len(gated), 1))
        others = enumerate([*range(pipes, len(ends)), *gated], pipes)
        rows = [(link, low, high, *c, *Curve()) for link, k in others for c, low, high in states[k]]
        extra = np.array(rows).reshape(-1, 17)
        link_of = np.append(problem.pipe_of, extra[:, 0].astype(np.int64))
        flows = np.vstack([self.most_flow[:, None] * OUT, extra[:, 1:3]])
        flows *= 1 + 1e-9 * np.sign(flows) * OUT
        laws = np.vstack([self.laws, extra[:, 3:].reshape(-1, 2, 7)])
        slack, own = np.zeros(len(laws)), np.flatnonzero(np.isin(link_of, gated))
        slack[own] = losses(laws[own], np.full((len(own), 1), 1.01 * np.ptp(heads) / SHUT))[1][:, 0]
        heads = np.vstack([heads[:junctions], between, heads[junctions:]])
        demand = np.pad(demand[:junctions], (0, len(gated)))
        return Copy(np.vstack([ends, gates]), demand, heads, link_of, flows, laws, slack)


def _pipe(law: Any, pipe: Pipe, size: Size, minor_loss: float) -> Curve:
    diameter, square = size.diameter, MINOR_LOSS * minor_loss / size.diameter**4
    if isinstance(law, PowerLaw):
        factor = law.coefficient * pipe.length / size.roughness**law.flow_exponent
        return Curve(0, 0, square, factor / diameter**law.diameter_exponent, law.flow_exponent)
    require(size.roughness <= diameter / 2, f"pipe {pipe.id!r}: it is rougher than its radius")
    speed = 2000 * law.viscosity / diameter
    factor = pipe.length / diameter * speed**2 / (2 * GRAVITY)
    return Curve(0, 0, square, factor, 2, speed * size.area, size.roughness / diameter)


def _shut(greatest_drop: float = math.inf, resistance: float = SHUT) -> State:
    return Curve(linear=resistance), -math.inf, greatest_drop / resistance


def _states(link: Pipe | Pump | Valve, setting: Any, ways: set[int]) -> list[State]:
    """`ways` are the signs that its flow may have."""
    if setting == "closed" or not ways or (isinstance(link, Pump) and setting == 0):
        return [_shut()]
    if isinstance(link, Pump):
        return _pump(link, 1.0 if setting == "open" else setting)
    curve = Curve()
    if isinstance(link, Valve):
        is_plain = link.kind == "TCV" or (setting == "open" and link.kind != "GPV")
        require(is_plain, f"valve {link.id!r}: the checker has no {link.kind} that is at work")
        square = MINOR_LOSS * (link.minor_loss if setting == "open" else setting) / link.diameter**4
        curve = Curve(square=square) if square else Curve(linear=NO_LOSS)
    if ways == {-1}:
        return [(curve, -math.inf, FLOW_SLACK), (Curve(linear=SHUT), -HEAD_SLACK / SHUT, math.inf)]
    one_way = [(curve, -FLOW_SLACK, math.inf), _shut(HEAD_SLACK)]
    return one_way if ways == {1} else [(curve, -math.inf, math.inf)]


def _pump(pump: Pump, speed: float) -> list[State]:
    if pump.power is not None:
        power = pump.power * speed**3 / WATER_WEIGHT
        require(1e6 / SHUT <= power <= 1e6, f"pump {pump.id!r}: its power is extreme")
        # In pieces, since one table cannot follow a hyperbola over a wide range.
        marks = min(10 * math.sqrt(power / SHUT), power / 1000) * 2.0 ** np.arange(40)
        curve = Curve(factor=power, exponent=-1)
        return [*((curve, low, 2 * low) for low in marks if low <= 1e4), _shut()]
    points = list(pump.curve)
    if len(points) == 1:
        points = [(0.0, 1.33334 * points[0][1]), points[0], (2 * points[0][0], 0.0)]
    states, off = [], _shut(HEAD_SLACK - speed**2 * points[0][1])
    if len(points) == 3 and points[0][0] == 0:
        (_, top), (first, high), (second, low) = points
        exponent = math.log((top - low) / (top - high)) / math.log(second / first)
        factor = (top - high) / first**exponent * speed ** (2 - exponent)
        return [(Curve(-(speed**2) * top, 0, 0, factor, exponent), -FLOW_SLACK, math.inf), off]
    for (left, low), (right, high) in pairwise((speed * q, -(speed**2) * h) for q, h in points):
        slope = max((high - low) / (right - left), NO_LOSS)
        states.append((Curve(low - slope * left, slope), left - FLOW_SLACK, right + FLOW_SLACK))
    return [*states[:-1], (*states[-1][:2], math.inf), off]
