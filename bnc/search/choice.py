"""The user's choice of cut families and heuristics."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from bnc.core.errors import InputError, unknown_name
from bnc.core.plugins import CutFamily, Heuristic

T = TypeVar("T")
Picks: TypeAlias = Sequence[str | Callable[[Any], T]]
"""Built-in names, or the user's own factories. A factory takes the method's layout."""


@dataclass(frozen=True)
class Choice:
    """None leaves it to the method."""

    cuts: Picks[CutFamily] | None = None
    heuristics: Picks[Heuristic] | None = None

    @classmethod
    def of(
        cls, cuts: str | Picks[CutFamily] | None, heuristics: str | Picks[Heuristic] | None
    ) -> Choice:
        """From the users' arguments: lists, or text such as "a,b" or "none"."""
        return cls(_listed(cuts), _listed(heuristics))

    def make_cuts(
        self, table: Mapping[str, Callable[[Any], CutFamily]], default: Iterable[str], layout: Any
    ) -> list[CutFamily]:
        picks = default if self.cuts is None else self.cuts
        return [factory(layout) for factory in _factories(picks, table, "cut family")]

    def make_heuristics(
        self, table: Mapping[str, Callable[[Any], Heuristic]], default: Iterable[str], layout: Any
    ) -> list[Heuristic]:
        picks = default if self.heuristics is None else self.heuristics
        return [factory(layout) for factory in _factories(picks, table, "heuristic")]

    def check_names(self, cuts: Iterable[str], heuristics: Iterable[str]) -> None:
        """Rejects a misspelt name at once, for a method that may never build its plug-ins."""
        _factories(self.cuts or (), dict.fromkeys(cuts, str), "cut family")
        _factories(self.heuristics or (), dict.fromkeys(heuristics, str), "heuristic")


def _listed(picks: str | Picks[T] | None) -> Picks[T] | None:
    if picks is None:
        return None
    if isinstance(picks, str):
        picks = [name.strip() for name in picks.split(",") if name.strip()]
    return () if list(picks) == ["none"] else tuple(dict.fromkeys(picks))


def _factories(
    picks: Iterable[Any], table: Mapping[str, Callable[[Any], T]], what: str
) -> list[Callable[[Any], T]]:
    factories = []
    for pick in picks:
        if isinstance(pick, str) and pick not in table:
            raise InputError(unknown_name(what, pick, table))
        factories.append(table[pick] if isinstance(pick, str) else pick)
    return factories
