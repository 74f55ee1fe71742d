"""Times `auto` on pipe sizing against the other methods and SCIP, or runs the large networks.

python -m benchmarks.water PUBLIC_FOLDER [--baseline-limit S] [--only NAME...]
python -m benchmarks.water PUBLIC_FOLDER --large [--time-limit S] [--only NAME...]
"""

import argparse
import csv
import math
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from pyscipopt import Model, quicksum

import bnc
from benchmarks.memory import peak_megabytes
from bnc.water.problem.bounds import bounds_of

MODERATE = ("shamir", "newyork", "hanoi", "blacksburg")
LARGE = ("foss_poly_0", "foss_iron")
# name: the bundled network whose sizes it takes, and the minimum pressure in metres.
EPANET = {"zj": ("hanoi", 22), "rural": ("two-loop", 20)}
LEAST_RATIO = 10


def whole_minlp(network):
    """The direct model: head difference · conductance of the chosen size = signed power."""
    model, bounds, losses = Model(), bounds_of(network), network.losses
    model.hideOutput()
    heads = [model.addVar(lb=low, ub=high) for low, high in zip(*bounds[:2], strict=True)]
    takes = [model.addVar(vtype="B", obj=cost) for cost in network.cost]
    inflow = [0.0] * len(heads)
    # Two pipes side by side under a power law follow the same law, so any one flow gives r.
    conductance = 1 / losses.loss(np.arange(len(takes)), 1.0)
    for pipe, (start, end) in enumerate(zip(network.start, network.end, strict=True)):
        own = range(network.first[pipe], network.first[pipe + 1])
        flow = model.addVar(lb=-bounds.backward_flow[own].max(), ub=bounds.forward_flow[own].max())
        model.addCons(quicksum(takes[k] for k in own) == 1)
        model.addCons(flow <= quicksum(bounds.forward_flow[k] * takes[k] for k in own))
        model.addCons(-flow <= quicksum(bounds.backward_flow[k] * takes[k] for k in own))
        unit = math.sqrt(conductance[own].min() * conductance[own].max())
        chosen, drop = model.addVar(ub=conductance[own].max() / unit), model.addVar(lb=None)
        model.addCons(chosen == quicksum(conductance[k] / unit * takes[k] for k in own))
        model.addCons(drop == heads[start] - heads[end])
        model.addCons(drop * chosen == flow * abs(flow) ** (network.law.flow_exponent - 1) / unit)
        inflow[start], inflow[end] = inflow[start] - flow, inflow[end] + flow
    for junction in range(len(network.junctions)):
        model.addCons(inflow[junction] == network.demand[junction])
    return model


def time_scip(network, limit):
    """The seconds to a proof and the optimum, or else the limit and None."""
    model = whole_minlp(network)
    model.setParams({"limits/time": limit, "limits/gap": 1e-6})
    model.optimize()
    proven = model.getStatus() in ("optimal", "gaplimit")
    return (model.getSolvingTime(), model.getObjVal()) if proven else (limit, None)


def time_method(network, method, limit=None):
    started = time.perf_counter()
    result = bnc.solve(network, method=method, time_limit=limit)
    return time.perf_counter() - started, result.objective if result.status == "optimal" else None


def against(ours, optimum, seconds, theirs):
    if theirs is None:
        return f"over {seconds:.0f} s (over {seconds / ours:.0f}×)"
    differs = "" if math.isclose(theirs, optimum, rel_tol=1e-5) else f", but {theirs:,.2f}"
    return f"{seconds:.2f} s ({seconds / ours:.1f}×){differs}"


def compare_methods(folder, only, baseline_limit):
    instances = {name: folder / "water" / f"{name}.json" for name in MODERATE}
    instances["hanoi, bundled"] = "hanoi"
    for method in "auto", "hull":  # Compiles, or loads what was compiled.
        bnc.solve(bnc.read("two-loop"), method=method)
    print("| Network | Optimum | `auto` | `hull` | `paper` | SCIP on the MINLP |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, path in instances.items():
        if only and name not in only:
            continue
        ours, optimum = time_method(bnc.read(path), "auto")
        limit = max(baseline_limit, LEAST_RATIO * ours)
        others = [time_method(bnc.read(path), method, limit) for method in ("hull", "paper")]
        others.append(time_scip(bnc.read(path), limit))
        cells = " | ".join(against(ours, optimum, *other) for other in others)
        print(f"| {name} | {optimum:,.2f} | {ours:.2f} s | {cells} |", flush=True)


def large_network(folder, name):
    if name in EPANET:
        catalogue, pressure = EPANET[name]
        sizes = bnc.read(catalogue).pipes[0].options
        with tempfile.TemporaryDirectory() as scratch:
            table = Path(scratch, "sizes.csv")
            rows = (f"{size.diameter * 1000:g},{size.cost_per_length}\n" for size in sizes)
            table.write_text("diameter_mm,cost_per_m\n" + "".join(rows))
            path = folder / "epanet" / f"{name}.inp"
            return bnc.read(path, sizes=table, min_pressure=pressure)
    return bnc.read(folder / "water" / f"{name}.json")


def solve_large(folder, name, limit):
    """The result, and this process's peak memory in megabytes."""
    result = bnc.solve(large_network(folder, name), time_limit=limit)
    return result, peak_megabytes()


def run_large(folder, only, limit):
    with open(folder / "water" / "best.csv") as file:
        published = {row["instance"]: row for row in csv.DictReader(file)}
    print(
        "| Network | Design | Bound | Gap | Seconds | MB | Paper's design | Its bound | Its gap |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    for name in only or (*LARGE, *EPANET):
        # A process each, so that the peak memory is that network's own.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            result, megabytes = pool.submit(solve_large, folder, name, limit).result()
        cells = [
            "none" if result.objective is None else f"{result.objective:,.2f}",
            f"{result.bound:,.2f}",
            result.status if result.status == "optimal" or not result.gap else f"{result.gap:.2%}",
            f"{result.stats['seconds']:.0f}",
            f"{megabytes:.0f}",
        ]
        if name in published:
            best, bound = (float(published[name][key]) for key in ("best_cost", "paper_bound"))
            cells += [f"{best:,.2f}", f"{bound:,.2f}", f"{1 - bound / best:.2%}"]
        else:
            cells += ["", "", ""]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds water/ and epanet/")
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--time-limit", type=float, default=600, help="for each large network")
    parser.add_argument("--baseline-limit", type=float, default=60, help="for each other solver")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    arguments = parser.parse_args()
    if arguments.large:
        run_large(arguments.folder, arguments.only, arguments.time_limit)
    else:
        compare_methods(arguments.folder, arguments.only, arguments.baseline_limit)


if __name__ == "__main__":
    main()
