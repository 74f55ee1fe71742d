"""python -m tests.soak [--instances N] [--seed S] [--only KIND]"""

import argparse
import itertools
import sys
import time
from collections import Counter, defaultdict

from bnc.kernels.building import compile_all
from tests.soak.instance import KINDS, trials
from tests.soak.plan import every_name


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("--instances", type=int, default=2400, help="in all (default %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="of each kind's first instance")
    parser.add_argument("--only", choices=KINDS, action="append", help="may be repeated")
    options = parser.parse_args(arguments)
    names = options.only or list(KINDS)
    instances = ((name, seed) for seed in itertools.count(options.seed) for name in names)
    tallies, used = defaultdict(Counter), set()
    try:
        for name, seed in itertools.islice(instances, options.instances):
            _soak(name, seed, tallies[name], used)
    finally:
        _summarise(tallies, used)
    return int(any(tally["faults"] for tally in tallies.values()))


def _soak(name, seed, tally, used):
    started = time.perf_counter()
    for form, plan, trial in trials(name, seed):
        used.update((KINDS[name].package, *item) for item in plan.names())
        tally.update(runs=1, stopped=plan.stop_at is not None, searched=trial.searched)
        tally.update(undecided=trial.undecided)
        if trial.faults:
            tally.update(faults=1)
            print(f"python -m tests.soak --only {name} --seed {seed} --instances 1")
            print(f"{form}: {plan}", *trial.faults, sep="\n    ", end="\n\n", flush=True)
    tally.update(instances=1, seconds=time.perf_counter() - started)


def _summarise(tallies, used):
    columns = ("instances", "runs", "stopped", "searched", "undecided", "faults", "seconds")
    print(" " * 10 + "".join(f"{column:>10}" for column in columns))
    for name, tally in {**tallies, "all": sum(tallies.values(), Counter())}.items():
        print(f"{name:<10}" + "".join(f"{tally[column]:>10,.0f}" for column in columns))
    known = {(KINDS[name].package, *item) for name in tallies for item in every_name(KINDS[name])}
    if missed := sorted(known - used):
        print("Never drawn:", ", ".join(map(" ".join, missed)))


if __name__ == "__main__":
    compile_all()  # Or the first instances would get the methods that stand in for the searches.
    sys.exit(main())
