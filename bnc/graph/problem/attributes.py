"""Graphs whose nodes and edges carry attributes, as in networkx and in the files that it reads."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, TypeAlias

from bnc.core.errors import InputError, unknown_name

Data: TypeAlias = Mapping[Any, Any]
Link: TypeAlias = tuple[Hashable, Hashable, Data]
"""An edge's two nodes, and its attributes."""

YES = frozenset(["true", "t", "yes", "y", "x", "existing"])
NO = frozenset(["false", "f", "no", "n", ""])
UNWEIGHTED = "none"
"""As the name of the weight: every edge has weight 1."""


@dataclass(frozen=True)
class Roles:
    """The names of the edge attributes that define the problem."""

    weight: str = "weight"
    cost: str = "cost"
    existing: str = "existing"

    def stated(self) -> dict[str, Any]:
        """Those that are not the usual ones, as keywords."""
        names = {role.name: getattr(self, role.name) for role in fields(self)}
        return {role: name for role, name in names.items() if name != role}

    def check(self, links: Sequence[Link]) -> list[str]:
        """Refuses a misspelt name. Returns notes on what the edges lack."""
        present = list(dict.fromkeys(key for _, _, data in links for key in data))
        known, notes = list(map(str, present)), []
        for role, name in self.stated().items():
            if name in present or name in (None, UNWEIGHTED) or not links:
                continue
            # No edge need exist or have a cost, so only a near miss is an error there.
            if role == "weight" or difflib.get_close_matches(str(name)[:100], known):
                raise InputError(f"{role}: {unknown_name('edge attribute', str(name), known)}")
            notes.append(f"Warning: no edge has the attribute {name!r}, named as `{role}`.")
        return notes + self._on_weights(links, present)

    def _on_weights(self, links: Sequence[Link], present: list[Any]) -> list[str]:
        if self.weight in present:
            bare = [(i, j) for i, j, data in links if data.get(self.weight) is None]
            return [
                f"Warning: {counted(len(bare), 'edge')} of {len(links):,} had no weight and got "
                f"weight 1, such as {shown_edge(*ends)}."
                for ends in bare[:1]
            ]
        taken = ("id", "key", self.cost, self.existing)
        figures = (
            [k for k, v in links[0][2].items() if k not in taken and _is_figure(v)] if links else []
        )
        return [
            f"Warning: no edge has a `weight`, so each has weight 1. To use {name!r:.40}, name it "
            "with --weight."
            for name in figures[:1]
            if self.weight != UNWEIGHTED
        ]


@dataclass(frozen=True)
class Attributes:
    """What the user's graph held, so that a design can be handed back with it."""

    graph: Data = field(default_factory=dict)
    nodes: Mapping[Hashable, Data] = field(default_factory=dict)
    candidates: Sequence[Data] = ()
    """By edge, or empty. So is `existing`."""
    existing: Sequence[Data] = ()
    roles: Roles = Roles()


def truth(value: Any) -> bool | None:
    """Whether an `existing` attribute says yes. None if it says neither yes nor no."""
    if not isinstance(value, str):
        # pandas fills a gap with NaN.
        return bool(value == value and value)
    text = value.strip().casefold()
    if text in YES or text in ("1", "1.0"):
        return True
    return False if text in NO or text in ("0", "0.0", "none", "nan") else None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown_edge(tail: Hashable, head: Hashable) -> str:
    return f"{tail!r:.40}–{head!r:.40}"


def loops_note(loops: Iterable[Hashable]) -> list[str]:
    nodes = list(loops)
    return [
        f"Dropped {counted(len(nodes), 'self-loop')}, as at node {node!r:.40}: a loop does not "
        "change λ₂."
        for node in nodes[:1]
    ]


def _is_figure(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
