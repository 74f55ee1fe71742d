"""The user's choice of cut families, heuristics and workers, as a method receives it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

from bnc.core.errors import InputError, unknown_name
from bnc.core.plugins import CutFamily, Heuristic
from bnc.core.run import Run
from bnc.search.workers import Team

T = TypeVar("T")
Picks: TypeAlias = Sequence[str | Callable[[Any], T]]
"""Built-in names, or the user's own factories. A factory takes the method's layout."""

DEFAULT = "default"
"""In a list, it stands for the method's own."""


@dataclass(frozen=True)
class Choice:
    """None leaves a list to the method."""

    cuts: Picks[CutFamily] | None = None
    heuristics: Picks[Heuristic] | None = None
    team: Team = field(default_factory=Team, compare=False)

    @classmethod
    def of(
        cls, cuts: str | Picks[CutFamily] | None, heuristics: str | Picks[Heuristic] | None
    ) -> Choice:
        """From the users' arguments: lists, or text such as "default,a" or "none"."""
        return cls(_listed(cuts), _listed(heuristics))

    @property
    def keeps_own_cuts(self) -> bool:
        return self.cuts is None or DEFAULT in self.cuts

    @property
    def keeps_own_heuristics(self) -> bool:
        return self.heuristics is None or DEFAULT in self.heuristics

    def cut_picks(self, own: Iterable[str]) -> Picks[CutFamily]:
        """The list, with the method's own spelt out."""
        return _spelt_out(self.cuts, own)

    def make_cuts(
        self, table: Mapping[str, Callable[[Any], CutFamily]], own: Iterable[str], layout: Any
    ) -> list[CutFamily]:
        """With no names of its `own`, a method gets only the families that the user added."""
        return _made(self.cut_picks(own), table, layout, "cut family", "separate")

    def make_heuristics(
        self, table: Mapping[str, Callable[[Any], Heuristic]], own: Iterable[str], layout: Any
    ) -> list[Heuristic]:
        return _made(_spelt_out(self.heuristics, own), table, layout, "heuristic", "propose")

    def check_names(self, cuts: Iterable[str], heuristics: Iterable[str]) -> None:
        """Rejects a misspelt name at once, for a method that may never build its plug-ins."""
        _check(_spelt_out(self.cuts, ()), cuts, "cut family")
        _check(_spelt_out(self.heuristics, ()), heuristics, "heuristic")


Method: TypeAlias = Callable[[Any, Run, Choice], None]
"""Works on a problem's run until it is settled or must stop."""


def _listed(picks: str | Picks[T] | None) -> Picks[T] | None:
    if picks is None:
        return None
    if isinstance(picks, str):
        picks = [name.strip() for name in picks.split(",") if name.strip()]
    unique = tuple(dict.fromkeys(picks))
    return () if unique == ("none",) else None if unique == (DEFAULT,) else unique


def _spelt_out(picks: Picks[T] | None, own: Iterable[str]) -> Picks[T]:
    groups = (
        own if pick == DEFAULT else [pick] for pick in ([DEFAULT] if picks is None else picks)
    )
    return tuple(dict.fromkeys(pick for group in groups for pick in group))


def _check(picks: Iterable[Any], names: Iterable[str], what: str) -> None:
    known = list(names)
    for pick in picks:
        if isinstance(pick, str) and pick not in known:
            raise InputError(unknown_name(what, pick, known and [*known, DEFAULT]))
        if not isinstance(pick, str) and not callable(pick):
            raise InputError(f"a {what} is given by its name or its class, not as {pick!r:.100}")


def _made(
    picks: Picks[T], table: Mapping[str, Callable[[Any], T]], layout: Any, what: str, needs: str
) -> list[T]:
    _check(picks, table, what)
    made = [table[pick](layout) if isinstance(pick, str) else pick(layout) for pick in picks]
    for pick, plugin in zip(picks, made, strict=True):
        label = getattr(pick, "__name__", type(plugin).__name__)
        if not hasattr(plugin, needs):
            raise InputError(f"{what} {label!r}: it has no method `{needs}`")
        if not isinstance(getattr(plugin, "name", None), str):
            raise InputError(f"{what} {label!r}: it has no `name`")
    return made
