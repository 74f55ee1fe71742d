"""Re-check a result's design and objective, without the solver."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from bnc.cli import flags
from bnc.core.escapes import for_terminal
from bnc.core.result import show_number
from bnc.instances.reading import read
from bnc.instances.result_file import read_result
from bnc.report.verify import verify

REJECTED = 1


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help=flags.INSTANCE_HELP)
    parser.add_argument("result", metavar="RESULT", help="a file from `bnc solve --out`")


def run(arguments: Namespace) -> int:
    result = read_result(arguments.result)
    finding = verify(read(arguments.instance, **result.options), result)
    lines = [f"rejected: {fault}" for fault in finding.faults]
    if finding.accepted and finding.objective is not None:
        lines = [
            f"verified: the design is feasible, with objective {show_number(finding.objective)}"
        ]
    print("\n".join(map(for_terminal, lines + finding.remarks)))
    return 0 if finding.accepted else REJECTED
