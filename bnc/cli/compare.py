"""Compare methods, cut families and heuristics over instances and seeds."""

from __future__ import annotations

import itertools
import signal
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from bnc.cli import flags
from bnc.core.escapes import for_terminal
from bnc.instances.reading import read
from bnc.report.files import check_not_input
from bnc.report.plots import FORMATS
from bnc.report.tables import STYLES


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("instances", nargs="+", metavar="INSTANCE", help=flags.INSTANCE_HELP)
    ways = parser.add_argument_group(
        "configurations",
        "Repeat a flag to compare its values; every combination runs. "
        "`default` is the method's own list, `default,X` adds X to it, and `none` is an empty one.",
    )
    ways.add_argument("--method", action="append", metavar="M", help="auto, paper, ...")
    ways.add_argument("--cuts", action="append", metavar="A,B", help="cut families")
    ways.add_argument("--heuristics", action="append", metavar="A,B", help="heuristics")
    ways.add_argument("--seeds", type=int, default=1, metavar="N", help="seeds 0 to N - 1 (1)")
    runs = parser.add_argument_group("each run")
    flags.add_limits(runs)
    runs.add_argument("--memory-limit", type=float, metavar="GB", help="fail a run above this")
    flags.add_workers(runs, "make N runs at a time")
    runs.add_argument("--retry-failed", action="store_true", help="make failed runs again")
    output = parser.add_argument_group("output")
    output.add_argument(
        "--out", default="bnc-study", metavar="DIR", help="for the runs and plots (bnc-study)"
    )
    output.add_argument("--format", choices=STYLES, default="text", help="of the table (text)")
    output.add_argument("--by-instance", action="store_true", help="rows for each instance")
    output.add_argument("--plot-format", choices=FORMATS, default="png", help="(png)")
    output.add_argument("--quiet", action="store_true", help="show no progress")
    flags.add_problem_flags(parser)


def run(arguments: Namespace) -> int:
    from bnc.study import Configuration, compare
    from bnc.study.running import named

    files, options = named(arguments.instances), flags.problem_options(arguments)
    inputs = [*files.values(), *flags.side_files(arguments)]
    check_not_input(Path(arguments.out, "runs.csv"), inputs)
    ways = itertools.product(
        dict.fromkeys(arguments.method or ["auto"]),
        dict.fromkeys(arguments.cuts or [None]),
        dict.fromkeys(arguments.heuristics or [None]),
    )
    stops = signal.SIGINT, signal.SIGTERM
    previous = {number: signal.signal(number, signal.default_int_handler) for number in stops}
    try:
        study = compare(
            {name: read(file, **options) for name, file in files.items()},
            [Configuration(method=method, cuts=cuts, heuristics=h) for method, cuts, h in ways],
            seeds=arguments.seeds,
            time_limit=arguments.time_limit,
            node_limit=arguments.node_limit,
            gap=arguments.gap,
            memory_limit=arguments.memory_limit,
            workers=arguments.workers,
            scheduler=arguments.scheduler,
            out=arguments.out,
            plot_format=arguments.plot_format,
            retry_failed=arguments.retry_failed,
            verbose=not arguments.quiet,
        )
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    print(study.table(arguments.format, by_instance=arguments.by_instance))
    # Markdown and LaTeX go into a file as they are, so nothing else may be among them.
    for line in study.warnings():
        print(for_terminal(line), file=sys.stdout if arguments.format == "text" else sys.stderr)
    return 0
