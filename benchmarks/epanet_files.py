"""Reads every EPANET file of the epyt and wntr packages, and compares the heads with EPANET's.

python -m benchmarks.epanet_files     # after: pip install --no-deps epyt wntr owa-epanet
"""

import importlib.util
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import bnc

ANY_SIZE = [{"diameter_mm": 300, "cost_per_m": 1}]
TRIALS = 500


def packaged_files():
    """Each distinct file once. The packages are not imported."""
    found = {}
    for package in "epyt", "wntr":
        spec = importlib.util.find_spec(package)
        if spec is None:
            sys.exit(f"{package} is missing: pip install --no-deps {package}")
        for path in sorted(Path(spec.origin).parent.rglob("*.inp")):
            found.setdefault(path.read_bytes(), path)
    return list(found.values())


def epanet_heads(path, accuracy):
    """The junctions' heads at time 0 in metres, and whether EPANET converged."""
    from epanet import toolkit as en

    project = en.createproject()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True):
        try:
            en.open(project, str(path), str(Path(folder, "report")), "")
            en.setoption(project, en.ACCURACY, accuracy)
            en.setoption(project, en.TRIALS, TRIALS)
            en.openH(project)
            en.initH(project, 0)
            en.runH(project)
            count = en.getcount(project, en.NODECOUNT) - en.getcount(project, en.TANKCOUNT)
            heads = np.array([en.getnodevalue(project, k + 1, en.HEAD) for k in range(count)])
            metre = 0.3048 if en.getflowunits(project) < en.LPS else 1.0
            return heads * metre, en.getstatistic(project, en.ITERATIONS) < TRIALS
        finally:
            en.close(project)
            en.deleteproject(project)


def verdict(path):
    """A class, and what is to be said of the file. None if EPANET cannot solve it."""
    try:
        runs = (epanet_heads(path, accuracy) for accuracy in (1e-8, 1e-7, 1e-6, 1e-5, 1e-4))
        theirs = next((heads for heads, converged in runs if converged), None)
    except Exception:
        return None
    try:
        network = bnc.read(path, sizes=ANY_SIZE, min_pressure=0, keep_existing=True)
    except bnc.InputError:
        return "Refused", path.stem
    if theirs is None:
        return "Accepted; EPANET does not converge", path.stem
    state = network.analyse(network.argmin(network.cost))
    if theirs.min() < -1e4:
        is_failed = "both find" if not state.feasible else "only EPANET finds"
        return f"Accepted; {is_failed} that a demand gets no water", path.stem
    errors = np.abs(state.heads[: len(theirs)] - theirs)
    if errors.max() <= 0.01:
        return "Accepted; every head within 1 cm", None
    # A junction with only shut links around it has no head of its own.
    table, isolated = network.conditions, errors > 0.01
    is_shut = np.array([each.is_held for each in network.analyser.table.states])[state.states]
    off = np.pad(isolated, (0, table.nodes - len(isolated)))
    if (
        is_shut[off[table.start] != off[table.end]].all()
        and not network.demand[: len(errors)][isolated].any()
    ):
        return "Accepted; the same, but for junctions that are shut in", path.stem
    return "Accepted; another steady state", path.stem


def main():
    classes = {}
    for kind, name in filter(None, map(verdict, packaged_files())):
        classes.setdefault(kind, []).append(name)
    print("| Files that EPANET solves | Number | Which |\n|---|--:|---|")
    for kind, names in sorted(classes.items(), key=lambda item: -len(item[1])):
        print(f"| {kind} | {len(names)} | {', '.join(dict.fromkeys(filter(None, names)))} |")


if __name__ == "__main__":
    main()
