"""What each problem's file gives the soak."""

import importlib.util
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from bnc.core.problem import Design, Problem


@dataclass(frozen=True)
class Case:
    """An instance and what enumeration knows of it."""

    problem: Problem
    optimum: float | None
    """None if there is no design."""
    runner_up: Design | None = None
    """The best design that cannot pass for optimal. From it, only a valid bound leads further."""
    doubt: float = 0.0
    """How far the optimum itself may be off, beyond rounding."""
    large: bool = False
    """Too large for a weak choice of cuts, which would enumerate."""
    leeway: float = 0.0
    """What a design may gain by using the tolerance of feasibility. A bound gains nothing."""
    faults: tuple[str, ...] = ()
    """Those that the enumeration itself has found."""
    gain: Callable[[dict], float] = lambda solution: 0.0
    """A leeway for one solution, by as much of the tolerance as it uses. The larger one counts."""


@dataclass(frozen=True)
class Kind:
    package: str
    """Under `bnc`."""
    cases: Callable[[int], tuple[Case, Case]]
    """From a seed: an instance, and the same one relabelled and in other units."""
    cuts: Callable[[str], Iterable[str]]
    """By method, the families that it takes."""
    heuristics: Callable[[str], Iterable[str]]
    surroundings: Callable = lambda seed: nullcontext()
    """A context in which to solve that seed's instances."""
    own_search: tuple[float, float] = (0.0, 0.0)
    """The chance, for a small and for a large instance, that a run goes to the default method with
    no choice of cuts. Only so does it reach that method's own search, which has many paths."""
    most_polls: int = 600
    """A few runs would take most of the time, and are stopped here. Their bounds are checked."""
    added_cuts: Iterable[str] = ()
    """Families that the default method's own search takes beside its own."""
    workers: bool = False
    """Whether every run is the default method's, with workers."""
    only_default: bool = False
    """Whether the other methods and the relaxations refuse its instances."""
    needs: str | None = None
    """A module without which it is skipped."""

    @property
    def lacking(self):
        return self.needs if self.needs and not importlib.util.find_spec(self.needs) else None


def ranked(problem, designs, values, **fields):
    """The case of a problem whose best feasible designs, with their objectives, are these."""
    values = np.asarray(values, dtype=float)
    if not len(values):
        return Case(problem, None, **fields)
    order = np.argsort(values if problem.sense == "min" else -values)
    optimum = float(values[order[0]])
    worse = order[abs(values[order] - optimum) > 3e-6 * abs(optimum) + fields.get("doubt", 0.0)]
    return Case(problem, optimum, designs[worse[0]] if len(worse) else None, **fields)


def twin_of(case, problem, factor):
    """The case of an equivalent problem, whose objectives are `factor` times as large."""
    optimum = None if case.optimum is None else case.optimum * factor
    return Case(problem, optimum, None, case.doubt * factor, case.large, case.leeway * factor)
