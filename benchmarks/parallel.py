"""Times one solve with one worker and with several, each in a fresh process.

python -m benchmarks.parallel PUBLIC_FOLDER [--workers N] [--repeats R] [--only NAME]

The times include loading the compiled code, as a user's would. Run it on an idle machine.
"""

import argparse
import math
from functools import partial
from pathlib import Path
from statistics import median

import bnc
from bnc.instances.graph.generators import inverse_square
from bnc.search.pools import Failure, open_pool

TIME_LIMIT = 300


def cases(public):
    return {
        "60_1": partial(bnc.read, public / "connectivity" / "60_1.json"),
        "inverse-square-60": partial(inverse_square, 60, 2),
        "inverse-square-100": partial(inverse_square, 100, 0),
        "hanoi": partial(bnc.read, "hanoi"),
        "foss_iron": partial(bnc.read, public / "water" / "foss_iron.json"),
    }


def timed(make, workers):
    with open_pool(1) as fresh:
        fresh.submit(None, lambda: bnc.solve(make(), workers=workers, time_limit=TIME_LIMIT))
        result = fresh.take(2 * TIME_LIMIT).value
    if isinstance(result, Failure) or result.status != "optimal":
        raise SystemExit(f"not solved: {result}")
    return result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("public", type=Path)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--only", action="append")
    arguments = parser.parse_args()
    workers = arguments.workers
    print(f"| Instance | 1 worker (s) | {workers} workers (s) | Speed-up | Nodes |")
    print("|---|--:|--:|--:|--:|")
    for name, make in cases(arguments.public).items():
        if arguments.only and name not in arguments.only:
            continue
        pairs = [(timed(make, 1), timed(make, workers)) for _ in range(arguments.repeats)]
        if not all(math.isclose(a.objective, b.objective, rel_tol=1e-6) for a, b in pairs):
            raise SystemExit(f"{name}: the optima differ")
        (alone, shared), nodes = (
            [median(result.stats[figure] for result in side) for side in zip(*pairs, strict=True)]
            for figure in ("seconds", "nodes")
        )
        counts = " / ".join(f"{count:,.0f}" for count in nodes)
        print(
            f"| {name} | {alone:.1f} | {shared:.1f} | {alone / shared:.2f} | {counts} |", flush=True
        )


if __name__ == "__main__":
    main()
