"""How an instance is solved. Every name comes from a registry, so a new one is covered."""

import importlib
from dataclasses import dataclass, replace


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

    def names(self):
        """What the plan exercises."""
        return [
            ("relaxation" if self.is_relaxation else "method", self.method),
            *(("cut family", name) for name in self.cuts or ()),
            *(("heuristic", name) for name in self.heuristics or ()),
        ]


def methods(kind):
    return importlib.import_module(f"bnc.methods.{kind.package}").METHODS


def relaxations(kind):
    return getattr(importlib.import_module(f"bnc.methods.{kind.package}"), "RELAXATIONS", {})


def every_name(kind):
    names = {("relaxation", name) for name in relaxations(kind)}
    for method in methods(kind):
        cuts, heuristics = tuple(kind.cuts(method)), tuple(kind.heuristics(method))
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
    return plan


def draw_relaxation(kind, rng):
    return Plan(_one(relaxations(kind), rng), is_relaxation=True)


def _one(names, rng):
    return str(rng.choice(list(names)))


def _some(names, rng):
    return tuple(rng.permutation(names)[: rng.integers(1, len(names) + 1)].tolist())
