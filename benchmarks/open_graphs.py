"""The graphs that the last release could not prove, beside it at the same time limits.

python -m benchmarks.open_graphs PUBLIC_FOLDER [--python PATH] [--history CSV] [--picture PNG]
"""

import argparse
import csv
import json
import math
import os
import statistics
import sys
import tempfile
from pathlib import Path

OPEN = [
    ("slam/intel.json", 20, 15),
    ("slam/sphere2500.g2o", 100, 15),
    ("slam/ais2klinik.json", 7, 15),
    ("20 nodes by distance", 30, 7),
]
"""Each with its budget and its seconds."""
TWELVE = [(f"connectivity/12_{number}.json", 15, 15) for number in range(1, 11)]
SIDES = ("now", "release")


def serve(public):
    """Answers each line, a case, with that solve's figures."""
    import numpy as np

    import bnc

    # Loading code is start-up. An earlier release compiles here too.
    bnc.solve(bnc.read("n8-1", budget=10))
    bnc.solve(bnc.read(public / "slam" / "CSAIL.json", budget=5))
    print("null", flush=True)
    for name, budget, seconds in map(json.loads, sys.stdin):
        if "/" in name:
            problem = bnc.read(public / name, budget=budget)
        else:
            points = np.random.default_rng(0).random((20, 2))
            distances = np.linalg.norm(points[:, None] - points, axis=2)
            problem = bnc.GraphProblem.from_matrix(np.exp(-3 * distances), budget=budget)
        result = bnc.solve(problem, time_limit=seconds)
        figures = {"status": result.status, "objective": result.objective, "gap": result.gap}
        figures |= {key: result.stats[key] for key in ("seconds", "history")}
        print(json.dumps(figures), flush=True)


def outcome(runs):
    """Of the median run."""
    times = [run["seconds"] if run["status"] == "optimal" else math.inf for run in runs]
    seconds, gap = statistics.median(times), statistics.median(run["gap"] for run in runs)
    text = f"{seconds:.1f} s" if seconds < math.inf else f"gap {100 * gap:.3g}%"
    return text + f", {sum(map(math.isfinite, times))} proven" * (len(runs) > 1)


def compare(python, public, folder):
    """Prints the table, and returns each case's two runs."""
    from benchmarks.release import ask, start

    processes = [start(each, public, folder, __file__)[0] for each in (sys.executable, python)]
    print("| Graph | Edges | Limit (s) | λ₂ | Release's | Now | Release |\n" + "|---" * 7 + "|")
    runs = {}
    for cases in [*([case] for case in OPEN), TWELVE]:
        pairs = {Path(case[0]).stem: [ask(each, *case) for each in processes] for case in cases}
        sides = list(zip(*pairs.values(), strict=True))
        name, values = "12 nodes, median of ten", ["", ""]
        if len(cases) == 1:
            [name], values = pairs, [f"{run['objective']:.6g}" for [run] in sides]
        cells = [name, *map(str, cases[0][1:]), *values, *map(outcome, sides)]
        print("| " + " | ".join(cells) + " |", flush=True)
        runs |= {name: dict(zip(SIDES, pair, strict=True)) for name, pair in pairs.items()}
    for process in processes:
        process.communicate()
    return runs


def rows_of(run):
    """Seconds, design, bound and gap, from when both are known to the end."""
    known = [row for row in run["history"] if None not in row]
    rows = [*known, (run["seconds"], *known[-1][1:])]
    return [(*row, row[2] / row[1] - 1) for row in rows]


def draw(runs, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 2.6), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(OPEN) + 1), runs, strict=False):
        for side, run in runs[name].items():
            seconds, *_, gaps = zip(*rows_of(run), strict=True)
            axes.step(seconds, [100 * gap for gap in gaps], where="post", label=side)
        top = 200 * max(run["gap"] for run in runs[name].values())
        axes.set(title=name, xlabel="seconds", xlim=(0, None), ylim=(0, top or None))
    figure.axes[0].set_ylabel("gap (%)")
    figure.axes[0].legend()
    figure.savefig(path, dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("public", type=Path)
    parser.add_argument("--python", default=os.environ.get("BNC_RELEASE_PYTHON"))
    parser.add_argument("--history", type=Path, help="gets each run's figures over time")
    parser.add_argument("--picture", type=Path, help="draws the gaps over time")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.serve:
        serve(given.public)
        return
    from benchmarks.release import LAST_RELEASE, install

    with tempfile.TemporaryDirectory() as folder:
        python = given.python or install(LAST_RELEASE, f"{folder}/release")
        runs = compare(python, given.public.resolve(), folder)
    if given.history:
        with given.history.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["graph", "version", "seconds", "design", "bound", "gap"])
            for name, pair in runs.items():
                writer.writerows([name, side, *row] for side in pair for row in rows_of(pair[side]))
    if given.picture:
        draw(runs, given.picture)


if __name__ == "__main__":
    main()
