"""The whole check: the design has its objective, and the steps leave no design that is better."""

import importlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from bnc.checker.steps import MOST_BYTES_HELD, Rejection, Rules, read_claim, read_steps, require
from bnc.core.errors import InputError
from bnc.core.problem import Problem
from bnc.core.result import relative_gap

KINDS = {"graph": "bnc.checker.graph", "water": "bnc.checker.water"}
"""Each has `objective_of(problem, design, stated, steps)`, which takes any steps that it needs and
returns a value that the design is sure to reach, and `start(problem, bound)`, which returns the
region of all designs and the rules. With a bound of None, every design counts as beating it."""


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """If accepted, no design beats `bound`, and the file's design reaches `objective`."""

    accepted: bool
    bound: float | None = None
    objective: float | None = None
    infeasible: bool = False
    """Whether it is proven that there is no design."""
    options: dict[str, Any] | None = None
    """Those that define the problem for which this holds."""
    fault: str | None = None
    """Where the proof was rejected, and why."""

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


def check(
    read: Callable[[dict[str, Any]], Problem], file: BinaryIO, progress: Callable[[float], None]
) -> Verdict:
    """`read` gives the instance under the claim's options. `progress` gets the share done."""
    place, size = "its start", os.fstat(file.fileno()).st_size
    try:
        claim = read_claim(file)
        place = "the instance"
        problem = read(claim.options)
        require(problem.kind in KINDS, f"no proof can be checked for a {problem.kind} problem")
        require(claim.kind == problem.kind, "the proof is for another kind of problem")
        kind = importlib.import_module(KINDS[problem.kind])
        infeasible, objective = claim.status == "infeasible", None
        bound = None if infeasible else claim.bound
        # An overflow leaves inf or NaN, and every test is written so that those fail it.
        with np.errstate(all="ignore"):
            place = "the design"
            steps = read_steps(file)
            if claim.solution is not None:
                design = problem.design(claim.solution)
                objective = kind.objective_of(problem, design, claim.objective, steps)
            place, regions = "the bound", []
            rules: Rules = {}
            if infeasible or bound is not None:
                if objective is not None:
                    sign = 1 if problem.sense == "max" else -1
                    holds = bound is not None and sign * objective <= sign * bound
                    require(holds, "the file's own design beats it")
                root, rules = kind.start(problem, bound)
                regions = [(root, root.nbytes)]
            place = f"the step at byte {file.tell():,}"
            for number, step in enumerate(steps, 1):
                place = f"step {number:,} ({step.rule!r}), before byte {file.tell():,}"
                require(regions, "every region is closed already")
                require(step.rule in rules, "there is no such rule")
                for region in reversed(rules[step.rule](regions.pop()[0], step)):
                    held = (regions[-1][1] if regions else 0) + region.nbytes + 1000
                    require(held <= MOST_BYTES_HELD, "too many regions are open")
                    regions.append((region, held))
                progress(file.tell() / size)
                place = f"the step at byte {file.tell():,}"
        require(not regions, f"the file ends, and {len(regions):,} regions are still open")
    except (Rejection, InputError) as error:
        return Verdict(accepted=False, fault=f"{place}: {error!s:.500}")
    proven = {"bound": bound, "objective": objective, "infeasible": infeasible}
    return Verdict(accepted=True, options=dict(problem.options), **proven)  # type: ignore[arg-type]
