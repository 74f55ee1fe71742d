"""Solves the public conic files, and times the second-order ones beside SCIP through cvxpy.

python -m benchmarks.conic PUBLIC_FOLDER [--time-limit S]
"""

import argparse
import csv
import math
import time
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np

import bnc
from bnc.cvxpy import BNC

SHIFT_SECONDS = 1.0
AGREEMENT = 1e-4


def as_cvxpy(program):
    """A program of linear, second-order and rotated cones, as a cvxpy user would write it."""
    x = cp.Variable(len(program), integer=(program.integer,) if len(program.integer) else False)
    constraints = []
    for cone, block in program.blocks.items():
        rows = block.matrix @ x + block.offset
        if cone in ("L=", "L+"):
            constraints.append(rows == 0 if cone == "L=" else rows >= 0)
            continue
        for length in np.unique(block.lengths):
            starts = block.starts[block.lengths == length]
            top, *rest = (rows[starts + k] for k in range(length))
            if cone == "QR":
                top, rest = top + rest[0], [top - rest[0], *(math.sqrt(2) * w for w in rest[1:])]
            constraints.append(cp.SOC(top, cp.vstack(rest)))
    sense = cp.Minimize if program.sense == "min" else cp.Maximize
    return cp.Problem(sense(program.cost @ x + program.constant), constraints)


def verdict(status, value, known):
    if status not in ("optimal", "infeasible", "unbounded"):
        return "unsolved"
    if status != known["status"]:
        return "wrong"
    close = status != "optimal" or math.isclose(value, float(known["objective"]), rel_tol=AGREEMENT)
    return "solved" if close else "wrong"


def through_cvxpy(program, known, limit, **settings):
    """The verdict and the seconds, leaving out cvxpy's own compilation."""
    problem = as_cvxpy(program)
    started = time.perf_counter()
    try:
        problem.solve(**settings)
    except cp.SolverError:
        return "unsolved", limit
    seconds = time.perf_counter() - started - problem.compilation_time
    # cvxpy calls SCIP's stop at the common gap of 1e-6 inaccurate.
    at_gap = problem.solver_stats.extra_stats.get("scip_status") == "gaplimit"
    return verdict("optimal" if at_gap else problem.status, problem.value, known), min(
        seconds, limit
    )


def report(name, runs):
    verdicts = [outcome for outcome, _ in runs]
    mean = math.exp(np.mean([math.log(s + SHIFT_SECONDS) for _, s in runs])) - SHIFT_SECONDS
    counts = " | ".join(str(verdicts.count(outcome)) for outcome in ("solved", "wrong"))
    print(f"| {name} | {len(runs)} | {counts} | {mean:.2f} | {max(s for _, s in runs):.1f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("public", type=Path)
    parser.add_argument("--time-limit", type=float, default=60.0)
    arguments = parser.parse_args()
    folder, limit = arguments.public / "conic", arguments.time_limit
    warnings.simplefilter("ignore")
    everything, ours, theirs = [], [], []
    print("| Second-order file | bnc (s) | SCIP (s) |\n|---|---|---|")
    for known in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        program = bnc.read(folder / known["file"])
        if not set(known["cones"].split()) <= {"Q", "QR"}:
            result = bnc.solve(program, time_limit=limit)
            outcome = verdict(result.status, result.objective, known)
            everything.append((outcome, result.stats["seconds"]))
            continue
        ours.append(through_cvxpy(program, known, limit, solver=BNC(time_limit=limit)))
        parameters = {"limits/time": limit, "limits/gap": 1e-6}
        theirs.append(through_cvxpy(program, known, limit, solver="SCIP", scip_params=parameters))
        cells = [f"{s:.2f}" + f" ({v})" * (v != "solved") for v, s in (ours[-1], theirs[-1])]
        print(f"| {Path(known['file']).name.split('.cbf')[0]} | {' | '.join(cells)} |", flush=True)
    print("\n| Solver | Files | Solved | Wrong | Shifted geometric mean (s) | Slowest (s) |")
    print("|---|---|---|---|---|---|")
    report("bnc, all files", everything + ours)
    report("bnc, second-order", ours)
    report("SCIP, second-order", theirs)


if __name__ == "__main__":
    main()
