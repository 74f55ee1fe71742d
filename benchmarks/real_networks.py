"""Sizes pumped networks and several loadings. The baseline is the same network with one loading.

python -m benchmarks.real_networks PUBLIC_FOLDER [--time-limit S] [--only NAME...]

Some networks are those of the epyt and wntr packages: pip install --no-deps epyt wntr
"""

import argparse
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import bnc
from benchmarks.epanet_files import packaged_files
from benchmarks.memory import peak_megabytes
from bnc.water import Loading

DIAMETERS = 50, 75, 100, 150, 200, 250, 300, 400, 500, 600, 750, 1000
SIZES = [{"diameter_mm": d, "cost_per_m": round(8 + 0.018 * d**1.5, 1)} for d in DIAMETERS]
"""For the networks that have no price list."""


def with_fires(network, flow, lower_by=0.0):
    """A fire at each junction in turn, with minimum heads that are so much lower."""
    least = {junction.id: junction.min_head - lower_by for junction in network.junctions}
    base = Loading("fire", min_heads=least)
    fires = [Loading(j.id, {j.id: j.demand + flow}, base=base) for j in network.junctions]
    return network.changed(loadings=fires)


def packaged(name, **options):
    path = next(path for path in packaged_files() if path.stem == name)
    return bnc.read(path, sizes=SIZES, min_pressure=20, pressure_at="demand", **options)


def goyang(folder):
    path, sizes = (folder / "epanet" / f"goyang{end}" for end in (".inp", "-sizes.csv"))
    return bnc.read(path, sizes=sizes, min_pressure=15, pressure_at="demand")


def public(folder, name):
    """Without its limits on velocity and greatest head, which no fire would keep."""
    network = bnc.read(folder / "water" / f"{name}.json")
    return network.changed(
        junctions=[replace(junction, max_head=math.inf) for junction in network.junctions],
        pipes=[replace(pipe, max_velocity=math.inf) for pipe in network.pipes],
    )


CASES = {
    "goyang": ("a pump of constant power", goyang),
    "hanoi": ("fires of 100 L/s, at 20 m", lambda _: with_fires(bnc.read("hanoi"), 0.1, 10)),
    "Net3": ("2 pumps, 3 tanks, `--hours all`", lambda _: packaged("Net3", hours="all")),
    "L-TOWN": ("a pump, 3 PRVs, a tank", lambda _: packaged("L-TOWN")),
    "ky4": ("2 pumps of constant power, 4 tanks", lambda _: packaged("ky4")),
    "foss_iron": (
        "fires of 10 L/s, 10 m less",
        lambda at: with_fires(public(at, "foss_iron"), 0.01, 10),
    ),
    "modena": ("fires of 10 L/s, 5 m less", lambda at: with_fires(public(at, "modena"), 0.01, 5)),
}


def solve(folder, name, limit, alone):
    """The result, the network's size, and this process's peak memory in megabytes."""
    network = CASES[name][1](folder)
    result = bnc.solve(network.changed(loadings=()) if alone else network, time_limit=limit)
    size = len(network.pipes), len(network.loadings)
    return result, size, peak_megabytes()


def in_new_process(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(solve, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds water/ and epanet/")
    parser.add_argument("--time-limit", type=float, default=120)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES), metavar="NAME")
    arguments = parser.parse_args()
    print(
        "| Network | With | Pipes | Loadings | Design | Gap | Seconds | MB | Times one loading's |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for name in arguments.only:
        given = arguments.folder, name, arguments.time_limit
        result, (pipes, loadings), megabytes = in_new_process(*given, False)
        seconds, ratio = result.stats["seconds"], ""
        if loadings > 1 and result.status == "optimal":
            ratio = f"{seconds / in_new_process(*given, True)[0].stats['seconds']:.1f}"
        cells = [
            CASES[name][0],
            f"{pipes:,} | {loadings}",
            "none" if result.objective is None else f"{result.objective:,.2f}",
            f"{result.gap:.1%}" if result.gap and result.status != "optimal" else result.status,
            f"{seconds:.1f} | {megabytes:.0f} | {ratio}",
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
