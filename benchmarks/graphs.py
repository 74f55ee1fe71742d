"""Times general edge budgets against the cutting-plane master, and pose graphs against MAC.

python -m benchmarks.graphs PUBLIC_FOLDER [--only budgets|poses] [--time-limit S]
"""

import argparse
from pathlib import Path

import bnc

BUDGETS = [("8_1", 10), ("10_1", 12), ("10_2", 12), ("10_1", 20)]
BASELINE_SHARE = 1 / 8
"""Of the time limit, for the cutting-plane master."""

# The design and the bound of the MAC package: 20 Frank-Wolfe steps and its best rounding.
POSES = [
    ("CSAIL.json", 3, 0.336353, 0.6766),
    ("CSAIL.json", 5, 0.479017, 0.700651),
    ("CSAIL.json", 15, 0.706692, 0.742580),
    ("CSAIL.json", 40, 0.756370, 0.757482),
    ("intel.json", 78, 0.048012, 0.051994),
    ("intel.json", 314, 0.053531, 0.053640),
    ("kitti_05.g2o", 10, None, None),
]


def show(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def outcome(result):
    if result.status == "optimal":
        return f"{result.stats['seconds']:.2f} s"
    return "no design" if result.gap is None else f"gap {100 * result.gap:.3g}%"


def budgets(folder, seconds):
    print("| instance | edges | λ₂ | auto | cutting-planes | ratio |\n" + "|---" * 6 + "|")
    for name, budget in BUDGETS:
        problem = bnc.read(folder / "connectivity" / f"{name}.json", budget=budget)
        auto = bnc.solve(problem, time_limit=seconds)
        master = bnc.solve(problem, method="cutting-planes", time_limit=seconds * BASELINE_SHARE)
        at_least = "" if master.status == "optimal" else "> "
        ratio = f"{at_least}{master.stats['seconds'] / auto.stats['seconds']:.0f}"
        cells = [name, budget, f"{auto.objective:.4f}", outcome(auto), outcome(master)]
        faster = auto.status == "optimal" and auto.stats["seconds"] < master.stats["seconds"]
        show(*cells, ratio if faster else "")


def poses(folder, seconds):
    print("| graph | edges | λ₂ | MAC's | bound | MAC's | auto |\n" + "|---" * 7 + "|")
    for name, budget, design, bound in POSES:
        result = bnc.solve(bnc.read(folder / "slam" / name, budget=budget), time_limit=seconds)
        figures = [result.objective, design, result.bound, bound]
        cells = ["" if figure is None else f"{figure:.6g}" for figure in figures]
        show(Path(name).stem, budget, *cells, outcome(result))


def main():
    parts = {"budgets": budgets, "poses": poses}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds connectivity/ and slam/")
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    # The first solve loads the search.
    bnc.solve(bnc.read("n8-1", budget=10))
    for name in [options.only] if options.only else parts:
        parts[name](options.folder, options.time_limit)
        print()


if __name__ == "__main__":
    main()
