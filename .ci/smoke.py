"""Uses each dependency once, from an installed bnc, which must find all its code compiled."""

import io
import math
import os
import runpy
import sys
import tempfile
from pathlib import Path

import cvxpy as cp
import networkx as nx

import bnc
from bnc.cli.main import main as command
from bnc.cvxpy import BNC


def solved(problem, objective, **options):
    result = bnc.solve(problem, time_limit=120, **options)
    assert result.status == "optimal", result.summary()
    assert math.isclose(result.objective, objective, rel_tol=1e-6), result.summary()
    assert not bnc.verify(problem, result).faults
    return result


def main(folder):
    os.environ["BNC_CACHE_DIR"] = cache = os.path.join(folder, "cache")
    tree = bnc.read("n8-1")
    bnc.plot(tree, solved(tree, 22.80396)).figure.savefig(os.path.join(folder, "tree.png"))
    solved(tree, 22.80396, method="cutting-planes")
    solved(bnc.read("n8-1", budget=10), 45.90906)
    solved(bnc.read("two-loop"), 419_000, workers=2)
    solved(bnc.read("two-loop"), 419_000, method="hull")
    assert bnc.solve(bnc.read("pyramid-3x2m-sizes")).status == "optimal"
    assert bnc.bound(tree, relaxation="sdp").bound > 22.8
    solved(bnc.GraphProblem.from_networkx(nx.complete_graph(5)), 1.0)
    ring = os.path.join(folder, "ring.gml")
    nx.write_gml(nx.path_graph(4), ring)
    for suffix in ("graphml", "gexf", "gml", "mtx", "xlsx"):
        saved = os.path.join(folder, f"design.{suffix}")
        flags = ["--candidates", "missing", "--budget", "1", "--quiet", "--out", saved]
        assert command(["solve", ring, *flags]) == 0
        solved(bnc.read(saved, budget=4), 2.0)

    x = cp.Variable(2, integer=True)
    model = cp.Problem(cp.Maximize(cp.sum(x)), [cp.norm(x) <= 2.9])
    assert math.isclose(model.solve(solver=BNC()), 4)
    y = cp.Variable()
    model = cp.Problem(cp.Minimize(2 * y), [y >= 1])
    model.solve(solver=BNC())
    assert math.isclose(model.constraints[0].dual_value, 2, rel_tol=1e-6)

    proof = os.path.join(folder, "proof")
    for problem in tree, bnc.read("n8-1", budget=10), bnc.read("two-loop"):
        bnc.solve(problem, proof=proof)
        assert bnc.check(problem, proof, verbose=True).gap <= 1e-6

    # On a terminal, progress is drawn by rich.
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    sys.stderr, errors = terminal, sys.stderr
    try:
        solved(tree, 22.80396, verbose=True)
    finally:
        sys.stderr = errors

    processes = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/processes.py"))
    with processes["dask_cluster"](Path(folder), workers=1) as cluster:
        solved(bnc.read("two-loop"), 419_000, scheduler=cluster.address)
    assert not os.path.exists(cache), "the install's machine code did not fit"
    print("smoke test passed")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
