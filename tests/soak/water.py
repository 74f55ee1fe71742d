"""Pipe networks under every loss law."""

import itertools
import math
from dataclasses import replace

import numpy as np

from bnc.core.plugins import CutFamily, Row
from bnc.cuts import water
from bnc.cuts.water import hull
from bnc.heuristics.water import HEURISTICS
from bnc.water.problem import PipeNetwork, PowerLaw
from tests.soak.case import Kind, ranked, twin_of
from tests.support.networks import LAWS, flattened, random_network


def network_cases(seed):
    rng = np.random.default_rng([seed, 1])
    large = rng.random() < 0.25
    network = random_network(
        seed,
        str(rng.choice(list(LAWS))),
        junctions=int(rng.integers(4, 6) if large else rng.integers(1, 5)),
        loops=int(rng.integers(2, 4) if large else rng.integers(0, 3)),
    )
    if rng.random() < 0.4:
        network = _with_outliers(network, rng)
    if rng.random() < 0.3:
        network = _on_its_limits(network, rng)
    network = _repriced(network, rng)
    if np.random.default_rng([seed, 2]).random() < 0.1 and _can_be_rescaled(network):
        network = flattened(network, 10 ** rng.uniform(-14, -6))
    designs, costs = _cheapest_designs(network)
    case = ranked(network, designs, costs, large=large)
    twin = _disguised(case, rng)
    # The head tolerance is in metres, so a design that needs it may not survive a change of unit.
    # Where it is not small beside the heads' range, another datum changes which designs pass.
    flat = any(each.head_tolerance > 1e-6 * each.accuracy_scale for each in (network, twin.problem))
    if flat or (len(designs) and _needs_the_tolerance(network, designs[0])):
        twin = ranked(twin.problem, *_cheapest_designs(twin.problem), large=large)
    return case, twin


def _needs_the_tolerance(network, design):
    heads = network.analyse(design).heads
    miss = np.maximum(network.min_head - heads, heads - network.max_head).max()
    return miss > 1e-3 * network.head_tolerance


def _cheapest_designs(network):
    """The feasible designs in order of cost, up to the first that is clearly not optimal."""
    designs = np.indices(network.counts).reshape(len(network.counts), -1).T
    costs = network.cost[network.first[:-1] + designs].sum(axis=1)
    kept = []
    for k in np.argsort(costs):
        if network.evaluate(designs[k]) is not None:
            kept.append(k)
            if costs[k] > costs[kept[0]] * (1 + 1e-5):
                break
    return designs[kept], costs[kept]


def _with_outliers(network, rng):
    """Figures that users write to mean nothing: no pipe, no length, no demand, no least head."""
    junctions, pipes = list(network.junctions), list(network.pipes)
    junction, pipe = (
        junctions.pop(rng.integers(len(junctions))),
        pipes.pop(rng.integers(len(pipes))),
    )
    match rng.integers(4):
        case 0:
            hairline = replace(pipe.options[-1], diameter=0.01, cost_per_length=0.0)
            pipe = replace(pipe, options=[*pipe.options, hairline])
        case 1:
            pipe = replace(pipe, length=0.01)
        case 2:
            junction = replace(junction, demand=1e-7 * junction.demand)
        case 3:
            junction = replace(junction, min_head=-(10.0 ** rng.integers(3, 10)))
    return PipeNetwork(network.sources, [*junctions, junction], [*pipes, pipe], network.law)


def _on_its_limits(network, rng):
    """Some design meets many of the limits exactly."""
    design = rng.integers(network.counts)
    heads, speeds = network.analyse(design).heads.tolist(), network.velocities(design).tolist()
    junctions = [
        replace(
            junction,
            min_head=head if rng.random() < 0.5 else min(head, junction.min_head),
            max_head=head if rng.random() < 0.2 else math.inf,
        )
        for junction, head in zip(network.junctions, heads, strict=False)
    ]
    pipes = [
        replace(pipe, max_velocity=speed if speed > 1e-3 and rng.random() < 0.3 else math.inf)
        for pipe, speed in zip(network.pipes, speeds, strict=True)
    ]
    return PipeNetwork(network.sources, junctions, pipes, network.law)


def _repriced(network, rng):
    """As priced; or with ties, near ties, prohibitive prices, or prices of every magnitude."""
    prices = [
        lambda pipe, size: size.cost_per_length,
        lambda pipe, size: size.cost_per_length,
        lambda pipe, size: round(10 * size.diameter) / pipe.length,
        lambda pipe, size: round(10 * size.diameter) / pipe.length * (1 + 1e-4 * rng.random()),
        lambda pipe, size: size.cost_per_length * (1e9 if rng.random() < 0.4 else 1),
        lambda pipe, size: size.cost_per_length * 10 ** rng.uniform(-5, 5),
    ]
    price = prices[rng.integers(len(prices))]
    pipes = [
        replace(pipe, options=[replace(o, cost_per_length=price(pipe, o)) for o in pipe.options])
        for pipe in network.pipes
    ]
    return PipeNetwork(network.sources, network.junctions, pipes, network.law)


def _can_be_rescaled(network):
    return isinstance(network.law, PowerLaw) and not any(p.minor_loss for p in network.pipes)


def _disguised(case, rng):
    network, law = case.problem, case.problem.law
    metre, flow, currency = (10 ** rng.uniform([-4, -5, -6], [6, 3, 6])).tolist()
    if _can_be_rescaled(network):
        law = replace(law, coefficient=law.coefficient * metre / flow**law.flow_exponent)
    else:
        metre = flow = 1.0
    datum = float(rng.choice([0, -100, 1000]))
    ids = [node.id for node in network.nodes]
    names = dict(zip(ids, rng.permutation(ids).tolist(), strict=True))

    def level(head):
        return (head + datum) * metre

    def turned(pipe):
        start, end = rng.permutation([names[pipe.start], names[pipe.end]]).tolist()
        options = [replace(o, cost_per_length=o.cost_per_length * currency) for o in pipe.options]
        limit = pipe.max_velocity * flow
        return replace(pipe, start=start, end=end, options=options[::-1], max_velocity=limit)

    sources = [replace(s, id=names[s.id], head=level(s.head)) for s in network.sources]
    junctions = [
        replace(
            j,
            id=names[j.id],
            demand=j.demand * flow,
            min_head=level(j.min_head),
            max_head=level(j.max_head),
        )
        for j in network.junctions
    ]
    pipes = list(map(turned, network.pipes))
    for items in sources, junctions, pipes:
        rng.shuffle(items)
    return twin_of(case, PipeNetwork(sources, junctions, pipes, law), currency)


class Supports(CutFamily):
    """Where few designs are left, rows that touch the hull of the feasible ones.

    The built-in families rarely cut off a box's point. These rows do, in every kind of variable.
    """

    name = "supports"

    def __init__(self, layout):
        self.layout = layout

    def separate(self, point):
        layout, network, rng = self.layout, self.layout.network, point.state.rng
        if point.bounds is None:
            return
        is_open = np.split(point.bounds(layout.share)[1] > 0.5, network.first[1:-1])
        choices = list(map(np.flatnonzero, is_open))
        if math.prod(map(len, choices)) > 100:
            return
        designs = map(np.array, itertools.product(*choices))
        feasible = np.array([layout.encode(d) for d in designs if network.analyse(d).feasible])
        if not len(feasible):
            return
        known = np.flatnonzero(np.isfinite(feasible).all(axis=0))
        for part in "share", "flow", "head", "piece_share", "piece_flow", "piece_loss":
            variables = np.intersect1d(getattr(layout, part), known)
            variables = variables[rng.random(len(variables)) < rng.random()]
            weights = point.values[variables] - feasible[:, variables].mean(axis=0)
            # A direction that is all rounding would make a row of noise.
            if np.abs(weights).max(initial=0.0) > 1e-4:
                top = (feasible[:, variables] @ weights).max()
                yield Row(variables, weights, upper=top, local=True)


def _cuts(method):
    if method == "paper-initial":
        return ()
    return water.CUTS if method.startswith("paper") else hull.CUTS


WATER = Kind(
    "water", network_cases, _cuts, lambda method: () if method == "paper-initial" else HEURISTICS
)
