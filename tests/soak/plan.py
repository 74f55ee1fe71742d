"""How an instance is solved. Every name comes from a registry, so a new one is covered."""

import importlib
import math
from dataclasses import dataclass, replace

from bnc import reformulations
from tests.soak.workers import POOLS

SLOW_RELAXATIONS = ("misocp",)
"""Each run costs as much as twenty others, so they are drawn less often."""


@dataclass(frozen=True)
class Plan:
    method: str
    is_relaxation: bool = False
    cuts: tuple[str, ...] | None = None
    heuristics: tuple[str, ...] | None = None
    from_runner_up: bool = False
    gap: float = 1e-6
    seed: int = 0
    stop_at: int | None = None
    """The poll at which the run is interrupted: a count, so that a fault repeats."""
    paths: tuple[str, ...] = ()
    """Those of `forcing.PATHS` that it is forced along."""
    most_polls: float = math.inf
    """After so many the run is stopped, and need not have a proof."""
    workers: int | None = None
    pool: str | None = None
    """One of `workers.POOLS`."""
    with_proof: bool = False
    earlier: tuple["Plan", ...] = ()
    """The runs before it on one checkpoint."""
    ending: str = "in order"
    """What happens at `stop_at`: that, "killed" just after a save, or "abandoned" in its step."""

    def names(self):
        """What the plan exercises."""
        cuts = [getattr(pick, "name", pick) for pick in self.cuts or ()]
        return [
            ("relaxation" if self.is_relaxation else "method", self.method),
            *(("cut family", name) for name in cuts if name != "default"),
            *(("heuristic", name) for name in self.heuristics or ()),
        ]


def methods(kind):
    others = reformulations.METHODS.get(kind.package, ())
    return ["auto"] if kind.workers or kind.only_default else [*_package(kind).METHODS, *others]


def relaxations(kind):
    return {} if kind.workers or kind.only_default else getattr(_package(kind), "RELAXATIONS", {})


def every_name(kind):
    names = {("relaxation", name) for name in relaxations(kind)}
    for method in methods(kind):
        cuts, heuristics = (*kind.cuts(method), *kind.added_cuts), tuple(kind.heuristics(method))
        names.update(Plan(method, cuts=cuts, heuristics=heuristics).names())
    return names


def draw_method(kind, rng, *, large):
    """Mostly without heuristics, which would find the optimum and so hide a wrong bound."""
    method = "auto" if rng.random() < (0.8 if large else 0.25) else _one(methods(kind), rng)
    plan = Plan(
        method,
        from_runner_up=bool(rng.random() < 0.5),
        gap=float(rng.choice([1e-6, 0.05], p=[0.9, 0.1])),
        seed=int(rng.integers(100)),
    )
    if (cuts := list(kind.cuts(method))) and not large and rng.random() < 0.6:
        plan = replace(plan, cuts=_some(cuts, rng))
    if (heuristics := list(kind.heuristics(method))) and rng.random() < 0.85:
        plan = replace(plan, heuristics=_some(heuristics, rng) if rng.random() < 0.25 else ())
    if (chance := kind.own_search[bool(large)]) and rng.random() < chance:
        names = plan.heuristics and tuple(
            h for h in plan.heuristics if h in kind.heuristics("auto")
        )
        plan = replace(plan, method="auto", cuts=None, heuristics=names)
    if plan.method == "auto" and plan.cuts is None and kind.added_cuts and rng.random() < 0.3:
        plan = replace(plan, cuts=("default", *_some(list(kind.added_cuts), rng)[:2]))
    if kind.workers:
        pool = str(rng.choice(list(POOLS), p=list(POOLS.values())))
        plan = replace(plan, workers=2 if pool == "own" else int(rng.integers(2, 6)), pool=pool)
    return plan


def draw_relaxation(kind, rng):
    name = _one(relaxations(kind), rng)
    if name in SLOW_RELAXATIONS and rng.random() < 0.8:
        return draw_relaxation(kind, rng)
    return Plan(name, is_relaxation=True)


def _package(kind):
    return importlib.import_module(f"bnc.{kind.package}.methods")


def _one(names, rng):
    return str(rng.choice(list(names)))


def _some(names, rng):
    return tuple(rng.permutation(names)[: rng.integers(1, len(names) + 1)].tolist())
