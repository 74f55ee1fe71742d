"""The gaps on the open pipe networks, beside another release of bnc at the same time limit.

python -m benchmarks.water_gaps PUBLIC_FOLDER [--commit C | --python PATH] [--time-limit S]
    [--only NAME...] [--history FILE.csv]

The history has each run's design, bound and gap over time, for a picture.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.release import LAST_RELEASE, install

NETWORKS = {
    "pescara": ("water/pescara.json",),
    "foss_poly_1": ("water/foss_poly_1.json",),
    "modena": ("water/modena.json",),
    "balerma": ("epanet/balerma.inp", "epanet/balerma-sizes.csv", "20"),
}
"""Each file, and for EPANET's its prices and the minimum pressure in metres."""

SOLVE = """
import json, sys, bnc
limit, public, path, *more = sys.argv[1:]
options = {"sizes": f"{public}/{more[0]}", "min_pressure": float(more[1])} if more else {}
bnc.solve(bnc.read(f"{public}/water/foss_poly_0.json"), node_limit=300)  # Loads or compiles.
result = bnc.solve(bnc.read(f"{public}/{path}", **options), time_limit=float(limit))
last = result.stats["seconds"], result.objective, result.bound
print(json.dumps([*result.stats["history"], last]))
"""


def history_of(python, public, name, limit, folder):
    """Rows of seconds, design and bound. It runs outside the checkout, to find its own bnc."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    answer = subprocess.run(
        [python, "-P", "-c", SOLVE, str(limit), str(public), *NETWORKS[name]],
        cwd=folder,
        env=environment | {"OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        check=True,
    )
    return [row for row in json.loads(answer.stdout) if None not in row]


def gap_of(row):
    return 1 - row[2] / row[1]


def cells_of(history):
    if not history:
        return "none | | "
    _, design, bound = history[-1]
    return f"{design:,.2f} | {bound:,.2f} | {gap_of(history[-1]):.2%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("public", type=Path)
    parser.add_argument("--commit", default=LAST_RELEASE)
    parser.add_argument("--python", default=os.environ.get("BNC_RELEASE_PYTHON"))
    parser.add_argument("--time-limit", type=float, default=120)
    parser.add_argument("--only", nargs="+", choices=NETWORKS, metavar="NAME")
    parser.add_argument("--history", type=Path, default=os.devnull)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, open(given.history, "w", newline="") as file:
        release = given.python or install(given.commit, f"{folder}/release")
        writer = csv.writer(file)
        writer.writerow(["network", "version", "seconds", "design", "bound", "gap"])
        print("| Network | Design | Bound | Gap | Release's design | Its bound | Its gap |")
        print("|---|--:|--:|--:|--:|--:|--:|")
        for name in given.only or NETWORKS:
            cells = []
            for version, python in ("now", sys.executable), ("release", release):
                history = history_of(python, given.public.resolve(), name, given.time_limit, folder)
                writer.writerows([name, version, *row, gap_of(row)] for row in history)
                cells.append(cells_of(history))
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
