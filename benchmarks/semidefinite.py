"""Times mixed-integer SDPs of six families beside SCIP-SDP.

python -m benchmarks.semidefinite [--scipsdp BINARY] [--set NAME | INSTANCE...] [--time-limit S]

Both solve the same SDPA file, and neither's time includes starting up or reading. The binary may
also be named by $BNC_SCIPSDP. Without one, the comparison is with recorded times.
"""

import argparse
import csv
import math
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

import bnc
from benchmarks.misdp_families import build

SHIFT_SECONDS = 1.0
AGREEMENT = 1e-4
RECORDED = {
    row["instance"]: row
    for row in csv.DictReader(Path(__file__).with_name("misdp_recorded.csv").read_text().split())
}
SETS = {
    "reference": list(RECORDED),
    "other": [
        *("cls-20-40-6-11", "cls-40-50-4-12", "mkp-3-7-3-11", "mkp-4-5-5-12"),
        *("random-20-50-10-2-11", "random-50-20-50-1-12", "rip-8-16-4-11", "rip-14-19-2-12"),
        *("spca-20-16-5-11", "spca-8-22-3-12", "truss-5-2-2-1-11", "truss-3-4-1-3-12"),
    ],
}


class Solve(NamedTuple):
    proved: bool
    objective: float | None
    seconds: float
    nodes: int

    def __str__(self):
        return f"{self.seconds:.2f}{'' if self.proved else ' (unsolved)'} | {self.nodes:,}"


def write_sdpa(program, path):
    """A minimisation over inequalities and semidefinite blocks."""
    linear, psd = program.blocks["L+"], program.blocks["PSD"]
    orders = [size for _, size in psd.listed()]
    places = [(b, i, j) for b, n in enumerate(orders) for i, j in np.argwhere(np.tri(n))]
    places += [(len(orders), row, row) for row in range(len(linear.offset))]
    constants = sparse.csr_array(-np.append(psd.offset, linear.offset)[:, None])
    entries = sparse.hstack([constants, sparse.vstack([psd.matrix, linear.matrix])]).tocoo()
    lines = [len(program), len(orders) + 1, " ".join(map(str, [*orders, -len(linear.offset)]))]
    lines.append(" ".join(f"{cost:.15g}" for cost in program.cost))
    for row, variable, value in sorted(zip(entries.row, entries.col, entries.data, strict=True)):
        block, i, j = places[row]
        lines.append(f"{variable} {block + 1} {j + 1} {i + 1} {value:.15g}")
    lines += ["*INTEGER", *(f"*{k + 1}" for k in program.integer)]
    path.write_text("".join(f"{line}\n" for line in lines))


def by_bnc(path, limit):
    result = bnc.solve(bnc.read(path), time_limit=limit)
    stats = result.stats
    return Solve(result.status == "optimal", result.objective, stats["seconds"], stats["nodes"])


def by_scipsdp(binary, path, limit):
    commands = f"set limits time {limit} read {path.name} optimize quit"
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    log = subprocess.check_output(
        [binary, "-c", commands], cwd=path.parent, env=one_thread, text=True, timeout=2 * limit + 60
    )
    seconds, nodes, objective = (
        float(re.search(rf"^{label}\s*: (\S+)", log, re.MULTILINE)[1])
        for label in (r"Solving Time \(sec\)", "Solving Nodes", "Primal Bound")
    )
    return Solve("optimal solution found" in log, objective, min(seconds, limit), int(nodes))


def as_recorded(name):
    row = RECORDED[name]
    return Solve(
        True, float(row["optimum"]), float(row["scipsdp_seconds"]), int(row["scipsdp_nodes"])
    )


def summary(label, pairs):
    sides = list(zip(*pairs, strict=True))
    logs = ([math.log(solve.seconds + SHIFT_SECONDS) for solve in side] for side in sides)
    ours, theirs = (math.exp(np.mean(each)) - SHIFT_SECONDS for each in logs)
    proved = " | ".join(f"{sum(solve.proved for solve in side)} of {len(side)}" for side in sides)
    return f"| {label} | {proved} | {ours:.2f} | {theirs:.2f} | {theirs / ours:.1f} |"


def compare(names, binary, limit, folder):
    # Loading the machine code is start-up.
    bnc.solve(build("cls-8-14-2-0"))
    families = {}
    print("| Instance | Objective | bnc (s) | Nodes | SCIP-SDP (s) | Nodes |")
    print("|---|--:|--:|--:|--:|--:|")
    for name in names:
        write_sdpa(build(name), path := folder / f"{name}.dat-s")
        ours = by_bnc(path, limit)
        theirs = by_scipsdp(binary, path, limit) if binary else as_recorded(name)
        shown = "none" if ours.objective is None else f"{ours.objective:.6g}"
        both = ours.proved and theirs.proved
        if both and not math.isclose(ours.objective, theirs.objective, rel_tol=AGREEMENT):
            shown += f" (SCIP-SDP: {theirs.objective:.6g})"
        print(f"| {name} | {shown} | {ours} | {theirs} |", flush=True)
        families.setdefault(name.partition("-")[0], []).append((ours, theirs))
    print("\n| Family | bnc proves | SCIP-SDP proves | bnc (s) | SCIP-SDP (s) | Times as fast |")
    print("|---|--:|--:|--:|--:|--:|")
    for family, pairs in families.items() if len(families) < len(names) else ():
        print(summary(family, pairs))
    print(summary("all", [pair for pairs in families.values() for pair in pairs]))
    if not binary:
        print("\nSCIP-SDP was not run: its times are those recorded for version 4.4.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("instances", nargs="*", help="family-arguments-seed")
    parser.add_argument("--set", choices=SETS, default="reference")
    parser.add_argument("--scipsdp", metavar="BINARY", default=os.environ.get("BNC_SCIPSDP"))
    parser.add_argument("--time-limit", type=float, default=30.0)
    given = parser.parse_args()
    names = given.instances or SETS[given.set]
    if not given.scipsdp and not set(names) <= set(RECORDED):
        parser.error("only the reference instances have recorded times: give --scipsdp")
    if given.scipsdp and not shutil.which(given.scipsdp):
        parser.error(f"{given.scipsdp} is no program that can be run")
    binary = given.scipsdp and os.path.abspath(shutil.which(given.scipsdp))
    with tempfile.TemporaryDirectory() as folder:
        compare(names, binary, given.time_limit, Path(folder))


if __name__ == "__main__":
    main()
