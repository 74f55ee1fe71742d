"""Times continuous designs beside Clarabel, and discrete ones beside branch and cut in SCIP.

python -m benchmarks.robust [NAME...] [--time-limit S] [--baseline-limit S]
"""

import argparse
import time

import bnc
from bnc.robust import correction, grid, pyramid

THREE_LOADS = [{"5,1": [0, -1]}, {"3,0": [0, -1]}, {"5,2": [1, 0]}]


def sized(truss, fill):
    """Areas 1, 2 and 3, with the volume of `fill` times every candidate at area 1."""
    return truss.replace(areas=[1, 2, 3], volume=fill * truss.lengths.sum())


def corrected_console():
    console = bnc.read("console")
    return correction(console, bnc.solve(console), 0.1)


INSTANCES = {
    "console": lambda: bnc.read("console"),
    "console-correction": corrected_console,
    "console-occasional": lambda: grid(9, 9, occasional=0.1),
    "pyramid-5x2m": lambda: bnc.read("pyramid-5x2m"),
    "pyramid-3x2m-sizes": lambda: bnc.read("pyramid-3x2m-sizes"),
    "pyramid-5x2m-sizes": lambda: sized(pyramid(5, together=False, occasional=0.3), 0.7),
    "pyramid-8x2m-sizes": lambda: sized(pyramid(8, together=False, occasional=0.3), 0.5),
    "grid-4x3-sizes": lambda: sized(grid(4, 3, occasional=0.1), 0.7),
    "grid-6x3-three-loads": lambda: sized(grid(6, 3, loads=THREE_LOADS), 0.3),
    "grid-6x3-tip": lambda: sized(grid(6, 3, occasional=0.3, occasional_nodes=[]), 0.3),
    "grid-6x3-everywhere": lambda: sized(grid(6, 3, occasional=0.1), 0.5),
    "grid-7x5-everywhere": lambda: sized(grid(7, 5, reach=1, occasional=0.1), 0.9),
}


def timed(truss, method, time_limit):
    """The result, or None if the method refuses, and the seconds."""
    started = time.perf_counter()
    try:
        return bnc.solve(truss, method=method, time_limit=time_limit), time.perf_counter() - started
    except bnc.InputError:
        return None, 0.0


def outcome(result, seconds):
    if result is None:
        return "too large"
    if result.status == "optimal":
        return f"{seconds:.2f} s"
    gap = "no design" if result.gap is None else f"gap {result.gap:.1%}"
    return f"{gap} at {seconds:.0f} s"


def row(name, time_limit, baseline_limit):
    truss = INSTANCES[name]()
    ours, seconds = timed(truss, "auto", time_limit)
    baseline = "cuts" if truss.is_discrete else "primal"
    theirs, their_seconds = timed(truss, baseline, baseline_limit)
    ratio = ""
    # A baseline that was stopped before `auto` finished gives no ratio.
    if (
        theirs
        and ours.status == "optimal"
        and (theirs.status == "optimal" or their_seconds > seconds)
    ):
        ratio = f"{'' if theirs.status == 'optimal' else '> '}{their_seconds / seconds:.1f}"
    objective = "none" if ours.objective is None else f"{ours.objective:.7g}"
    figures = [len(truss), objective, f"{ours.stats['nodes']:,}", outcome(ours, seconds)]
    return [name, *figures, f"`{baseline}`: {outcome(theirs, their_seconds)}", ratio]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"of {', '.join(INSTANCES)}")
    parser.add_argument("--time-limit", type=float, default=600)
    parser.add_argument("--baseline-limit", type=float, default=60)
    arguments = parser.parse_args()
    # Compilation and imports are not timed.
    bnc.solve(bnc.read("pyramid-3x2m-sizes"))
    bnc.solve(bnc.read("circuit-robust"), method="primal")
    print("| Truss | Bars | Compliance | Nodes | `auto` | Baseline | Ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in arguments.names or INSTANCES:
        cells = row(name, arguments.time_limit, arguments.baseline_limit)
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
