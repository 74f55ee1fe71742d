"""The instances that the last release could not prove, beside it at the same time limits.

python -m benchmarks.gaps PUBLIC_FOLDER [--set graphs|pipes] [--python PATH] [--history CSV]
    [--picture PNG]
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

GRAPHS = [
    ("slam/intel.json", 20, 15),
    ("slam/sphere2500.g2o", 100, 15),
    ("slam/ais2klinik.json", 7, 15),
    ("20 nodes by distance", 30, 7),
]
"""Each with its budget and its seconds."""
TWELVE = [(f"connectivity/12_{number}.json", 15, 15) for number in range(1, 11)]
PIPES = [
    *((f"water/{name}.json", None, 120) for name in ("pescara", "foss_poly_1", "modena")),
    ("epanet/balerma.inp", None, 120),
]
SIDES = ("now", "release")


def problem_of(public, name, budget=None):
    import numpy as np

    import bnc

    if name.endswith("balerma.inp"):
        return bnc.read(public / name, sizes=public / "epanet/balerma-sizes.csv", min_pressure=20)
    if "/" in name:
        return bnc.read(public / name, **({"budget": budget} if budget else {}))
    points = np.random.default_rng(0).random((20, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    return bnc.GraphProblem.from_matrix(np.exp(-3 * distances), budget=budget)


def serve(public):
    """Answers each line, a case, with that solve's figures."""
    import bnc

    # Loading code is start-up. An earlier release compiles here too.
    bnc.solve(bnc.read("n8-1", budget=10))
    bnc.solve(bnc.read(public / "slam" / "CSAIL.json", budget=5))
    bnc.solve(bnc.read(public / "water" / "pescara.json"), node_limit=200)
    print("null", flush=True)
    for name, budget, seconds in map(json.loads, sys.stdin):
        result = bnc.solve(problem_of(public, name, budget), time_limit=seconds)
        figures = {key: getattr(result, key) for key in ("status", "objective", "bound", "gap")}
        figures |= {key: result.stats[key] for key in ("seconds", "history")}
        print(json.dumps(figures), flush=True)


def outcome(runs):
    """Of the median run."""
    times = [run["seconds"] if run["status"] == "optimal" else math.inf for run in runs]
    seconds, gap = statistics.median(times), statistics.median(run["gap"] for run in runs)
    text = f"{seconds:.1f} s" if seconds < math.inf else f"gap {100 * gap:.3g}%"
    return text + f", {sum(map(math.isfinite, times))} proven" * (len(runs) > 1)


def compare_graphs(solve, _):
    print("| Graph | Edges | Limit (s) | λ₂ | Release's | Now | Release |\n" + "|---" * 7 + "|")
    for cases in [*([case] for case in GRAPHS), TWELVE]:
        sides = list(zip(*map(solve, cases), strict=True))
        name, values = "12 nodes, median of ten", ["", ""]
        if len(cases) == 1:
            name, values = Path(cases[0][0]).stem, [f"{run['objective']:.6g}" for [run] in sides]
        cells = [name, *map(str, cases[0][1:]), *values, *map(outcome, sides)]
        print("| " + " | ".join(cells) + " |", flush=True)


def compare_pipes(solve, public):
    with open(public / "water" / "best.csv") as file:
        published = {row["instance"]: row for row in csv.DictReader(file)}
    print(
        "| Network | Design | Bound | Gap | Release's design | Its gap | Paper's design | Its gap |"
    )
    print("|---" + "|--:" * 7 + "|")
    for case in PIPES:
        name, (now, release), paper = Path(case[0]).stem, solve(case), " | "
        if name in published:
            best, bound = (float(published[name][key]) for key in ("best_cost", "paper_bound"))
            paper = f"{best:,.2f} | {1 - bound / best:.2%}"
        ours = f"{now['objective']:,.2f} | {now['bound']:,.2f} | {now['gap']:.2%}"
        print(
            f"| {name} | {ours} | {release['objective']:,.2f} | {release['gap']:.2%} | {paper} |",
            flush=True,
        )


def rows_of(run):
    """Seconds, design, bound and gap, from when both are known to the end."""
    known = [row for row in run["history"] if None not in row]
    rows = [*known, (run["seconds"], run["objective"], run["bound"])]
    return [(*row, abs(row[2] / row[1] - 1)) for row in rows]


def draw(runs, path):
    """The first five."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 2.6), layout="constrained")
    for axes, name in zip(figure.subplots(1, min(len(runs), 5)), runs, strict=False):
        for side, run in zip(SIDES, runs[name], strict=True):
            seconds, *_, gaps = zip(*rows_of(run), strict=True)
            axes.step(seconds, [100 * gap for gap in gaps], where="post", label=side)
        top = 200 * max(run["gap"] for run in runs[name])
        axes.set(title=name, xlabel="seconds", xlim=(0, None), ylim=(0, top or None))
    figure.axes[0].set_ylabel("gap (%)")
    figure.axes[0].legend()
    figure.savefig(path, dpi=80)


def main():
    sets = {"graphs": compare_graphs, "pipes": compare_pipes}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("public", type=Path)
    parser.add_argument("--set", choices=sets, default="graphs")
    parser.add_argument("--python", default=os.environ.get("BNC_RELEASE_PYTHON"))
    parser.add_argument("--history", type=Path, help="gets each run's figures over time")
    parser.add_argument("--picture", type=Path, help="draws the gaps over time")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    given, runs = parser.parse_args(), {}
    if given.serve:
        serve(given.public)
        return
    from benchmarks.release import LAST_RELEASE, ask, install, start

    def solve(case):
        pair = runs[Path(case[0]).stem] = [ask(process, *case) for process in processes]
        return pair

    with tempfile.TemporaryDirectory() as folder:
        pythons = sys.executable, given.python or install(LAST_RELEASE, f"{folder}/release")
        processes = [start(each, given.public.resolve(), folder, __file__)[0] for each in pythons]
        sets[given.set](solve, given.public)
        for process in processes:
            process.communicate()
    if given.history:
        with given.history.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["instance", "version", "seconds", "design", "bound", "gap"])
            for name, pair in runs.items():
                for side, run in zip(SIDES, pair, strict=True):
                    writer.writerows([name, side, *row] for row in rows_of(run))
    if given.picture:
        draw(runs, given.picture)


if __name__ == "__main__":
    main()
