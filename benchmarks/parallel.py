"""Times long solves with one worker and with several, each in a fresh process.

python -m benchmarks.parallel PUBLIC_FOLDER [--only SEARCH...] [--instances N] [--workers N]

Each search has a numbered family of instances. The first few that one worker proves in 10 s to
`--longest` count, so none is picked for its speed-up. The times include loading the compiled code,
as a user's would. Run it on an idle machine.
"""

import argparse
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
from bnc.instances.graph.generators import inverse_square
from bnc.robust import grid
from bnc.search.pools import Allowance, Failure, open_pool

SHORTEST_SECONDS = 10


def by_distance(size, seed, **limits):
    return bnc.GraphProblem.from_matrix(np.exp(-3 * points(size, seed)), **limits)


def foss_iron(public, number):
    """With each demand changed by up to 2%, but for the first."""
    network, rng = bnc.read(public / "water" / "foss_iron.json"), np.random.default_rng(number)
    factors = 1 + 0.02 * rng.uniform(-1, 1, len(network.junctions)) * (number > 0)
    pairs = zip(network.junctions, factors.tolist(), strict=True)
    return network.changed(junctions=[replace(j, demand=j.demand * f) for j, f in pairs])


FAMILIES = {
    "trees": lambda _, k: inverse_square(115, k),
    "covering": lambda _, k: by_distance(11, k, budget=14),
    "equal-edges": lambda _, k: equal(17, budget=50 + k),
    "added-edges": lambda _, k: added(nx.gnm_random_graph(50, 110, k), 5),
    "cycles": lambda _, k: by_distance(22, k, topology="cycle"),
    "pipes": foss_iron,
    "trusses": lambda _, k: sized(grid(6, 3, loads=THREE_LOADS), 0.33 + k / 100),
    "semidefinite": lambda _, k: build(f"rip-15-26-4-{k}"),
}


def timed(make, workers, seconds):
    """None if it takes longer. It gets no time limit, by which the methods would plan."""
    with open_pool(1, allowance=Allowance(seconds)) as fresh:
        fresh.submit(None, lambda: bnc.solve(make(), workers=workers))
        result = fresh.take(2 * seconds).value
    if isinstance(result, Failure) and "still running" in result.cause:
        return None
    if isinstance(result, Failure) or result.status != "optimal":
        raise SystemExit(f"not solved: {result}")
    return result


def pairs_of(search, arguments):
    """By number: the figures of one worker, and of all."""
    pairs = {}
    for number in range(arguments.tries):
        make = partial(FAMILIES[search], arguments.public, number)
        alone = timed(make, 1, arguments.longest)
        print(
            search, number, f"{alone.stats['seconds']:.1f} s" if alone else "long", file=sys.stderr
        )
        if alone is None or alone.stats["seconds"] < SHORTEST_SECONDS:
            continue
        shared = timed(make, arguments.workers, 10 * arguments.longest)
        if shared is None or not math.isclose(alone.objective, shared.objective, rel_tol=1e-6):
            raise SystemExit(f"{search} {number}: the workers do not prove the same optimum")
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
    parser.add_argument("--longest", type=float, default=120, help="seconds, for one worker")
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
