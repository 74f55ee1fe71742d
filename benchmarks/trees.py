"""Times the spanning-tree method.

python -m benchmarks.trees paper            against the thesis's method, on its own matrices
python -m benchmarks.trees optima FOLDER    every instance in FOLDER/connectivity/optima.csv
python -m benchmarks.trees frontier         random graphs of growing size
"""

from __future__ import annotations

import argparse
import csv
import statistics
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import bnc
from bnc.instances.graph.generators import inverse_square, log_normal

GENERATORS = {"inverse-square": inverse_square, "log-normal": log_normal}


def header(*titles: str) -> None:
    print(f"| {' | '.join(titles)} |\n{'|---' * len(titles)}|")


def timed(problem: bnc.GraphProblem, **options: Any) -> tuple[bnc.Result, float]:
    started = time.perf_counter()
    result = bnc.solve(problem, **options)
    return result, time.perf_counter() - started


def against_paper(names: list[str], limit: float) -> bool:
    """A baseline that is stopped gives a ratio that the true one exceeds."""
    header("instance", "optimum", "auto s", "paper s", "paper's gap", "ratio")
    agreed = True
    for name in names:
        problem = bnc.read(name)
        ours, fast = timed(problem)
        theirs, slow = timed(problem, method="paper", time_limit=max(limit, 100 * fast))
        ratio = f"{'' if theirs.status == 'optimal' else '>'}{slow / fast:.0f}"
        gap = "none" if theirs.gap is None else f"{theirs.gap:.1%}"
        print(f"| {name} | {ours.objective:.4f} | {fast:.4f} | {slow:.2f} | {gap} | {ratio} |")
        agreed &= ours.status == "optimal" and (theirs.objective or 0) <= ours.bound
    return agreed


def known_optima(folder: Path, limit: float) -> bool:
    with (folder / "optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    seconds: dict[int, list[float]] = defaultdict(list)
    missed = 0
    for row in rows:
        nodes, optimum = int(row["nodes"]), float(row["optimum"])
        problem = bnc.read(folder / f"{row['instance']}.json", budget=nodes - 1)
        result, taken = timed(problem, time_limit=limit)
        seconds[nodes].append(taken)
        if result.status != "optimal" or abs(result.objective / optimum - 1) > 1e-6:
            print(f"{row['instance']}: {result.status} at {result.objective}, not {optimum}")
            missed += 1
    header("nodes", "instances", "median s", "worst s")
    for nodes, times in sorted(seconds.items()):
        print(f"| {nodes} | {len(times)} | {statistics.median(times):.3f} | {max(times):.3f} |")
    print(f"\n{len(rows) - missed} of {len(rows)} are proven at the known optimum.")
    return not missed


def frontier(families: list[str], sizes: list[int], seeds: int, limit: float) -> bool:
    header("weights", "nodes", "proven", "median s", "worst s", "worst gap")
    for family in families:
        for nodes in sizes:
            problems = (GENERATORS[family](nodes, seed) for seed in range(seeds))
            results, times = zip(*(timed(p, time_limit=limit) for p in problems), strict=True)
            proven = f"{sum(result.status == 'optimal' for result in results)}/{seeds}"
            print(
                f"| {family} | {nodes} | {proven} | {statistics.median(times):.2f}"
                f" | {max(times):.2f} | {max(result.gap for result in results):.1%} |",
                flush=True,
            )
    return True


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=["paper", "optima", "frontier"])
    parser.add_argument("folder", nargs="?", type=Path, help="the public instances")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each solve")
    parser.add_argument("--instances", nargs="+", default=["n8-1", "n8-2", "n10-1", "n10-2"])
    parser.add_argument("--weights", nargs="+", choices=GENERATORS, default=list(GENERATORS))
    parser.add_argument("--nodes", nargs="+", type=int, default=[40, 60, 80, 100])
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()
    if given.study == "optima" and given.folder is None:
        parser.error("optima needs the folder of public instances")
    # Loading the compiled loops is start-up, not solving.
    for nodes in (8, 24, 70):
        bnc.solve(log_normal(nodes))
    if given.study == "paper":
        passed = against_paper(given.instances, given.time_limit)
    elif given.study == "optima":
        passed = known_optima(given.folder / "connectivity", given.time_limit)
    else:
        passed = frontier(given.weights, given.nodes, given.seeds, given.time_limit)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
