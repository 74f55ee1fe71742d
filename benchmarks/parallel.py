"""Times long solves with one worker and with several, each in a fresh process.

python -m benchmarks.parallel PUBLIC_FOLDER [--only SEARCH...] [--instances N] [--workers N]

Each search has a numbered family of instances. The first few that one worker solves in 10 s to
`--longest` count, so none is picked for its speed-up. The times include loading the compiled code,
as a user's would. Run it on an idle machine.

Where unrelated instances' times lie too far apart, a family is one instance with small changes.
"""

import argparse
import itertools
import math
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import networkx as nx
import numpy as np

import bnc
from benchmarks.graphs import show
from benchmarks.misdp_families import build
from benchmarks.robust import THREE_LOADS, sized
from benchmarks.ties import added, equal, points
from bnc.instances.graph.generators import inverse_square, log_normal
from bnc.robust import grid
from bnc.search.pools import Allowance, Failure, open_pool

SHORTEST_SECONDS = 10


def by_distance(size, seed, **limits):
    return bnc.GraphProblem.from_matrix(np.exp(-3 * points(size, seed)), **limits)


def factors(number, count, share=0.02):
    """Each within the share of 1. For number 0 they are 1."""
    return 1 + share * np.random.default_rng(number).uniform(-1, 1, count) * (number > 0)


def foss_iron(public, number):
    network = bnc.read(public / "water" / "foss_iron.json")
    pairs = zip(network.junctions, factors(number, len(network.junctions)).tolist(), strict=True)
    return network.changed(junctions=[replace(j, demand=j.demand * f) for j, f in pairs])


def foss_poly_1(public, number):
    """Only the prices change, so one design can start every solve."""
    network = bnc.read(public / "water" / "foss_poly_1.json")

    def repriced(pipe, factor):
        sizes = [replace(s, cost_per_length=s.cost_per_length * factor) for s in pipe.options]
        return replace(pipe, options=sizes)

    shares = factors(number, len(network.pipes), 0.005).tolist()
    return network.changed(pipes=list(map(repriced, network.pipes, shares)))


def options_for(search, public):
    """A proof on grids takes too long. The time to a gap would turn on the designs that turn up."""
    if search != "grids":
        return {"gap": 1e-6}
    return {"gap": 0.015, "start": bnc.solve(foss_poly_1(public, 0), gap=0.015)}


def cubic_graph(_, number):
    """Five edges more. Any other than the first has its nodes in another order."""
    graph = nx.to_numpy_array(nx.random_regular_graph(3, 40, 0))
    order = np.random.default_rng(number).permutation(40) if number else np.arange(40)
    return added(nx.from_numpy_array(graph[np.ix_(order, order)]), 5)


def ring_of_products(_, number):
    """A weight is the product of its ends' strengths, so that many cycles are nearly as good."""
    strengths = np.linspace(1, 3.5, 15) * factors(number, 15)
    weights = np.outer(strengths, strengths) * (1 - np.eye(15))
    return bnc.GraphProblem.from_matrix(weights, topology="cycle")


def coupled_directions(_, number, blocks=14, equations=18):
    """Unit vectors in space, with random quadratic equations that some such vectors meet."""
    rng, lower = np.random.default_rng(1), np.tril_indices(3)
    vectors = [v / np.linalg.norm(v) for v in rng.normal(size=(blocks, 3))]
    point = np.concatenate([np.outer(v, v)[lower] for v in vectors])
    traces = np.kron(np.eye(blocks), lower[0] == lower[1])
    rows = np.vstack([traces, rng.normal(size=(equations, len(point)))])
    return bnc.ConicProgram(
        rng.normal(size=len(point)) * factors(number, len(point)),
        np.vstack([rows, np.eye(len(point))]),
        np.append(-rows @ point, 0 * point),
        [("L=", len(rows)), *[("RANK1", 3)] * blocks],
    )


def knapsack_with_tower(_, number, items=25, height=5):
    """Its first item sets off repeated squares that end at 1e19, so no LP can be trusted."""
    rng, unit = np.random.default_rng(number), np.eye(items + height + 1)
    weights, taken, tower = rng.integers(1, 100, (5, items)), unit[:items], unit[items:]
    linear = np.vstack([taken, -taken, -weights @ taken, tower[0] - 4 * taken[0]])
    squares = [(high, 0 * low, low) for low, high in itertools.pairwise(tower)]
    sides = [*np.repeat([0, 1], items), *weights.sum(axis=1) // 2, 0, *[0, 0.5, 0] * height]
    return bnc.ConicProgram(
        -(weights.mean(axis=0) + rng.uniform(0, 50, items)) @ taken,
        np.vstack([linear, *squares]),
        sides,
        [("L+", len(linear)), *[("QR", 3)] * height],
        integer=range(items),
    )


FAMILIES = {
    "trees": lambda _, k: log_normal(190, k),
    "trees-by-distance": lambda _, k: inverse_square(100, k),
    "covering": lambda _, k: by_distance(11, k, budget=14),
    "shapes": lambda public, k: bnc.read(public / "connectivity" / f"12_{k}.json", budget=16),
    "equal-edges": lambda _, k: equal(17, budget=k),
    "added-edges": cubic_graph,
    "cycles": ring_of_products,
    "pipes": foss_iron,
    "grids": foss_poly_1,
    "trusses": lambda _, k: sized(grid(6, 3, loads=THREE_LOADS), 0.33 + k / 200),
    "semidefinite": lambda _, k: build(f"mkp-6-6-4-{k}"),
    "rank-one": coupled_directions,
    "conic-branching": knapsack_with_tower,
}
NUMBERS = {
    "trees-by-distance": [0, 6, 26, *range(29, 60)],
    "covering": [0, 5, 6, 9, *range(11, 40)],
    "shapes": [5, 6, 7, 1, 9, 4, 8, 10],
    "equal-edges": [50, 42, 58, 33, 52, 49, 41, 48, 57, 39, 56, 51],
    "conic-branching": [0, 1, 5, 6, 9, 10, *range(17, 40)],
}
"""Those that are tried, in order, if not all from 0. Only one worker's times went into these."""


def timed(make, options, workers, seconds):
    """None if it takes longer. It gets no time limit, by which the methods would plan."""
    with open_pool(1, allowance=Allowance(seconds)) as fresh:
        fresh.submit(None, lambda: bnc.solve(make(), workers=workers, **options))
        result = fresh.take(2 * seconds).value
    if isinstance(result, Failure) and "still running" in result.cause:
        return None
    if isinstance(result, Failure) or result.status not in ("optimal", "gap_limit"):
        raise SystemExit(f"not solved: {result}")
    return result


def pairs_of(search, arguments):
    """By number: the figures of one worker, and of all."""
    pairs, options = {}, options_for(search, arguments.public)
    for number in NUMBERS.get(search, range(arguments.tries))[: arguments.tries]:
        make = partial(FAMILIES[search], arguments.public, number)
        alone = timed(make, options, 1, arguments.longest)
        print(
            search, number, f"{alone.stats['seconds']:.1f} s" if alone else "long", file=sys.stderr
        )
        if alone is None or alone.stats["seconds"] < SHORTEST_SECONDS:
            continue
        shared = timed(make, options, arguments.workers, 10 * arguments.longest)
        tolerance = 1.1 * options["gap"]
        if shared is None or not math.isclose(alone.objective, shared.objective, rel_tol=tolerance):
            raise SystemExit(f"{search} {number}: the workers do not prove the same optimum")
        print(search, number, f"{shared.stats['seconds']:.1f} s shared", file=sys.stderr)
        pairs[number] = alone.stats, shared.stats
        if len(pairs) == arguments.instances:
            break
    return pairs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("public", type=Path)
    parser.add_argument("--only", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--instances", type=int, default=5, help="for each search")
    parser.add_argument("--tries", type=int, default=40, help="the most of a family")
    parser.add_argument("--longest", type=float, default=40, help="seconds, for one worker")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    show("Search", "Numbers", "1 worker (s)", "Speed-ups", "Median", "Nodes, to one worker's")
    print("|---|---|---|---|--:|--:|")
    for search in arguments.only:
        if not (pairs := pairs_of(search, arguments)):
            show(search, "none in range", *[""] * 4)
            continue
        ratios = [alone["seconds"] / shared["seconds"] for alone, shared in pairs.values()]
        show(
            search,
            ", ".join(map(str, pairs)),
            ", ".join(f"{alone['seconds']:.1f}" for alone, _ in pairs.values()),
            ", ".join(f"{ratio:.2f}" for ratio in ratios),
            f"{median(ratios):.2f}",
            f"{median(shared['nodes'] / alone['nodes'] for alone, shared in pairs.values()):.2f}",
        )


if __name__ == "__main__":
    main()
