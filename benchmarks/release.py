"""Times this code beside another release of bnc, one solve after the other, and compares answers.

python -m benchmarks.release PUBLIC_FOLDER [--commit C | --python PATH] [--only FAMILY...]

The other release is installed from this repository's history, unless a Python that has it is given.
"""

import argparse
import csv
import json
import math
import os
import runpy
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

HERE = Path(__file__).parent
LAST_RELEASE = "90c53abeddd2dd471bf412f2223a0d2a55e08d9a"
SHIFT_SECONDS = 0.1
TIME_LIMIT = 120


def families(public):
    """By family: functions that make a problem, each with the keywords of its solve."""
    import bnc
    from bnc.instances.graph.generators import inverse_square, log_normal

    def read(name, **options):
        return partial(bnc.read, public / name if "/" in name else name, **options)

    def rows(name):
        return list(csv.DictReader((public / name).read_text().splitlines()))

    def graph(name, budget):
        return read(f"connectivity/{name}.json", budget=budget)

    def each(makers, **keywords):
        return [(make, keywords) for make in makers]

    trusses = runpy.run_path(str(HERE / "robust.py"))["INSTANCES"]
    classic = [read(f"water/{name}.json") for name in ("shamir", "newyork", "hanoi", "blacksburg")]
    optima, programs = rows("connectivity/optima.csv"), rows("conic/optima.csv")
    budgets = [("8_1", 10), ("8_2", 11), ("10_1", 12), ("10_2", 12), ("10_3", 13), ("10_1", 20)]
    poses = [("CSAIL.json", 3), ("CSAIL.json", 5), ("CSAIL.json", 40), ("kitti_05.g2o", 10)]
    continuous = ["console", "console-correction", "console-occasional", "pyramid-5x2m"]
    discrete = ["pyramid-3x2m-sizes", "pyramid-5x2m-sizes", "grid-4x3-sizes", "grid-6x3-tip"]
    return {
        "public trees": each(graph(row["instance"], int(row["nodes"]) - 1) for row in optima),
        "random trees": each(
            partial(make, nodes, seed)
            for make in (inverse_square, log_normal)
            for nodes in (40, 60)
            for seed in range(3)
        ),
        "edge budgets": each(graph(*case) for case in budgets),
        "pose graphs": each(read(f"slam/{name}", budget=budget) for name, budget in poses),
        "graphs in SCIP": each([read("n8-1")], method="paper")
        + each([read("n8-1"), read("n8-2")], method="cutting-planes"),
        "pipes": each([*classic, read("hanoi"), read("water/foss_poly_0.json")]),
        "pipes in SCIP": each(classic, method="hull") + each(classic[:1], method="paper"),
        "conic programs": each(
            read(f"conic/{row['file']}") for row in programs if "RANK1" not in row["cones"]
        ),
        "continuous structures": each(trusses[name] for name in continuous),
        "discrete trusses": each(trusses[name] for name in discrete),
        "two workers": each(
            [
                *(partial(inverse_square, 60, seed) for seed in range(3)),
                read("water/foss_iron.json"),
            ],
            workers=2,
        ),
    }


def serve(public):
    """Answers each line, a family and a number, with that solve's figures."""
    import bnc
    from bnc.instances.graph.generators import log_normal

    cases = families(public)
    # Loading code is start-up. An earlier release compiles here too.
    for problem in (*map(log_normal, (8, 24, 70)), bnc.read("n8-1", budget=10)):
        bnc.solve(problem)
    for name in ("hanoi", "pyramid-3x2m-sizes", public / "water" / "foss_poly_0.json"):
        bnc.solve(bnc.read(name), node_limit=300)
    print(json.dumps({family: len(solves) for family, solves in cases.items()}), flush=True)
    for family, number in map(json.loads, sys.stdin):
        make, keywords = cases[family][number]
        problem, started = make(), time.perf_counter()
        result = bnc.solve(problem, time_limit=TIME_LIMIT, **keywords)
        seconds = time.perf_counter() - started
        print(json.dumps([seconds, result.status, result.objective]), flush=True)


def install(commit, folder):
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    source = f"git+{HERE.parent.resolve().as_uri()}@{commit}"
    subprocess.run([f"{folder}/bin/pip", "install", "--quiet", source], check=True)
    return f"{folder}/bin/python"


def start(python, public, folder, script=__file__):
    """Outside the checkout, so that each Python finds its own bnc."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    process = subprocess.Popen(
        [python, "-P", str(Path(script).resolve()), str(public), "--serve"],
        cwd=folder,
        env=environment | {"OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    return process, json.loads(process.stdout.readline())


def ask(process, *case):
    print(json.dumps(case), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def agree(ours, theirs):
    return ours[1] == theirs[1] and math.isclose(ours[2] or 0, theirs[2] or 0, rel_tol=1e-4)


def compare(python, public, only, folder):
    (ours, counts), (theirs, _) = (start(each, public, folder) for each in (sys.executable, python))
    print("| Family | Solves | Same answer | Now (s) | Release (s) | Ratio of totals | Of means |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for family in only or counts:
        pairs = [(ask(ours, family, k), ask(theirs, family, k)) for k in range(counts[family])]
        times = [[answer[0] for answer in side] for side in zip(*pairs, strict=True)]
        now, before = map(sum, times)
        logs = (sum(math.log(s + SHIFT_SECONDS) for s in side) / len(side) for side in times)
        mean, earlier_mean = (math.exp(log) - SHIFT_SECONDS for log in logs)
        same = sum(agree(*pair) for pair in pairs)
        figures = f"{now:.1f} | {before:.1f} | {now / before:.2f} | {mean / earlier_mean:.2f}"
        print(f"| {family} | {len(pairs)} | {same} | {figures} |", flush=True)
    for process in (ours, theirs):
        process.communicate()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("public", type=Path)
    parser.add_argument("--commit", default=LAST_RELEASE)
    parser.add_argument("--python", default=os.environ.get("BNC_RELEASE_PYTHON"))
    parser.add_argument("--only", nargs="+", metavar="FAMILY")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.serve:
        serve(given.public)
        return
    with tempfile.TemporaryDirectory() as folder:
        python = given.python or install(given.commit, f"{folder}/release")
        compare(python, given.public.resolve(), given.only, folder)


if __name__ == "__main__":
    main()
