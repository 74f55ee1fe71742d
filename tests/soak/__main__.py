"""python -m tests.soak [--instances N] [--seed S] [--only KIND] [--jobs N] [--coverage]"""

import argparse
import itertools
import sys
import time
from collections import Counter, defaultdict
from contextlib import nullcontext
from functools import partial

from bnc.search.pools import Allowance, Failure, open_pool
from tests.soak import lines
from tests.soak.instance import KINDS, Report, load_kernels, soak
from tests.soak.plan import every_name

ALLOWANCE = Allowance(seconds=300, memory=3e9)
"""For one instance."""
BATCH = 10_000
"""Instances after which the processes start afresh, so that no leak adds up."""
PROGRESS_SECONDS = 30


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("--instances", type=int, default=2400, help="in all (default %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="of each kind's first instance")
    parser.add_argument("--only", choices=KINDS, action="append", help="may be repeated")
    parser.add_argument(
        "--jobs",
        type=int,
        default=1,
        help="processes (default 1). With 0 it is this one, and a crash or a hang ends the soak",
    )
    parser.add_argument(
        "--coverage", action="store_true", help="report the lines that ran; implies --jobs 0"
    )
    options = parser.parse_args(arguments)
    names = options.only or list(KINDS)
    for name in [name for name in names if KINDS[name].lacking]:
        print(f"Skipped {name}: the module {KINDS[name].lacking} is not installed.")
        names = [other for other in names if other != name]
    if not names:
        return 0
    instances = ((name, seed) for seed in itertools.count(options.seed) for name in names)
    instances = itertools.islice(instances, options.instances)
    load_kernels()
    tallies, used = defaultdict(Counter), set()
    interrupted = False
    started = shown = time.monotonic()
    with lines.reported() if options.coverage else nullcontext():
        try:
            for (name, seed), report in _reports(
                instances, 0 if options.coverage else options.jobs
            ):
                tallies[name].update(report.tally, instances=1, faults=len(report.faults))
                used.update(report.used)
                for fault in report.faults:
                    print(
                        f"python -m tests.soak --only {name} --seed {seed} --instances 1 --jobs 0"
                    )
                    print(fault, end="\n\n", flush=True)
                if time.monotonic() > shown + PROGRESS_SECONDS:
                    shown = time.monotonic()
                    _show_progress(
                        sum(tallies.values(), Counter()), options.instances, shown - started
                    )
        except KeyboardInterrupt:
            interrupted = True
        finally:
            _summarise(tallies, used)
    return 1 if any(tally["faults"] for tally in tallies.values()) else 130 * interrupted


def _reports(instances, jobs):
    if not jobs:
        yield from ((instance, soak(*instance)) for instance in instances)
        return
    while batch := list(itertools.islice(instances, BATCH)):
        with open_pool(jobs, allowance=ALLOWANCE) as pool:
            for instance in batch:
                pool.submit(instance, partial(soak, *instance))
            while pool.pending:
                if reply := pool.take(1.0):
                    instance, report = reply
                    if isinstance(report, Failure):
                        report = Report(
                            [f"{report.cause}\n{report.trace}".strip()], Counter(), set()
                        )
                    yield instance, report


def _show_progress(total, instances, seconds):
    done = total["instances"]
    minutes = seconds / done * (instances - done) / 60
    line = f"{done:,} of {instances:,}, {total['faults']} faults, {minutes:.0f} min to go"
    print(line, file=sys.stderr, flush=True)


def _summarise(tallies, used):
    """`shared` runs had a slice done by a worker. `seconds` are the processor's."""
    columns = (
        "instances",
        "runs",
        "stopped",
        "resumed",
        "overlong",
        "proofs",
        "searched",
        "shared",
        "undecided",
        "faults",
        "seconds",
    )
    print(" " * 14 + "".join(f"{column:>10}" for column in columns))
    for name, tally in {**tallies, "all": sum(tallies.values(), Counter())}.items():
        print(f"{name:<14}" + "".join(f"{tally[column]:>10,.0f}" for column in columns))
    known = {(KINDS[name].package, *item) for name in tallies for item in every_name(KINDS[name])}
    if missed := sorted(known - used):
        print("Never drawn:", ", ".join(map(" ".join, missed)))


if __name__ == "__main__":
    sys.exit(main())
