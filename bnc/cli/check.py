"""Confirm the bound and the design of a proof file, without the solver."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from bnc.api import check
from bnc.checker.check import Verdict
from bnc.cli import flags
from bnc.core.escapes import for_terminal
from bnc.core.result import OPTIMAL_GAP, show_gap

REJECTED = 1
_LONGEST_OPTION = 200


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help=flags.INSTANCE_HELP)
    parser.add_argument("proof", metavar="PROOF", help="a file from `bnc solve --proof`")
    parser.add_argument("--json", action="store_true", help="print the verdict as JSON")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(arguments: Namespace) -> int:
    verdict = check(arguments.instance, arguments.proof, verbose=not arguments.quiet)
    if arguments.json:
        print(json.dumps({**asdict(verdict), "gap": verdict.gap}, indent=1))
    else:
        print("\n".join(map(for_terminal, _lines(verdict))))
    return 0 if verdict.accepted else REJECTED


def _lines(verdict: Verdict) -> list[str]:
    if not verdict.accepted:
        return [f"rejected: {verdict.fault}"]
    # In full, since a rounded figure might lie on the wrong side.
    bound, objective, gap = verdict.bound, verdict.objective, verdict.gap
    if verdict.infeasible:
        lines = ["accepted: no design exists"]
    elif gap is not None:
        low, high = sorted((bound or 0.0, objective or 0.0))
        optimal = ", so the design is optimal" if gap <= OPTIMAL_GAP else ""
        lines = [f"accepted: the optimum lies in [{low!r}, {high!r}]"]
        lines.append(f"the gap is {show_gap(gap)}{optimal}")
    elif bound is not None:
        lines = [f"accepted: no design beats {bound!r}. The file holds none"]
    elif objective is not None:
        lines = [f"accepted: the design reaches {objective!r}. The file claims no bound"]
    else:
        lines = ["accepted: the file claims nothing"]
    for name, value in (verdict.options or {}).items():
        text = json.dumps(value, ensure_ascii=False)
        more = "… (--json has it all)" if len(text) > _LONGEST_OPTION else ""
        lines.append(f"with --{name.replace('_', '-')} {text[:_LONGEST_OPTION]}{more}")
    return lines
