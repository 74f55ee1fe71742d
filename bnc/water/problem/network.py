"""A pipe network whose sizes are to be chosen at least cost."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bnc.core.errors import InputError
from bnc.core.problem import Design, Problem, digest_of
from bnc.kernels.arrays import Floats, Ints
from bnc.water.problem.digest import extension_of
from bnc.water.problem.elements import (
    Control,
    Junction,
    Link,
    Loading,
    Pipe,
    PressureDriven,
    Pump,
    Size,
    Source,
    Valve,
)
from bnc.water.problem.laws import ConvexLaw, LossLaw, PowerLaw
from bnc.water.problem.loadings import Loadings
from bnc.water.problem.operation import validate_operation
from bnc.water.problem.topology import topology_of
from bnc.water.problem.units import Units
from bnc.water.problem.validation import validate

if TYPE_CHECKING:
    from bnc.water.problem.analysis import Analyser, Analysis
    from bnc.water.problem.losses import Losses


class PipeNetwork(Problem):
    """A design gives each pipe the position of one of its options.

    Each pipe's options are sorted from the most resistant to the least, which need not be the
    order of their costs or flow limits. Arrays by option are flat: pipe p's are at
    `first[p]:first[p + 1]`. Arrays by node hold the junctions and then the sources.

    The design must meet the network as it is given, which is the loading called `name`, and each
    of the further `loadings`. The arrays here are those of that first loading.
    """

    kind = "water"
    package = "bnc.water"
    sense = "min"
    flow_tolerance = 1e-7
    """The share by which a feasible flow may exceed its limit."""
    head_doubt = 0.0
    """The share of a design's largest head by which it may miss a limit, beyond the tolerance."""
    review: Callable[[PipeNetwork, Design, Callable[[], bool]], list[str]] | None = None
    """Notes on a final design, from what its file says beyond this problem. It may be stopped."""

    def __init__(
        self,
        sources: Sequence[Source],
        junctions: Sequence[Junction],
        pipes: Sequence[Pipe],
        law: LossLaw | None = None,
        *,
        units: Units | None = None,
        pumps: Sequence[Pump] = (),
        valves: Sequence[Valve] = (),
        controls: Sequence[Control] = (),
        pressure_driven: PressureDriven | None = None,
        loadings: Sequence[Loading] = (),
        name: str = "base",
    ) -> None:
        self.law = law or PowerLaw()
        self.units = units or Units()
        self.sources, self.junctions = tuple(sources), tuple(junctions)
        self.pumps, self.valves, self.controls = tuple(pumps), tuple(valves), tuple(controls)
        self.pressure_driven, self.loadings = pressure_driven, (Loading(name), *loadings)
        self.nodes: tuple[Junction | Source, ...] = (*junctions, *sources)
        validate(sources, junctions, pipes, self.law)
        links: list[Link] = [*pipes, *pumps, *valves]
        operation = links, controls, pressure_driven, self.loadings
        validate_operation(junctions, sources, *operation)
        self.conditions = conditions = Loadings(junctions, sources, *operation)
        self.is_plain = len(conditions) == 1 and conditions.is_gravity(0)
        """Whether it has one loading, and nothing but open pipes."""

        first, heads = conditions[0], [source.head for source in sources]
        self.demand: Floats = first.wanted[: len(self.nodes)]
        self.max_head: Floats = first.max_head[: len(self.nodes)]
        limits = first.min_head[: len(self.nodes)]
        stated = limits[np.isfinite(limits)]
        spread = float(np.ptp(stated)) or abs(float(heads[0])) or 1.0
        largest = float(max(map(abs, heads)))
        self.head_scale = max(spread, 1e-7 * largest)
        """The models' unit. It dwarfs a head's rounding and tolerance, which margins rely on."""
        self.head_tolerance = max(min(1e-6, 1e-7 * spread), 1e-11 * largest)
        """By how much a feasible head may miss its limits: 1e-6 m on any usual network."""
        self.accuracy_scale = min(spread, max(1e2, largest))
        """What numerical errors are relative to. A least head of −1e9, for none, is no guide."""
        floor = np.minimum(stated.min() - self.head_tolerance, self.max_head)
        self.min_head: Floats = np.where(np.isfinite(limits), limits, floor)
        """For a junction with none: the lowest of any, which under gravity it cannot go below."""

        self.start: Ints = conditions.start[: len(pipes)]
        self.end: Ints = conditions.end[: len(pipes)]
        self.topology = topology_of(
            conditions.start, conditions.end, len(junctions), conditions.nodes
        )
        for cut_off in np.setdiff1d(np.arange(len(junctions)), self.topology.reached):
            raise InputError(f"junction {junctions[cut_off].id!r}: no path leads to a source")

        self.pipes = self._with_sorted_options([_without_repeats(pipe) for pipe in pipes])
        self.counts: Ints = np.array([len(pipe.options) for pipe in self.pipes], dtype=np.int64)
        self.first: Ints = np.concatenate([[0], np.cumsum(self.counts)])
        self.pipe_of: Ints = np.repeat(np.arange(len(pipes)), self.counts)
        pairs = [(pipe, option) for pipe in self.pipes for option in pipe.options]
        self.cost: Floats = np.array([p.length * o.cost_per_length for p, o in pairs], float)
        self.diameter: Floats = np.array([option.diameter for _, option in pairs], float)
        self.losses = self._losses_of(self.pipes)
        speed_limit = np.array([pipe.max_velocity for pipe in self.pipes], float)[self.pipe_of]
        self.flow_limit: Floats = self.flow_at_velocity(speed_limit)
        """The most that an option may carry, old pipe and new together. May be infinite."""

    def with_head_doubt(self, share: float) -> PipeNetwork:
        """The same network, in which designs get this benefit of the doubt."""
        lenient = copy.copy(self)
        lenient.head_doubt = share
        for name in "analyser", "_passed":
            vars(lenient).pop(name, None)
        return lenient

    def changed(self, **changes: Any) -> PipeNetwork:
        """A network with other values for some arguments of the constructor."""
        kept = ("sources", "junctions", "pipes", "law", "units", "pumps", "valves", "controls")
        arguments = {name: getattr(self, name) for name in (*kept, "pressure_driven")}
        first, *further = self.loadings
        arguments.update({"loadings": further, "name": first.name}, **changes)
        return PipeNetwork(**arguments)

    def chosen(self, design: Design) -> Ints:
        """The flat index of each pipe's option."""
        positions = np.asarray(design, dtype=np.int64)
        if positions.shape != self.counts.shape or (positions.view(np.uint64) >= self.counts).any():
            raise ValueError("a design needs the position of one option for each pipe")
        return self.first[:-1] + positions

    def argmin(self, values: Floats) -> Design:
        """Gives each pipe its option of least value; of equals, the first."""
        first = self.first[:-1]
        least = values == np.minimum.reduceat(values, first)[self.pipe_of]
        return (
            np.minimum.reduceat(np.where(least, np.arange(len(values)), len(values)), first) - first
        )

    def sizes(self, design: Design) -> list[Size]:
        return [pipe.options[int(k)] for pipe, k in zip(self.pipes, design, strict=True)]

    def cost_of(self, design: Design) -> float:
        return float(self.cost[self.chosen(design)].sum())

    @cached_property
    def analyser(self) -> Analyser:
        from bnc.water.problem.analysis import Analyser

        return Analyser(self)

    @cached_property
    def _passed(self) -> deque[bytes]:
        """Heuristics offer a design many times, and its analyses may not all fit in the cache."""
        return deque(maxlen=8)

    def analyse(self, design: Design, loading: int | None = None) -> Analysis:
        """Under one of `loadings`. Without one: the first, but `feasible` speaks for all."""
        analyser = self.analyser
        return analyser.analyse(design) if loading is None else analyser.under(design, loading)

    def evaluate(self, design: Design) -> float | None:
        key = np.asarray(design, dtype=np.int64).tobytes()
        if key not in self._passed:
            if self.analyser.failed_loading(design) is not None:
                return None
            self._passed.append(key)
        return self.cost_of(design)

    def flow_at_velocity(self, velocity: Floats | float) -> Floats:
        """By option: the flow at which its pipe, or the faster of its two, has this velocity."""
        speeds = np.broadcast_to(velocity, self.cost.shape)
        flows = speeds * np.where(self.diameter > 0, math.pi / 4 * self.diameter**2, 1.0)
        old = np.array([pipe.existing.area if pipe.existing else 0.0 for pipe in self.pipes])
        old = old[self.pipe_of]
        alone = (old > 0) & (self.diameter == 0)
        flows[alone] = speeds[alone] * old[alone]
        both = np.flatnonzero((old > 0) & (self.diameter > 0) & np.isfinite(speeds))
        if len(both):
            old_loss = self._apart.loss(2 * both, speeds[both] * old[both])
            new_loss = self._apart.loss(2 * both + 1, flows[both])
            flows[both] = self.losses.flow(both, np.minimum(old_loss, new_loss))
        return flows

    def velocities(self, design: Design, loading: int = 0) -> Floats:
        """By pipe, unsigned: the velocity in it, or in the faster of its two."""
        options, flows = self.chosen(design), np.abs(self.analyse(design, loading).flows)
        speeds = np.zeros(len(options))
        for p, (pipe, size) in enumerate(zip(self.pipes, self.sizes(design), strict=True)):
            areas = [conduit.area for conduit, _ in pipe.conduits(size)]
            shares = flows[p]
            if len(areas) == 2:
                loss = self.losses.loss(options[p], flows[p])
                shares = self._apart.flow(2 * options[p] + np.arange(2), loss)
            speeds[p] = np.max(shares / np.array(areas))
        return speeds

    def solution(self, design: Design) -> dict[str, Any]:
        analysis = self.analyse(design, 0)
        flows = zip(self.conditions.links, analysis.link_flows.tolist(), strict=False)
        sized = list(zip(self.pipes, self.sizes(design), strict=True))
        solution = {
            "diameters": {pipe.id: float(size.diameter) for pipe, size in sized},
            "flows": {link.id: flow for link, flow in flows},
            "heads": {n.id: h for n, h in zip(self.nodes, analysis.heads.tolist(), strict=True)},
        }
        ambiguous = {
            pipe.id: float(size.roughness)
            for pipe, size in sized
            if sum(_same(option.diameter, size.diameter) for option in pipe.options) > 1
        }
        return solution | ({"roughness": ambiguous} if ambiguous else {})

    def design(self, solution: Mapping[str, Any]) -> Design:
        diameters, roughness = solution.get("diameters"), solution.get("roughness", {})
        if not isinstance(diameters, Mapping) or not isinstance(roughness, Mapping):
            raise InputError("solution: it needs 'diameters', by pipe id")
        for unknown in sorted(diameters.keys() - {pipe.id for pipe in self.pipes}):
            raise InputError(f"solution: unknown pipe {unknown!r}")
        positions = [_position(p, diameters.get(p.id), roughness.get(p.id)) for p in self.pipes]
        return np.array(positions, dtype=np.int64)

    def digest(self) -> str:
        return self._digest

    def exact_data(self) -> Any:
        links = self.pipes, self.pumps, self.valves, self.controls
        law = self.law, self.losses.samples  # A law that is a function shows only in those.
        return self.nodes, links, law, self.pressure_driven, self.loadings, self.head_doubt

    @cached_property
    def _digest(self) -> str:
        if isinstance(self.law, ConvexLaw):
            law: Any = self.losses.samples[::100]
        else:
            law = [type(self.law).__name__, np.array(dataclasses.astuple(self.law), float)]
        nodes = np.column_stack([self.demand, self.min_head, self.max_head])
        pipes = [
            [
                (pipe.id, pipe.start, pipe.end),
                np.array([pipe.length, pipe.max_velocity, pipe.minor_loss], float),
                np.array([_numbers(size) for size in pipe.options], float),
                pipe.existing and np.array(_numbers(pipe.existing)[:2], float),
            ]
            for pipe in sorted(self.pipes, key=lambda pipe: pipe.id)
        ]
        by_id = sorted(zip((node.id for node in self.nodes), nodes.tolist(), strict=True))
        parts = [law, sorted(source.id for source in self.sources), by_id, pipes]
        if not self.is_plain:
            operation = self.conditions.links, self.controls, self.pressure_driven, self.loadings
            parts.append(extension_of(self.junctions, self.sources, *operation))
        return digest_of(*parts)

    @cached_property
    def _apart(self) -> Losses:
        """Each option's old pipe at index 2k and its new one at 2k + 1, as if each were alone."""
        runs = [(p.length, p.conduits(o)) for p in self.pipes for o in p.options]
        return self._tabulate([(length, [c[side]]) for length, c in runs for side in (0, -1)])

    def _losses_of(self, pipes: Sequence[Pipe]) -> Losses:
        return self._tabulate([(p.length, p.conduits(o)) for p in pipes for o in p.options])

    def _tabulate(self, runs: list[tuple[float, list[tuple[Size, float]]]]) -> Losses:
        from bnc.water.problem.loss_table import tabulate
        from bnc.water.problem.losses import Losses

        return Losses(tabulate(self.law, runs, self.head_scale, self.accuracy_scale))

    def _with_sorted_options(self, pipes: list[Pipe]) -> tuple[Pipe, ...]:
        """Two options' curves may cross, so they are compared at one typical loss."""
        counts = [len(pipe.options) for pipe in pipes]
        carried = self._losses_of(pipes).flow(np.arange(sum(counts)), self.head_scale / 10)
        result = []
        for pipe, flows in zip(pipes, np.split(carried, np.cumsum(counts)[:-1]), strict=True):
            if not (np.isfinite(flows) & (flows > 0)).all():
                raise InputError(
                    f"pipe {pipe.id!r}: its head loss is too large or small to compute"
                )
            order = np.lexsort((np.array([option.diameter for option in pipe.options]), flows))
            result.append(dataclasses.replace(pipe, options=tuple(pipe.options[k] for k in order)))
        return tuple(result)


def _numbers(size: Size) -> tuple[float, float, float]:
    return size.diameter, size.roughness, size.cost_per_length


def _without_repeats(pipe: Pipe) -> Pipe:
    """Of options that differ only in price, keeps the cheapest."""
    kept: dict[tuple[float, float], Size] = {}
    for option in sorted(pipe.options, key=lambda option: option.cost_per_length):
        kept.setdefault((option.diameter, option.diameter and option.roughness), option)
    return dataclasses.replace(pipe, options=tuple(kept.values()))


def _same(value: float, other: Any) -> bool:
    is_number = isinstance(other, int | float) and not isinstance(other, bool)
    return is_number and value * (1 - 1e-6) <= other <= value * (1 + 1e-6)


def _position(pipe: Pipe, diameter: Any, roughness: Any) -> int:
    place = f"solution, pipe {pipe.id!r}"
    if diameter is None:
        raise InputError(f"{place}: it has no diameter")
    matches = [
        (abs(option.diameter - diameter), abs(option.roughness - (roughness or 0)), position)
        for position, option in enumerate(pipe.options)
        if _same(option.diameter, diameter)
        and (roughness is None or _same(option.roughness, roughness))
    ]
    if not matches:
        raise InputError(f"{place}: diameter {diameter!r} is not among its options")
    if len(matches) > 1 and roughness is None:
        raise InputError(f"{place}: several options have diameter {diameter!r}; give 'roughness'")
    return min(matches)[2]
