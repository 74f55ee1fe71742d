"""Find the best design, and prove it."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from bnc.api import check_against, check_provable, find_method, listing_optima, start_from
from bnc.cli import flags
from bnc.cli.job import Job
from bnc.core.errors import InputError
from bnc.core.run import Limits
from bnc.instances.result_file import read_result
from bnc.report.files import check_distinct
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
    parser.add_argument("--cuts", metavar="A,B", help="cut families; `default` is the method's own")
    parser.add_argument("--heuristics", metavar="A,B|none", help="likewise for heuristics")
    parser.add_argument("--start", metavar="RESULT", help="begin with this result's design")
    parser.add_argument(
        "--check-cuts", metavar="RESULT", help="report any row that cuts off this result's design"
    )
    parser.add_argument(
        "--all-optima", action="store_true", help="list every best graph, up to symmetry"
    )
    parser.add_argument("--proof", metavar="FILE", help="write a proof for `bnc check`")
    parser.add_argument(
        "--checkpoint", metavar="FILE", help="save the search there, and go on from it if it exists"
    )
    flags.add_workers(parser, "share the search among N processes")
    flags.add_seed_and_output(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw the design (.png, .svg or .pdf)")
    flags.add_problem_flags(parser)


def run(arguments: Namespace) -> int:
    limits = Limits.of(arguments.time_limit, arguments.node_limit, arguments.gap)
    written = [("--proof", arguments.proof), *(("--out", name) for name in arguments.out)]
    check_distinct([*written, ("--plot", arguments.plot), ("--checkpoint", arguments.checkpoint)])
    for flag, name in (("--start", arguments.start), ("--check-cuts", arguments.check_cuts)):
        check_distinct([(flag, name), ("--checkpoint", arguments.checkpoint)])
    job = Job(arguments, limits, arguments.plot)
    method = find_method(job.problem, arguments.method, arguments.workers, arguments.scheduler)
    choice = Choice.of(arguments.cuts, arguments.heuristics)
    if arguments.proof is not None:
        check_provable(job.problem, arguments.method, choice, all_optima=arguments.all_optima)
    if arguments.all_optima:
        method = listing_optima(job.problem, method)
    for path, use in ((arguments.start, start_from), (arguments.check_cuts, check_against)):
        if path is not None:
            result = read_result(path)
            try:
                use(job.run, result)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
    return job.finish(method, arguments.method, choice, arguments.proof, arguments.checkpoint)
