"""Each link as a list of states, such as open and shut, as EPANET 2.3 treats it.

In one state a link's loss is a smooth, rising function of its flow. The state holds while its
guards do, and a guard that fails names the state to try next. The analysis follows the guards to
one consistent choice of states, and the bound covers every such choice.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from bnc.water.problem.elements import Emitter, Link, Pipe, PressureDriven, Pump, Setting, Valve
from bnc.water.problem.laws import MINOR_LOSS

_FOOT = 0.3048
SHUT = 1e8 / _FOOT**2
"""A shut link loses this · flow. The trickle gives a head to what lies behind it."""
NO_LOSS = 1e-6 / _FOOT**2
"""The same, for an open valve without a minor loss."""
HEAD_SLACK, FLOW_SLACK = 5e-4 * _FOOT, 1e-4 * _FOOT**3
"""By how much a head or a flow must pass a threshold to change a state."""
WATER_WEIGHT = 745.7 / (8.814 * _FOOT**4)
"""In N/m³, whatever the specific gravity. These five are EPANET's values."""
GREATEST_LIFT = 1000.0
"""In metres. A constant-power pump has no greatest head of its own, and a bound needs one."""
GREATEST_FLOW = 1e4
"""In m³/s. Nor has it a greatest flow. A design that sends more through a pump or valve fails."""
_MOST_THROTTLE = 1e5
"""A valve that would have to throttle more, in metres, is shut."""

FLOW, DROP, THROTTLE, HEAD = range(4)
"""What a guard watches. The throttle is the drop in head less the curve's loss."""


class Curve(NamedTuple):
    """loss = base + linear · (flow − centre) + factor · sign(flow) · |flow|^exponent."""

    base: float = 0.0
    linear: float = 0.0
    factor: float = 0.0
    exponent: float = 1.0
    centre: float = 0.0


class Guard(NamedTuple):
    quantity: int
    low: float
    high: float
    then: int
    """The position of the next state in the link's list."""
    node: int = -1
    """Whose head it watches."""
    late: bool = False
    """It is asked only when all other guards hold, as a control is."""


class State(NamedTuple):
    curve: Curve | None
    """None is a pipe's own law."""
    guards: tuple[Guard, ...] = ()
    is_held: bool = False
    """Whether the flow stays at the curve's centre, but for a trickle."""
    regulated: int = -1
    """The node whose head is kept at `target`, by any throttle that it takes."""
    target: float = 0.0
    first_flow: float = 0.0
    """Where an analysis starts."""
    fault: str | None = None
    """Why no design may rest on this state: EPANET finds no steady state there."""

    def range_of(self, quantity: int, node: int = -1) -> tuple[float, float]:
        guards = [g for g in self.guards if (g.quantity, g.node) == (quantity, node)]
        low = max((guard.low for guard in guards), default=-math.inf)
        return low, min((guard.high for guard in guards), default=math.inf)


States: TypeAlias = tuple[State, ...]
"""An analysis starts from the first."""


def at_least(quantity: int, value: float, then: int, node: int = -1) -> Guard:
    return Guard(quantity, value, math.inf, then, node)


def at_most(quantity: int, value: float, then: int, node: int = -1) -> Guard:
    return Guard(quantity, -math.inf, value, then, node)


def _shut(*guards: Guard) -> State:
    return State(Curve(linear=SHUT), guards, is_held=True)


def _no_backflow(then: int) -> Guard:
    return at_least(FLOW, -FLOW_SLACK, then)


OPEN_PIPE: States = (State(None),)
CLOSED: States = (_shut(),)


def states_of(link: Link, setting: Setting, start: int, end: int) -> States:
    """`start` and `end` are the positions of its nodes."""
    if setting == "closed":
        return CLOSED
    if isinstance(link, Pipe):
        return one_way(OPEN_PIPE, 1.0) if link.check_valve else OPEN_PIPE
    if isinstance(link, Pump):
        return _pump(link, 1.0 if setting == "open" else setting)
    if link.kind == "GPV":
        return _general_valve(link)
    return (_open(link),) if setting == "open" else _valve(link, setting, start, end)


def one_way(states: States, way: float) -> States:
    """The link, shut against any flow that lacks this sign."""
    if all(state.is_held for state in states):
        return states
    start = next((k for k, s in enumerate(states) if _flows(s, way * 2 * FLOW_SLACK)), None)
    if start is None:
        return CLOSED
    curve, shut = states[start].curve, len(states)
    opening = 0.0 if curve is None else curve.base
    if way > 0:
        onward, closed = _no_backflow(shut), at_most(DROP, opening + HEAD_SLACK, start)
    else:
        onward = at_most(FLOW, FLOW_SLACK, shut)
        closed = at_least(DROP, opening - HEAD_SLACK, start)
    flowing = (s if s.is_held else s._replace(guards=(onward, *s.guards)) for s in states)
    return (*flowing, _shut(closed))


def _flows(state: State, flow: float) -> bool:
    low, high = state.range_of(FLOW)
    return not state.is_held and low <= flow <= high


class Switch(NamedTuple):
    """A control on a junction's head. `choice` is the position of its setting."""

    choice: int
    node: int
    above: float | None
    below: float | None


def controlled(choices: Sequence[States], switches: Sequence[Switch]) -> States:
    """A setting holds until a control that gives another one is triggered. The last one wins."""
    firsts = np.cumsum([0, *map(len, choices)]).tolist()
    joined: list[State] = []
    for choice, states in enumerate(choices):
        untriggered = [
            Guard(
                HEAD,
                -math.inf if switch.below is None else switch.below + HEAD_SLACK,
                math.inf if switch.above is None else switch.above - HEAD_SLACK,
                firsts[switch.choice],
                switch.node,
                late=True,
            )
            for switch in reversed(switches)
            if switch.choice != choice
        ]
        for state in states:
            own = (guard._replace(then=guard.then + firsts[choice]) for guard in state.guards)
            joined.append(state._replace(guards=(*untriggered, *own)))
    return tuple(joined)


# Pumps.


def power_law_of(pump: Pump) -> tuple[float, float, float] | None:
    """(a, b, c) in gain = a − b · flow^c, for the curves to which EPANET fits that."""
    points = list(pump.curve)
    if len(points) == 1:
        ((flow, head),) = points
        points = [(0.0, 1.33334 * head), (flow, head), (2 * flow, 0.0)]
    if len(points) != 3 or points[0][0] != 0:
        return None
    (_, shutoff), (first, high), (second, low) = points
    exponent = math.log((shutoff - low) / (shutoff - high)) / math.log(second / first)
    return shutoff, (shutoff - high) / first**exponent, exponent


def _pump(pump: Pump, speed: float) -> States:
    """By the affinity laws, flow grows with the speed, and head with its square."""
    if speed == 0:
        return CLOSED
    if pump.power is not None:
        return _constant_power(pump.power * speed**3 / WATER_WEIGHT)
    points = [(speed * flow, -(speed**2) * head) for flow, head in pump.curve]
    if (law := power_law_of(pump)) is not None:
        shutoff, factor = speed**2 * law[0], law[1] * speed ** (2 - law[2])
        curve = Curve(-shutoff, factor=factor, exponent=law[2])
        running = State(curve, (_no_backflow(1),), first_flow=points[len(points) // 2][0])
        return running, _shut(at_most(DROP, HEAD_SLACK - shutoff, 0))
    (least_flow, least_loss), count = points[0], len(points) - 1
    stretches = _stretches(points, 0)
    shut = _shut(at_most(DROP, least_loss + HEAD_SLACK, count + 1 if least_flow else 0))
    first = at_least(FLOW, least_flow - FLOW_SLACK, count + 1 if least_flow else count)
    stretches[0] = stretches[0]._replace(guards=(first, *stretches[0].guards))
    if not least_flow:
        return (*stretches, shut)
    # EPANET shuts the pump above its curve's first head, and starts it again below that.
    guards = at_least(FLOW, least_loss / SHUT, count), at_most(FLOW, least_flow, 0)
    return (*stretches, shut, State(Curve(least_loss, NO_LOSS), guards, fault="runs off its curve"))


def _constant_power(power: float) -> States:
    """gain = power / flow. Against a dead end it stalls, and stays off."""
    stall = min(10 * math.sqrt(power / SHUT), power / GREATEST_LIFT)
    delivers = at_least(FLOW, stall, 1)._replace(late=True)
    return State(Curve(factor=-power, exponent=-1.0), (delivers,), first_flow=power / 50), _shut()


def _stretches(points: Sequence[tuple[float, float]], first: int, sign: float = 1.0) -> list[State]:
    """A state for each straight piece of (flow, loss), mirrored if `sign` is negative.

    `first` is the position that the first will have. The two outer pieces go on for ever.
    """
    states = []
    for k, ((left, low), (right, high)) in enumerate(pairwise(points)):
        slope = max((high - low) / (right - left), NO_LOSS)
        ranges = [(left - FLOW_SLACK, math.inf, k - 1)] if k else []
        ranges += [(-math.inf, right + FLOW_SLACK, k + 1)] if k < len(points) - 2 else []
        guards = [
            Guard(FLOW, min(sign * a, sign * b), max(sign * a, sign * b), first + to)
            for a, b, to in ranges
        ]
        curve = Curve(sign * (low - slope * left), slope)
        states.append(State(curve, tuple(guards), first_flow=sign * (left + right) / 2))
    return states


# Valves.


def _open(valve: Valve, coefficient: float | None = None) -> State:
    """With the valve's minor loss, or with another K."""
    factor = _factor(valve, valve.minor_loss if coefficient is None else coefficient)
    curve = Curve(factor=factor, exponent=2.0) if factor else Curve(linear=NO_LOSS)
    return State(curve, first_flow=_FOOT * math.pi * valve.diameter**2 / 4)


def _factor(valve: Valve, coefficient: float) -> float:
    return MINOR_LOSS * coefficient / valve.diameter**4


def _valve(valve: Valve, setting: float, start: int, end: int) -> States:
    wide, factor = _open(valve), _factor(valve, valve.minor_loss)
    if valve.kind == "TCV":
        return (_open(valve, setting),)
    if valve.kind == "PCV":
        return (_open(valve, positional_coefficient(valve, setting)),)
    if valve.kind == "PBV":
        return _breaker(wide, setting, factor) if setting else (wide,)
    if valve.kind == "FCV":
        limiting = at_least(DROP, factor * setting**2, 1)
        held = State(Curve(0.0, SHUT, centre=setting), (limiting,), True, first_flow=setting)
        return held, wide._replace(guards=(at_most(FLOW, setting + FLOW_SLACK, 0),))
    if valve.kind == "PRV":
        node = end
        unneeded = at_most(HEAD, setting + HEAD_SLACK, 0, node)
        exceeded = at_least(HEAD, setting - HEAD_SLACK, 3, node)
    else:
        node = start
        unneeded = at_least(HEAD, setting - HEAD_SLACK, 0, node)
        exceeded = at_most(HEAD, setting + HEAD_SLACK, 3, node)
    throttles = at_least(THROTTLE, 0.0, 1), at_most(THROTTLE, _MOST_THROTTLE, 2)
    active = wide._replace(guards=(_no_backflow(2), *throttles), regulated=node, target=setting)
    wide = wide._replace(guards=(_no_backflow(3), unneeded))
    reversed_drop = _shut(at_most(DROP, _MOST_THROTTLE, 4), at_most(DROP, HEAD_SLACK, 1))
    # A fixed demand or supply forces more through it than its setting allows.
    overrun = active._replace(
        guards=(_no_backflow(2), at_least(THROTTLE, _MOST_THROTTLE / 2, 0)),
        fault="cannot keep its setting at the flow that it must pass",
    )
    return active, wide, _shut(exceeded), reversed_drop, overrun


def positional_coefficient(valve: Valve, percentage: float) -> float:
    """A PCV's K: that of the open valve, over the square of its share of the full flow."""
    most = 1e8 / _FOOT**5 / _factor(valve, 1.0)
    if percentage <= 0 or percentage >= 100:
        return most if percentage <= 0 else valve.minor_loss
    share = percentage
    if valve.curve:
        openings, shares = np.transpose([(0.0, 0.0), *valve.curve])
        share = float(np.interp(percentage, openings, shares))
        if percentage > openings[-1] and openings[-1] != 1:
            # EPANET continues the curve towards (1, 1), not (100, 100).
            share += (percentage - openings[-1]) / (1 - openings[-1]) * (1 - shares[-1])
    return min(valve.minor_loss / min(max(share / 100, 1e-6), 1.0) ** 2, most)


def _breaker(wide: State, loss: float, factor: float) -> States:
    """It forces its loss in the one direction, even on backflow, unless its minor loss is more."""
    forced = State(Curve(loss, NO_LOSS), first_flow=wide.first_flow)
    if not factor:
        return (forced,)
    flow = math.sqrt(loss / factor)
    between = Guard(DROP, -loss, math.inf, 3), Guard(DROP, -math.inf, loss, 0)
    return (
        forced._replace(guards=(at_most(FLOW, flow + FLOW_SLACK, 1), at_least(FLOW, -flow, 2))),
        wide._replace(guards=(at_least(FLOW, flow, 0),)),
        State(Curve(0.0, SHUT, centre=-flow), between, True, fault="hunts between two losses"),
        wide._replace(guards=(at_most(FLOW, FLOW_SLACK - flow, 2),)),
    )


def _general_valve(valve: Valve) -> States:
    """The curve serves both directions. If it starts with a loss, less than that moves no water."""
    count = len(valve.curve) - 1
    forward, backward = _stretches(valve.curve, 0), _stretches(valve.curve, count, -1.0)
    assert forward[0].curve is not None
    opening, still = forward[0].curve.base, 2 * count
    sticks = opening > HEAD_SLACK
    turns = _no_backflow(still if sticks else count), at_most(FLOW, FLOW_SLACK, still * sticks)
    for states, guard in zip((forward, backward), turns, strict=True):
        states[0] = states[0]._replace(guards=(guard, *states[0].guards))
    stuck = _shut(at_most(DROP, opening, 0), at_least(DROP, -opening, count))
    return (*forward, *backward, *([stuck] if sticks else []))


# Outflows that depend on pressure. Each is a link from its junction to a fixed head.

_OUTLET_SHUT = 10 * SHUT
_DRY = State(Curve(linear=_OUTLET_SHUT), is_held=True)
NO_OUTFLOW: States = (State(Curve(linear=1e6 * SHUT), is_held=True),)
"""EPANET has no link here, so this one must not pull at a head that shut links give."""


def emitter_states(emitter: Emitter) -> States:
    exponent = 1 / emitter.exponent
    curve = Curve(factor=emitter.coefficient**-exponent, exponent=exponent)
    flowing = State(curve, first_flow=emitter.coefficient * 30**emitter.exponent)
    if emitter.backflow:
        return (flowing,)
    dry = _DRY._replace(guards=(at_most(DROP, HEAD_SLACK, 0),))
    return flowing._replace(guards=(at_least(FLOW, 0.0, 1),)), dry


def demand_states(demand: float, law: PressureDriven) -> States:
    """The fixed head is that of the minimum pressure."""
    if demand <= 0:
        return NO_OUTFLOW
    span, exponent = law.required - law.minimum, 1 / law.exponent
    enough = (at_least(DROP, span - HEAD_SLACK, 1),)
    full = State(Curve(span, _OUTLET_SHUT, centre=demand), enough, True, first_flow=demand)
    curve = Curve(factor=span / demand**exponent, exponent=exponent)
    partial = State(curve, (at_most(FLOW, demand, 0), at_least(FLOW, 0.0, 2)), first_flow=demand)
    return full, partial, _DRY._replace(guards=(at_most(DROP, HEAD_SLACK, 1),))


def greatest_gain(states: States) -> float:
    """The most head that the link can add, in either direction. Constant power counts as none."""
    gain = 0.0
    for state in states:
        if state.curve is not None and not state.is_held and state.curve.base:
            low, high = state.range_of(FLOW)
            base, slope = state.curve.base, state.curve.linear
            if high > FLOW_SLACK:
                gain = max(gain, -base - slope * max(low, 0.0))
            if low < -FLOW_SLACK:
                gain = max(gain, base + slope * min(high, 0.0))
    return gain
