"""Small seeded pipe networks, and their optima by enumeration."""

import dataclasses
import itertools
import math

import numpy as np

from bnc.water.problem import (
    ConvexLaw,
    DarcyWeisbach,
    Junction,
    Pipe,
    PipeNetwork,
    PowerLaw,
    Size,
    Source,
)


def kinked_gradient(flow, diameter, roughness):
    """Convex and increasing, but neither smooth nor a power."""
    velocity = flow / diameter**2
    return (0.05 * velocity + 0.4 * max(velocity - 0.5, 0)) / (roughness * diameter)


# name: the law, roughnesses, a typical demand, and minor losses. The small demands under
# "transition" put flows where Darcy-Weisbach is not convex.
LAWS = {
    "hazen-williams": (PowerLaw(10.7, 1.852, 4.87), (100.0, 130.0), 0.02, (0.0,)),
    "minor-losses": (PowerLaw(), (100.0, 130.0), 0.02, (0.0, 5.0, 40.0)),
    "gas": (PowerLaw(25.0, 2.0, 5.0), (100.0, 130.0), 0.02, (0.0,)),
    "circuit": (PowerLaw(1.0, 1.0, 2.0), (100.0, 130.0), 0.02, (0.0,)),
    "darcy-weisbach": (DarcyWeisbach(), (1e-5, 1e-3), 0.02, (0.0, 5.0)),
    "transition": (DarcyWeisbach(), (0.0, 2e-3), 4e-4, (0.0,)),
    "kinked": (ConvexLaw(kinked_gradient), (100.0,), 0.02, (0.0,)),
}
DIAMETERS = (0.08, 0.1, 0.15, 0.2, 0.25, 0.3)


def random_network(seed, law="hazen-williams", *, junctions=4, loops=2, options=3):
    """A network whose limits bind, with a seeded mix of everything that a method must handle.

    That is: up to three sources, of which a low one receives flow; zero and negative demands;
    maximum heads and velocities; fixed pipes, twin pipes and new pipes beside old ones; prices
    that do not rise with size. About one network in seven is infeasible. `law` is a key of LAWS.
    """
    rng = np.random.default_rng(seed)
    loss_law, _, flow, _ = LAWS[law]
    fall = 8.0 * (flow / 0.02) ** 1.8
    heads = 100 - fall * rng.random(rng.choice([1, 1, 2, 3]))
    sources = [Source(f"s{k}", float(head)) for k, head in enumerate(heads)]
    signs = rng.choice([1.0, 0.0, -0.6], junctions, p=[0.75, 0.15, 0.1])
    demands = flow * signs * rng.uniform(0.3, 1.5, junctions)
    nodes = [Junction(f"j{k}", float(demand), 100 - 5 * fall) for k, demand in enumerate(demands)]

    names = ["s0"] + [node.id for node in nodes] + [source.id for source in sources[1:]]
    links = [(names[rng.integers(k)], names[k]) for k in range(1, len(names))]
    for _ in range(max(loops - len(sources) + 1, 0)):
        links.append(tuple(names[k] for k in rng.choice(len(names), 2, replace=False)))
    pipes = [_random_pipe(rng, f"p{k}", link, law, options) for k, link in enumerate(links)]

    # The limits are set around the state of one generous design, so that they matter.
    loose = PipeNetwork(sources, nodes, pipes, loss_law)
    reference = np.maximum(rng.integers(loose.counts), rng.integers(loose.counts))
    heads, speeds = loose.analyse(reference).heads, loose.velocities(reference)
    spread = np.ptp(heads) + 0.01 * fall
    for k, head in enumerate(heads[:junctions].tolist()):
        low = head - spread * rng.uniform(0.01, 0.5)
        high = head + spread * rng.uniform(0.01, 0.3) if rng.random() < 0.25 else math.inf
        nodes[k] = dataclasses.replace(nodes[k], min_head=low, max_head=high)
    if rng.random() < 0.2:
        k = rng.integers(junctions)
        low = float(heads[k] + spread * rng.uniform(0.05, 1))
        nodes[k] = dataclasses.replace(nodes[k], min_head=low, max_head=math.inf)
    for k in np.flatnonzero(rng.random(len(pipes)) < 0.4):
        limit = float(speeds[k] * rng.uniform(1.01, 1.8) + 0.5 * flow)
        pipes[k] = dataclasses.replace(pipes[k], max_velocity=limit)
    return PipeNetwork(sources, nodes, pipes, loss_law)


def _random_pipe(rng, name, link, law, options):
    _, roughnesses, _, minor_losses = LAWS[law]
    count = 1 if rng.random() < 0.12 else options
    sizes = [
        Size(d, float(rng.choice(roughnesses)), round(400 * d**1.5 * rng.uniform(0.6, 1.4), 2))
        for d in rng.choice(DIAMETERS, count, replace=False).tolist()
    ]
    existing = None
    if rng.random() < 0.2:
        existing = Size(float(rng.choice(DIAMETERS[:3])), roughnesses[0])
        sizes[0] = Size(0.0, roughnesses[0])
    start, end = link if rng.random() < 0.5 else link[::-1]
    length, minor_loss = float(rng.integers(200, 1500)), float(rng.choice(minor_losses))
    return Pipe(name, start, end, length, sizes, existing=existing, minor_loss=minor_loss)


def flattened(network, factor):
    """Every loss, and every head's distance from 100 m, times the factor."""

    def level(head):
        return 100 + (head - 100) * factor

    return PipeNetwork(
        [dataclasses.replace(source, head=level(source.head)) for source in network.sources],
        [
            dataclasses.replace(
                junction, min_head=level(junction.min_head), max_head=level(junction.max_head)
            )
            for junction in network.junctions
        ],
        network.pipes,
        dataclasses.replace(network.law, coefficient=network.law.coefficient * factor),
    )


def all_designs(network):
    return (np.array(design) for design in itertools.product(*map(range, network.counts)))


def feasible_designs(network):
    return [design for design in all_designs(network) if network.evaluate(design) is not None]


def brute_force(network):
    """The least cost of a feasible design, or None if there is none."""
    for design in sorted(all_designs(network), key=network.cost_of):
        if network.evaluate(design) is not None:
            return network.cost_of(design)
    return None
