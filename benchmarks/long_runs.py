"""Ten minutes on some open instances, each in a process of its own, with its peak memory.

python -m benchmarks.long_runs PUBLIC_FOLDER [--only NAME...] [--time-limit S]
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import bnc
from benchmarks.gaps import problem_of
from benchmarks.memory import peak_megabytes
from benchmarks.parallel import by_distance
from benchmarks.robust import INSTANCES
from bnc.instances.graph.generators import inverse_square

CASES = {
    "pescara": lambda public: problem_of(public, "water/pescara.json"),
    "foss_poly_1": lambda public: problem_of(public, "water/foss_poly_1.json"),
    "modena": lambda public: problem_of(public, "water/modena.json"),
    "intel": lambda public: problem_of(public, "slam/intel.json", 20),
    "20-nodes": lambda public: problem_of(public, "20 nodes by distance", 30),
    "70-nodes": lambda _: by_distance(70, 0, budget=100),
    "tree-of-200": lambda _: inverse_square(200, 0),
    "pyramid-8x2m-sizes": lambda _: INSTANCES["pyramid-8x2m-sizes"](),
    "grid-7x5-everywhere": lambda _: INSTANCES["grid-7x5-everywhere"](),
}


def row_of(public, name, limit):
    result = bnc.solve(CASES[name](public), time_limit=limit)
    gap = result.status if result.status == "optimal" else f"{result.gap:.2%}"
    figures = f"{result.stats['nodes']:,} | {result.stats['seconds']:.0f} | {peak_megabytes():,.0f}"
    return f"| {name} | {result.objective:,.7g} | {gap} | {figures} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("public", type=Path)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES), metavar="NAME")
    parser.add_argument("--time-limit", type=float, default=600)
    given = parser.parse_args()
    print("| Instance | Design | Gap | Nodes | Seconds | MB |\n|---|--:|--:|--:|--:|--:|")
    for name in given.only:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(row_of, given.public, name, given.time_limit).result(), flush=True)


if __name__ == "__main__":
    main()
