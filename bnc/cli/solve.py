"""Find the best design, and prove it."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from bnc.cli import flags
from bnc.cli.job import Job
from bnc.core.errors import InputError
from bnc.core.limits import Limits
from bnc.dispatch import find_method, start_from
from bnc.instances.result_file import read_result
from bnc.search.choice import Choice


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help=flags.INSTANCE_HELP)
    flags.add_limits(parser)
    parser.add_argument(
        "--method",
        default="auto",
        metavar="M",
        help="auto (the fastest), paper (as published), ...",
    )
    parser.add_argument("--cuts", metavar="A,B", help="cut families, in place of the method's")
    parser.add_argument("--heuristics", metavar="A,B|none", help="likewise for heuristics")
    parser.add_argument("--start", metavar="RESULT", help="begin with this result's design")
    flags.add_workers(parser, "share the search among N processes")
    flags.add_seed_and_output(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw the design (.png, .svg or .pdf)")
    flags.add_problem_flags(parser)


def run(arguments: Namespace) -> int:
    limits = Limits.of(arguments.time_limit, arguments.node_limit, arguments.gap)
    job = Job(arguments, limits, arguments.plot)
    method = find_method(job.problem, arguments.method, arguments.workers, arguments.scheduler)
    if arguments.start is not None:
        start = read_result(arguments.start)
        try:
            start_from(job.run, start)
        except InputError as error:
            raise InputError(f"{arguments.start}: {error}") from None
    return job.finish(method, arguments.method, Choice.of(arguments.cuts, arguments.heuristics))
