"""What a study is to run."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any

from bnc.core.errors import InputError
from bnc.core.plugins import CutFamily, Heuristic
from bnc.core.problem import Problem
from bnc.core.run import Limits
from bnc.search.choice import Choice, Picks
from bnc.version import VERSION


@dataclass(frozen=True, kw_only=True)
class Configuration:
    """One way to solve, in the keywords of `bnc.solve`. Without a name it gets one from them."""

    method: str = "auto"
    cuts: str | Picks[CutFamily] | None = None
    heuristics: str | Picks[Heuristic] | None = None
    name: str | None = None

    @property
    def choice(self) -> Choice:
        return Choice.of(self.cuts, self.heuristics)

    @property
    def settings(self) -> tuple[str, str, str]:
        """The method, the cuts and the heuristics, as the command line would name them."""
        return self.method, _spelt(self.choice.cuts), _spelt(self.choice.heuristics)

    @property
    def is_built_in(self) -> bool:
        choice = self.choice
        return all(isinstance(p, str) for p in (*(choice.cuts or ()), *(choice.heuristics or ())))


@dataclass(frozen=True, eq=False)
class Trial:
    """One run to make."""

    instance: str
    label: str
    seed: int
    problem: Problem
    configuration: Configuration
    limits: Limits
    key: str
    """A digest of everything that the run's outcome depends on."""

    @property
    def reusable(self) -> bool:
        """The key cannot tell whether the user's own code has changed."""
        return self.configuration.is_built_in and type(self.problem).__module__.startswith("bnc.")


def plan(
    problems: Mapping[str, Problem],
    configurations: Sequence[Configuration],
    seeds: int,
    limits: Limits,
    memory: float,
) -> list[Trial]:
    """Seed by seed, so that a study that is stopped early covers the most instances."""
    if not problems or not configurations:
        raise InputError("a study needs at least one instance and one configuration")
    if seeds < 1:
        raise InputError(f"the number of seeds must be 1 or more, not {seeds}")
    labelled = list(zip(_labels(configurations), configurations, strict=True))
    common = VERSION, [float(limit) for limit in (*astuple(limits), memory)]
    posed = {name: _key(name, p.digest(), dict(p.options), common) for name, p in problems.items()}
    return [
        Trial(name, label, seed, problem, way, limits, _key(posed[name], _identity(way), seed))
        for seed in range(seeds)
        for name, problem in problems.items()
        for label, way in labelled
    ]


def _labels(configurations: Sequence[Configuration]) -> list[str]:
    """Each says only what sets its configuration apart."""
    settings = [configuration.settings for configuration in configurations]
    varied = [k for k in range(3) if len({setting[k] for setting in settings}) > 1] or [0]
    labels = [
        configuration.name or " / ".join(setting[k] for k in varied)
        for configuration, setting in zip(configurations, settings, strict=True)
    ]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"the configuration {label!r} is given twice")
    return labels


def _identity(configuration: Configuration) -> tuple[str | None, ...]:
    return *configuration.settings, configuration.name


def _spelt(picks: Iterable[Any] | None) -> str:
    if picks is None:
        return "default"
    return ",".join(pick if isinstance(pick, str) else _name_of(pick) for pick in picks) or "none"


def _name_of(factory: Any) -> str:
    factory = getattr(factory, "func", factory)
    return str(getattr(factory, "name", None) or getattr(factory, "__name__", "own"))


def _key(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
