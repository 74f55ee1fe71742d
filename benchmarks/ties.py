"""Times equal weights, degree limits, cycles and added edges, each beside a baseline.

python -m benchmarks.ties [--only equal|proofs|designs] [--time-limit S]

The listing of all graphs needs nauty's `geng`, and is left out without it.
"""

import argparse
import shutil
import subprocess
import time

import networkx as nx
import numpy as np

import bnc
from benchmarks.graphs import outcome, show
from benchmarks.greedy_exchange import greedy_then_exchange

BASELINE_SECONDS = 2
LISTED_NODES = 10


def points(size, seed=0):
    places = np.random.default_rng([size, seed]).random((size, 2))
    return np.linalg.norm(places[:, None] - places, axis=2)


def equal(size, **limits):
    return bnc.GraphProblem.from_matrix(1 - np.eye(size), **limits)


def distance(size, **limits):
    """Weights exp(−3·distance) between random points of the unit square."""
    return bnc.GraphProblem.from_matrix(np.exp(-3 * points(size)), **limits)


def grid(size):
    """Like a power grid: the shortest tree of random points, and half as many more short lines."""
    distances, rng = points(size, 1), np.random.default_rng(size)
    graph, nearest = nx.minimum_spanning_tree(nx.from_numpy_array(distances)), distances.argsort()
    while graph.number_of_edges() < 1.5 * size:
        node = int(rng.integers(size))
        graph.add_edge(node, int(nearest[node, rng.integers(1, 6)]))
    return graph


def added(graph, budget, **limits):
    return bnc.GraphProblem.from_networkx(
        graph, candidates="missing", weight=None, budget=budget, **limits
    )


def listed_optima(size):
    """The best λ₂ by number of edges, over nauty's list of every connected graph."""
    command = [shutil.which("nauty-geng") or shutil.which("geng"), "-cq", str(size)]
    text = subprocess.run(command, capture_output=True, check=True).stdout
    lines = np.frombuffer(text, np.uint8).reshape(-1, text.index(b"\n") + 1)[:, 1:-1]
    heads, tails = np.tril_indices(size, -1)
    best = np.zeros(len(heads) + 1)
    for chunk in np.array_split(lines, 1 + len(lines) // 20_000):
        # In graph6 each byte is 63 plus six bits of the upper triangle, column by column.
        bits = np.unpackbits((chunk - 63)[:, :, None], axis=2)[:, :, 2:].reshape(len(chunk), -1)
        laplacians = np.zeros((len(chunk), size, size))
        laplacians[:, heads, tails] = laplacians[:, tails, heads] = -1.0 * bits[:, : len(heads)]
        laplacians[:, range(size), range(size)] = -laplacians.sum(axis=2)
        np.maximum.at(best, bits.sum(axis=1), np.linalg.eigvalsh(laplacians)[:, 1])
    return best


def equal_weights(seconds):
    show("nodes", "budgets", "proven", "worst s", "all s", "listing s", "same as listed")
    print("|---" * 7 + "|")
    has_nauty = shutil.which("nauty-geng") or shutil.which("geng")
    for size in (8, 9, 10, 12, 14, 16):
        budgets = range(size - 1, size * (size - 1) // 2 + 1)
        results = [bnc.solve(equal(size, budget=m), time_limit=seconds) for m in budgets]
        times, listing = [result.stats["seconds"] for result in results], ["", ""]
        if has_nauty and size <= LISTED_NODES:
            started, best = time.monotonic(), listed_optima(size)
            same = np.isclose([result.objective for result in results], best[budgets], rtol=1e-6)
            listing = [f"{time.monotonic() - started:.1f}", same.sum()]
        proven = sum(result.status == "optimal" for result in results)
        show(size, len(budgets), proven, f"{max(times):.2f}", f"{sum(times):.1f}", *listing)


def proofs(seconds):
    cycle, karate = {"topology": "cycle"}, nx.karate_club_graph()
    problems = {
        "tree of degree 3, 15 nodes, equal": equal(15, max_degree=3),
        "tree of degree 3, 200 nodes, equal": equal(200, max_degree=3),
        **{
            f"tree of degree {degree}, {size} nodes, distance": distance(size, max_degree=degree)
            for size, degree in ((12, 3), (15, 3), (15, 4), (18, 3))
        },
        "cycle, 100 nodes, equal": equal(100, **cycle),
        **{f"cycle, {size} nodes, distance": distance(size, **cycle) for size in (10, 14, 20)},
        **{
            f"grid of {size}, {budget} added": added(grid(size), budget)
            for size, budget in ((500, 1), (500, 2), (120, 2), (120, 3))
        },
        **{f"karate club, {budget} added": added(karate, budget) for budget in (3, 4, 5)},
    }
    print("| problem | λ₂ | auto | cutting-planes |\n" + "|---" * 4 + "|")
    for name, problem in problems.items():
        auto = bnc.solve(problem, time_limit=seconds)
        master = bnc.solve(problem, method="cutting-planes", time_limit=BASELINE_SECONDS)
        show(name, f"{auto.objective:.7g}", outcome(auto), outcome(master))


def designs(seconds):
    problems = {
        "karate club, 10 added": added(nx.karate_club_graph(), 10),
        "Les Misérables, 10 added": added(nx.les_miserables_graph(), 10),
        "10 × 12 mesh, 8 added": added(nx.grid_2d_graph(10, 12), 8),
        "grid of 120, 10 added": added(grid(120), 10),
        "grid of 120, 30 added": added(grid(120), 30),
        "grid of 500, 10 added": added(grid(500), 10),
        "30 nodes, 60 equal edges": equal(30, budget=60),
        "40 nodes, 60 edges, distance": distance(40, budget=60),
        "tree of degree 3, 30 nodes, distance": distance(30, max_degree=3),
    }
    print("| problem | greedy and exchange | auto | ratio | auto's bound |\n" + "|---" * 5 + "|")
    for name, problem in problems.items():
        baseline, auto = greedy_then_exchange(problem), bnc.solve(problem, time_limit=seconds)
        ratio = f"{auto.objective / baseline:.3f}"
        show(name, f"{baseline:.5g}", f"{auto.objective:.5g}", ratio, f"{auto.bound:.5g}")


def main():
    parts = {"equal": equal_weights, "proofs": proofs, "designs": designs}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    # The first solve loads numba.
    bnc.solve(equal(8, budget=14))
    for name in [options.only] if options.only else parts:
        parts[name](options.time_limit)
        print()


if __name__ == "__main__":
    main()
