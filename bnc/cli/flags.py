"""Flags that several commands share."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace, _ActionsContainer
from typing import Any

from bnc.core.result import OPTIMAL_GAP

INSTANCE_HELP = "a file, or a name from `bnc instances`"


def listed(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


# What defines a problem beyond its file. Each flag is also a keyword of `bnc.read`.
PROBLEM_FLAGS: dict[str, list[tuple[str, Any, str, str]]] = {
    "graphs": [
        ("budget", int, "K", "add at most K edges"),
        ("candidates", str, "missing", "the file's edges exist, and any other pair may be added"),
        ("new-weight", float, "W", "the weight of those new edges (1)"),
        ("weight", str, "NAME|none", "the column or attribute that is the weight; none: all are 1"),
        ("cost-budget", float, "B", "spend at most B on added edges"),
        ("max-degree", int, "D", "no node has more than D edges, existing ones included"),
        ("hub", int, "K", "some node has degree at least n - K"),
        ("topology", str, "cycle", "the design is a cycle through every node"),
    ],
    "workbooks": [("sheet", str, "NAME", "the sheet with the graph or the price list")],
    "EPANET files": [
        ("sizes", str, "FILE", "the price list (.csv or .xlsx): diameters and prices"),
        ("price-column", str, "NAME", "which of its price columns to use"),
        ("price-per", str, "m|ft", "the length that a price is for, if the list does not say"),
        ("diameter-unit", str, "mm|in", "the unit of its diameters, if it does not say"),
        ("min-pressure", str, "P", "in metres of head, or with a unit: 40psi"),
        ("max-pressure", str, "P", "likewise"),
        ("max-velocity", str, "V", "in m/s, or with a unit: 8ft/s"),
        ("pipes", listed, "A,B", "size only these pipes, and keep the others as they are"),
        ("parallel", listed, "A,B", "keep these pipes, and size a new one beside each"),
        ("keep-existing", bool, "", "a pipe to be sized may also stay as it is, at no cost"),
        ("pressures", str, "FILE.csv", "pressure limits per junction"),
        ("pressure-at", str, "all|demand", "the junctions that need the minimum pressure (all)"),
    ],
    "loadings of an EPANET file": [
        ("hours", str, "all|7,18", "the demands at these hours of its patterns, not at time 0"),
        ("fire-flow", str, "Q", "a fire at each junction in turn; in its flow unit, or 60L/s"),
        ("fire-nodes", listed, "A,B", "only at these junctions"),
        ("fire-pressure", str, "P", "the minimum pressure during a fire"),
        ("outages", listed, "all|A,B", "each of these links closed in turn"),
        ("loadings", str, "FILE.csv", "named loadings: demands and pressure limits per junction"),
        ("tank-level", str, "initial|min", "where the tanks stand (initial)"),
    ],
}


def add_problem_flags(parser: ArgumentParser) -> None:
    for title, flags in PROBLEM_FLAGS.items():
        group = parser.add_argument_group(title)
        for name, kind, metavar, text in flags:
            if kind is bool:
                group.add_argument(f"--{name}", action="store_true", default=None, help=text)
            else:
                group.add_argument(f"--{name}", type=kind, metavar=metavar, help=text)


def side_files(arguments: Namespace) -> list[str]:
    """Those that are read beside the instance, which no output may overwrite."""
    return [name for name in (arguments.sizes, arguments.pressures, arguments.loadings) if name]


def problem_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords for `bnc.read`."""
    names = (flag[0].replace("-", "_") for flags in PROBLEM_FLAGS.values() for flag in flags)
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def add_time_limit(parser: _ActionsContainer) -> None:
    parser.add_argument("--time-limit", type=float, metavar="S", help="stop after S seconds")


def add_limits(parser: _ActionsContainer) -> None:
    add_time_limit(parser)
    parser.add_argument("--node-limit", type=int, metavar="N", help="stop after N nodes")
    parser.add_argument(
        "--gap",
        type=float,
        default=OPTIMAL_GAP,
        metavar="G",
        help="stop at this relative gap (1e-6)",
    )


def add_workers(parser: _ActionsContainer, text: str) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help=text)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster's workers")


def add_seed_and_output(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the random seed (0)")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--out",
        action="append",
        default=[],
        metavar="FILE",
        help="save the result (.json), the design's table (.csv), the sized network (.inp) or the "
        "graph (.graphml, .gml, .gexf, .net, .mtx, .xlsx, .edgelist, .nodelink.json, .g2o)",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")
