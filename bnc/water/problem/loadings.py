"""A network's loadings as arrays, over one list of links and one table of their states."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Bools, Floats, Ints
from bnc.water.problem import states as rules
from bnc.water.problem.elements import (
    Control,
    Junction,
    Link,
    Loading,
    PressureDriven,
    Pump,
    Setting,
    Source,
    Tank,
)
from bnc.water.problem.states import States

_CACHE_BYTES = 60_000_000


class Conditions(NamedTuple):
    """One loading. Arrays by node hold the junctions, the sources, and the outflows' outlets."""

    demand: Floats
    """What is drawn at any pressure."""
    wanted: Floats
    """The same, and the pressure-driven demands in full."""
    min_head: Floats
    max_head: Floats
    """Both are the head of a source or an outlet. At a junction they may be infinite."""
    behaviour: Ints
    """By link: the position of its states in `Loadings.behaviours`."""
    settings: Mapping[int, Setting]
    """By link, where it is not the network's own."""
    outages: frozenset[int]


class Loadings:
    """The first loading is the network as it stands.

    The links are the pipes, the pumps, the valves, and then one for each emitter and each
    pressure-driven demand, which leads from its junction to an outlet of fixed head.
    """

    def __init__(
        self,
        junctions: Sequence[Junction],
        sources: Sequence[Source],
        links: Sequence[Link],
        controls: Sequence[Control],
        law: PressureDriven | None,
        loadings: Sequence[Loading],
    ) -> None:
        self.loadings, self.links = tuple(loadings), tuple(links)
        self._junctions, self._sources, self._law = junctions, sources, law
        names = [junction.id for junction in junctions] + [source.id for source in sources]
        self._node = {name: k for k, name in enumerate(names)}
        self._link = {link.id: k for k, link in enumerate(links)}
        self.controls = len(controls)
        """Their number."""
        self._controls: dict[int, list[Control]] = {}
        for control in controls:
            self._controls.setdefault(self._link[control.link], []).append(control)
        self.behaviours: list[States] = []
        self._known: dict[States, int] = {}
        for common in rules.OPEN_PIPE, rules.CLOSED:
            self._position(common)
        self._bases: dict[Loading, Conditions] = {}
        self._cache: dict[int, Conditions] = {}
        self._reach: dict[int, tuple[float, float]] = {}

        drawing = {name for each in lineage(loadings) for name, q in each.demands.items() if q > 0}
        self.draws: Bools = np.array([j.demand > 0 or j.id in drawing for j in junctions], bool)
        """By junction: whether it has a demand in some loading."""
        emitting = [(k, e) for k, j in enumerate(junctions) for e in j.emitters if e.coefficient]
        driven = np.flatnonzero(self.draws).tolist() if law else []
        self._demand_link = {node: len(links) + len(emitting) + k for k, node in enumerate(driven)}
        outflows = [node for node, _ in emitting] + driven
        outlets = [junctions[node].elevation or 0.0 for node in outflows]
        outlets[len(emitting) :] = [h + law.minimum for h in outlets[len(emitting) :] if law]
        self.nodes = len(self._node) + len(outflows)
        ends = [(self._node[link.start], self._node[link.end]) for link in links]
        ends += zip(outflows, range(len(self._node), self.nodes), strict=True)
        self.start, self.end = np.array(ends, dtype=np.int64).T.copy()

        heads = [source.head for source in sources] + outlets
        wanted = np.array([j.demand for j in junctions] + [0.0] * len(heads), float)
        self._own = own = Conditions(
            wanted.copy(),
            wanted,
            np.array([j.min_head for j in junctions] + heads, float),
            np.array([j.max_head for j in junctions] + heads, float),
            np.zeros(len(ends), np.int64),
            {},
            frozenset(),
        )
        for link in range(len(links)):
            own.behaviour[link] = self._behaviour(link, own)
        for link, (_, emitter) in enumerate(emitting, len(links)):
            own.behaviour[link] = self._position(rules.emitter_states(emitter))
        for node in driven:
            self._set_demand(own, node, wanted[node])
        # This completes the table of behaviours, which the compiled code reads as arrays.
        for index in range(len(loadings)):
            self[index]
        self._gains = np.array([rules.greatest_gain(each) for each in self.behaviours])
        self.has_constant_power = any(isinstance(k, Pump) and k.power is not None for k in links)

    def __len__(self) -> int:
        return len(self.loadings)

    def __getitem__(self, index: int) -> Conditions:
        """The arrays are shared between callers."""
        if index in self._cache:
            return self._cache[index]
        conditions = self._changed(self.loadings[index])
        if len(self._cache) * 8 * (4 * self.nodes + len(self.start)) < _CACHE_BYTES:
            self._cache[index] = conditions
        return conditions

    def name(self, index: int) -> str:
        return self.loadings[index].name

    def is_gravity(self, index: int) -> bool:
        """Whether every link is a plain, open pipe."""
        return not self[index].behaviour.any()

    def head_ranges(self, index: int, head_scale: float) -> tuple[Floats, Floats]:
        """The limits, made finite by a floor and a ceiling. A head beyond those fails too.

        Only a pump can carry water up through a level, so the heads span no more than the limits
        and the fixed heads do, and all pumps' gains. Constant power and a junction's supply can
        force any head, so they are allowed `GREATEST_LIFT` more.
        """
        conditions = self[index]
        if index not in self._reach:
            self._reach[index] = self._floor_and_ceiling(conditions, head_scale)
        floor, ceiling = self._reach[index]
        return np.maximum(conditions.min_head, floor), np.minimum(conditions.max_head, ceiling)

    def _floor_and_ceiling(self, conditions: Conditions, head_scale: float) -> tuple[float, float]:
        gains = self._gains[conditions.behaviour]
        side_by_side: dict[tuple[int, int], float] = {}
        for link in np.flatnonzero(gains).tolist():
            ends = self.start[link], self.end[link]
            side_by_side[ends] = max(side_by_side.get(ends, 0.0), gains[link])
        reach = sum(side_by_side.values()) + 0.01 * head_scale
        forced = max(rules.GREATEST_LIFT, 10 * head_scale)
        lowest = conditions.min_head[np.isfinite(conditions.min_head)].min()
        highest = conditions.max_head[len(self._junctions) :].max()
        is_forced = self.has_constant_power or conditions.demand.min() < 0
        return (
            lowest - reach - forced * self.has_constant_power,
            highest + reach + forced * is_forced,
        )

    def cut_off(self, index: int) -> Ints:
        """The junctions with a demand that no water can reach."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import breadth_first_order

        conditions, links = self[index], len(self.links)
        behaviour, start, end = conditions.behaviour[:links], self.start[:links], self.end[:links]
        kinds, inverse = np.unique(behaviour, return_inverse=True)
        forward, backward = np.array([_ways(self.behaviours[k]) for k in kinds])[inverse].T
        root = len(self._node)
        feeding = np.flatnonzero(conditions.wanted[:root] < 0)
        feeding = np.append(feeding, np.arange(len(self._junctions), root))
        tails = np.concatenate([start[forward], end[backward], np.full(len(feeding), root)])
        tips = np.concatenate([end[forward], start[backward], feeding])
        arcs = coo_array((np.ones(len(tails)), (tails, tips)), (root + 1, root + 1)).tocsr()
        reached = breadth_first_order(arcs, root, return_predecessors=False)
        return np.setdiff1d(np.flatnonzero(conditions.wanted > 0), reached)

    def setting(self, link: int, conditions: Conditions) -> Setting:
        """Before any control on a junction's head acts."""
        own = conditions.settings.get(link, self.links[link].setting)
        return "closed" if link in conditions.outages else own

    def _changed(self, loading: Loading) -> Conditions:
        base = self._own
        if loading.base is not None:
            if loading.base not in self._bases:
                self._bases[loading.base] = self._changed(loading.base)
            base = self._bases[loading.base]
        settings = {self._link[name]: value for name, value in loading.settings.items()}
        outages = {self._link[name] for name in loading.outages}
        new = Conditions(
            base.demand.copy(),
            base.wanted.copy(),
            base.min_head.copy(),
            base.max_head.copy(),
            base.behaviour.copy(),
            {**base.settings, **settings} if settings else base.settings,
            base.outages | outages,
        )
        for name, demand in loading.demands.items():
            self._set_demand(new, self._node[name], demand)
        for heads, changes in (new.min_head, loading.min_heads), (new.max_head, loading.max_heads):
            for name, head in (*changes.items(), *loading.source_heads.items()):
                heads[self._node[name]] = head
        touched = {*settings, *outages}
        if moved := [self._node[name] for name in loading.source_heads]:
            at_source = np.isin(self.start, moved) | np.isin(self.end, moved)
            touched.update(np.flatnonzero(at_source).tolist())
        for link in sorted(touched):
            new.behaviour[link] = self._behaviour(link, new)
        return new

    def _set_demand(self, conditions: Conditions, node: int, demand: float) -> None:
        conditions.wanted[node] = conditions.demand[node] = demand
        if self._law is not None and node in self._demand_link:
            conditions.demand[node] = min(demand, 0.0)
            states = rules.demand_states(float(demand), self._law)
            conditions.behaviour[self._demand_link[node]] = self._position(states)

    def _behaviour(self, link: int, conditions: Conditions) -> int:
        controls = [] if link in conditions.outages else self._controls.get(link, [])
        settings = [self.setting(link, conditions), *(control.setting for control in controls)]
        options = [self._states(link, setting, conditions) for setting in settings]
        choices = list(dict.fromkeys(options))
        if len(choices) == 1:
            return self._position(choices[0])
        switches = [
            rules.Switch(choices.index(states), self._node[c.junction], c.above, c.below)
            for c, states in zip(controls, options[1:], strict=True)
        ]
        return self._position(rules.controlled(choices, switches))

    def _states(self, link: int, setting: Setting, conditions: Conditions) -> States:
        element, start, end = self.links[link], int(self.start[link]), int(self.end[link])
        barred = set()
        for node, outward in (start, 1.0), (end, -1.0):
            tank = self._sources[node - len(self._junctions)] if self._is_source(node) else None
            if isinstance(tank, Tank):
                head = conditions.min_head[node]
                barred |= {outward} if head <= tank.empty_head else set()
                barred |= {-outward} if head >= tank.full_head else set()
        if isinstance(element, Pump) or getattr(element, "check_valve", False):
            barred = {1.0, -1.0} if 1.0 in barred else set()
        if len(barred) == 2:
            return rules.CLOSED
        states = rules.states_of(element, setting, start, end)
        return rules.one_way(states, -barred.pop()) if barred else states

    def _is_source(self, node: int) -> bool:
        return node >= len(self._junctions)

    def _position(self, states: States) -> int:
        if states is rules.OPEN_PIPE and self.behaviours:
            return 0
        if states not in self._known:
            self._known[states] = len(self.behaviours)
            self.behaviours.append(states)
        return self._known[states]


def lineage(loadings: Sequence[Loading]) -> list[Loading]:
    """The loadings and their bases, each once, and after its own base."""
    found: dict[Loading, None] = {}
    for loading in loadings:
        chain: list[Loading] = []
        each: Loading | None = loading
        while each is not None and each not in found:
            chain.append(each)
            each = each.base
        found.update(dict.fromkeys(reversed(chain)))
    return list(found)


def _ways(states: States) -> tuple[bool, bool]:
    """Whether more than a trickle can run forward, and backward."""
    low, high = math.inf, -math.inf
    for state in states:
        least, most = state.range_of(rules.FLOW)
        if state.curve is not None and state.is_held:
            least = most = state.curve.centre
        low, high = min(low, least), max(high, most)
    return high > rules.FLOW_SLACK, low < -rules.FLOW_SLACK
