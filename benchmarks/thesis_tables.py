"""Prints the tables of Somisetty's thesis, each figure beside the printed one.

    python -m benchmarks.thesis_tables [--tables 2.1,3.1] [--nodes 8,10] [--time-limit S]

A gap is the bound's excess over the best tree, in percent. "≤" marks a run that the time limit
stopped. The thesis's times are Gurobi's on a 6-core laptop, so compare ratios, not seconds.
"""

import argparse
from functools import cache

import bnc
from bnc.instances.bundled import bundled

# By relaxation, nodes and hub: the printed gaps of instances 1 to 10.
GAPS = {
    ("sdp", 8, None): "105.91 132.15 130.00 127.93 118.82 130.66 136.94 113.15 125.67 106.41",
    ("sdp", 10, None): "216.34 170.24 188.82 146.74 193.24 112.88 213.73 168.55 170.00 204.16",
    ("minors2", 8, None): "59.11 38.53 68.79 54.03 64.59 55.76 58.35 49.45 43.22 38.33",
    ("minors2", 10, None): "103.01 83.87 70.67 54.41 109.56 46.03 85.69 66.84 73.23 70.51",
    ("minors3", 8, None): "15.63 18.06 39.52 16.90 0.50 8.06 22.38 7.84 20.60 22.55",
    ("minors3", 10, None): "48.97 36.60 39.25 15.31 43.83 12.34 45.59 29.73 23.96 35.72",
    ("minors4", 8, None): "0.01 0.02 0.37 0.21 0.14 0.87 0.36 0.30 0.14 3.90",
    ("minors4", 10, None): "18.87 6.76 6.45 0.20 13.63 3.49 19.22 0.90 7.06 28.10",
    ("minors2", 8, 2): "11.24 12.92 16.74 11.20 3.07 13.42 14.63 1.93 1.61 1.86",
    ("minors2", 10, 4): "70.51 70.36 62.58 36.59 45.76 21.67 53.95 57.67 36.51 63.61",
    ("minors3", 8, 2): "0.33 0.54 2.15 0.76 0.50 2.10 1.50 0.12 0.85 0.86",
    ("minors3", 10, 4): "37.80 23.79 17.17 15.31 25.54 8.85 38.86 6.38 11.37 31.34",
    ("minors4", 8, 2): "0.01 0.02 0.37 0.21 0.14 0.87 0.36 0.03 0.14 0.13",
    ("minors4", 10, 4): "1.58 0.15 0.27 0.20 1.67 1.95 0.07 0.90 0.38 10.06",
}
# Table 3.3, on ten nodes: the printed seconds with a hub of K = 4, and with none.
SECONDS = {
    4: "16.3 13.0 13.0 5.4 5.0 4.9 22.5 7.0 12.2 27.1",
    None: "613.1 487.7 673.6 106.7 283.2 62.4 1395.0 193.5 155.0 609.6",
}
HUBS = {8: 2, 10: 4}
MINORS = ["minors2", "minors3", "minors4"]


@cache
def optimum(name):
    return bnc.solve(bnc.read(name)).objective


def gap(name, result):
    stopped = "≤" if result.status == "time_limit" else ""
    return f"{stopped}{100 * (result.bound / optimum(name) - 1):.2f}"


def printed(figures, name):
    return f" ({figures.split()[int(name.split('-')[1]) - 1]})" if figures else ""


def show(title, header, rows):
    print(f"\n{title}\n\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def gap_table(number, relaxations, names, seconds, *, with_hub=False):
    def cell(name, relaxation):
        size = bnc.read(name).size
        hub = HUBS.get(size, 5) if with_hub else None
        result = bnc.bound(bnc.read(name, hub=hub), relaxation=relaxation, time_limit=seconds)
        return gap(name, result) + printed(GAPS.get((relaxation, size, hub)), name)

    rows = ([name, f"{optimum(name):.4f}", *(cell(name, r) for r in relaxations)] for name in names)
    scope = ", for trees with a hub only" if with_hub else ""
    show(f"Table {number}: gap (printed){scope}", ["instance", "optimum", *relaxations], rows)


def hub_table(names, seconds):
    def cell(name, hub):
        problem = bnc.read(name, hub=hub)
        result = bnc.solve(problem, method="paper", time_limit=seconds)
        proven = "" if result.status == "optimal" else "≥"
        text = f"{proven}{result.objective or 0:.4f} in {result.stats['seconds']:.1f} s"
        return text + printed(SECONDS.get(hub) if problem.size == 10 else None, name)

    hubs = [1, 2, 3, 4, None]
    header = ["instance", *(f"K = {hub}" if hub else "no hub" for hub in hubs)]
    rows = ([name, *(cell(name, hub) for hub in hubs)] for name in names)
    show("Table 3.3: the paper's method with a hub of degree n − K (printed seconds)", header, rows)


def convergence_table(names, seconds):
    def row(name, relaxation):
        problem = bnc.read(name)
        result = bnc.bound(problem, relaxation=relaxation, time_limit=seconds)
        taken = result.stats["seconds"]
        rivals = [bnc.solve(problem, method=m, time_limit=taken) for m in ("paper", "auto")]
        return [name, relaxation, f"{taken:.1f}", *(gap(name, r) for r in (result, *rivals))]

    header = ["instance", "relaxation", "seconds", "its gap", "paper's gap", "auto's gap"]
    rows = (row(name, relaxation) for name in names for relaxation in MINORS)
    show("Table 3.5: the bounds that the exact methods reach in the same time", header, rows)


TABLES = {
    "2.1": lambda *common: gap_table("2.1", ["sdp"], *common),
    "3.1": lambda *common: gap_table("3.1", MINORS[:1], *common),
    "3.2": lambda *common: gap_table("3.2", MINORS[1:], *common),
    "3.3": hub_table,
    "3.4": lambda *common: gap_table("3.4", MINORS, *common, with_hub=True),
    "3.5": convergence_table,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tables", default=",".join(TABLES))
    parser.add_argument("--nodes", default="8,10", help="any of 8, 10 and 12")
    parser.add_argument("--first", type=int, default=10, help="instances of each size")
    parser.add_argument("--time-limit", type=float, default=600, help="seconds for each run")
    options = parser.parse_args()
    names = [f"n{n}-{k + 1}" for n in options.nodes.split(",") for k in range(options.first)]
    for number in options.tables.split(","):
        TABLES[number]([name for name in names if name in bundled()], options.time_limit)


if __name__ == "__main__":
    main()
