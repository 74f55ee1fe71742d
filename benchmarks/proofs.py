"""Times writing a proof and checking it. The baseline is the same solve without one.

python -m benchmarks.proofs PUBLIC_FOLDER [--only NAME...] [--time-limit S]
"""

import argparse
import csv
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import networkx as nx

import bnc
from benchmarks import ties
from benchmarks.memory import peak_megabytes
from bnc.instances.graph.generators import log_normal

PIPES = "shamir", "newyork", "hanoi", "blacksburg", "foss_poly_0", "foss_iron"


def cases(public):
    """By name: functions that make its problems."""

    def read(name, **options):
        return partial(bnc.read, public / name, **options)

    rows = csv.DictReader((public / "connectivity" / "optima.csv").read_text().splitlines())
    trees = [read(f"connectivity/{r['instance']}.json", budget=int(r["nodes"]) - 1) for r in rows]
    sizes = public / "epanet" / "goyang-sizes.csv"
    return {
        "public trees": trees,
        "10_1, 12 edges": [read("connectivity/10_1.json", budget=12)],
        "CSAIL, 5 edges": [read("slam/CSAIL.json", budget=5)],
        "10 nodes, equal edges": [partial(ties.equal, 10, budget=m) for m in range(10, 45)],
        "karate club, 3 added": [partial(ties.added, nx.karate_club_graph(), 3)],
        "grid of 120, 2 added": [partial(ties.added, ties.grid(120), 2)],
        "tree of degree 3, 15 nodes": [partial(ties.distance, 15, max_degree=3)],
        "cycle, 14 nodes": [partial(ties.distance, 14, topology="cycle")],
        **{name: [read(f"water/{name}.json")] for name in PIPES},
        "goyang": [read("epanet/goyang.inp", sizes=sizes, min_pressure=15, pressure_at="demand")],
    }


def timed(function, *arguments, **keywords):
    started = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - started


def check(make, path):
    """The verdict, its seconds, and this process's peak memory in megabytes."""
    verdict, seconds = timed(bnc.check, make(), path)
    return verdict, seconds, peak_megabytes()


def measure(makers, limit, path):
    """One row for each problem."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as checker:
        for make in makers:
            plain = timed(bnc.solve, make(), time_limit=limit)[1]
            proving = timed(bnc.solve, make(), time_limit=limit, proof=path)[1]
            verdict, checking, memory = checker.submit(check, make, path).result()
            is_proven = verdict.accepted and verdict.gap is not None and verdict.gap <= 1e-6
            yield is_proven, plain, proving, checking, path.stat().st_size / 1e6, memory


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("public", type=Path)
    parser.add_argument("--only", nargs="+", metavar="NAME")
    parser.add_argument("--time-limit", type=float, default=120)
    given = parser.parse_args()
    # Loading code is start-up.
    for problem in log_normal(8), log_normal(24), bnc.read("n8-1", budget=10), bnc.read("hanoi"):
        bnc.solve(problem)
    print(
        "| Instances | Confirmed optimal | Solve (s) | With a proof (s) | Check (s) "
        "| Slowest check (s) | File (MB) | Checker's memory (MB) |\n|---" + "|--:" * 7 + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, makers in cases(given.public).items():
            if given.only and name not in given.only:
                continue
            rows = measure(makers, given.time_limit, Path(folder, "proof"))
            proven, plain, proving, checking, sizes, memory = zip(*rows, strict=True)
            seconds = " | ".join(f"{sum(each):.2f}" for each in (plain, proving, checking))
            figures = f"{seconds} | {max(checking):.2f} | {sum(sizes):.2f} | {max(memory):.0f}"
            print(f"| {name} | {sum(proven)} of {len(proven)} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
