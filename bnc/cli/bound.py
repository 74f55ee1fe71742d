"""Compute a bound that no design beats."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from bnc.api import find_relaxation
from bnc.cli import flags
from bnc.cli.job import Job
from bnc.core.run import Limits
from bnc.search.choice import Choice


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help=flags.INSTANCE_HELP)
    parser.add_argument(
        "--relaxation",
        metavar="R",
        help="for graphs: sdp, fiedler, minors2, minors3, minors4, ...; "
        "without it, the best bound that the time allows",
    )
    flags.add_time_limit(parser)
    flags.add_seed_and_output(parser)
    flags.add_problem_flags(parser)


def run(arguments: Namespace) -> int:
    job = Job(arguments, Limits.of(arguments.time_limit, None))
    relaxation = find_relaxation(job.problem, arguments.relaxation)
    return job.finish(relaxation, arguments.relaxation or "auto", Choice())
