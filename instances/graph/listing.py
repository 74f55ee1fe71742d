"""A graph as a file lists it, and what must be said when it becomes an undirected problem."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from bnc.core.errors import InputError
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.attributes import UNWEIGHTED, Data, Link, Roles, shown_edge
from bnc.graph.problem.sources import of_links
from bnc.instances.limits import MAX_DEFAULTS
from bnc.instances.numerals import parse_number, split_currency
from bnc.instances.source import Source, plain

_NEARLY_ALL = 0.6
"""The share of edges with a mirror image from which a list seems to give each edge twice."""


@dataclass
class Listing:
    nodes: dict[Hashable, Data]
    links: list[Link]
    """Each from its tail to its head, as the file has it."""
    directed: bool = False
    """Whether the file says that some edge is."""
    about: Data = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    repeats_count: bool = False
    """Whether every row is an edge of its own, even if each has a mirror image."""

    def pose(self, weight: str = "weight", **options: Any) -> GraphProblem:
        """`weight` names the attribute. A name may be in another letter case than the file's."""
        keys = dict.fromkeys(key for _, _, data in self.links for key in data)
        spelt = {str(key).casefold(): key for key in keys}
        names = (str(weight), "cost", "existing")
        roles = Roles(
            *(name if name in keys else spelt.get(name.casefold(), name) for name in names)
        )
        links, notes = self._undirected(self._with_numbers(roles), roles, roles.weight in keys)
        graph = of_links(self.nodes, links, roles, self.about)
        notes = [*self.notes, *notes, *graph.notes, *similar_names(self.nodes)]
        problem = GraphProblem.of(graph._replace(notes=notes), **options)
        # The file tells the other names again, so a result records only what the user gave.
        stated = {k: v for k, v in problem.options.items() if k not in Roles.__annotations__}
        problem.options = stated | ({} if weight == "weight" else {"weight": str(weight)})
        return problem

    def _with_numbers(self, roles: Roles) -> list[Link]:
        """Some programs write every attribute as text."""
        links, currencies = list(self.links), set()
        for k, (tail, head, data) in enumerate(links):
            for name in roles.weight, roles.cost:
                if isinstance(text := data.get(name), str):
                    figure, currency = split_currency(text.strip())
                    currencies.add(currency if name == roles.cost else "")
                    value = parse_number(figure)
                    data = {**data, name: (text.strip() or None) if value is None else value}
                    links[k] = tail, head, data
        if len(currencies - {""}) > 1:
            raise InputError(
                f"the costs mix currencies: {', '.join(sorted(currencies - {''})[:3])}"
            )
        return links

    def _undirected(
        self, links: list[Link], roles: Roles, weighted: bool
    ) -> tuple[list[Link], list[str]]:
        """An edge and its mirror image are one if all have theirs, or if there are no weights."""
        notes = []
        if self.directed:
            notes.append(
                "Warning: the file's edges are directed. λ₂ is of an undirected graph, so their "
                "direction was ignored."
            )
        pairs = Counter((i, j) for i, j, _ in links if i != j)
        rows, twice = pairs.total(), sum(min(count, pairs[j, i]) for (i, j), count in pairs.items())
        if twice and not self.repeats_count:
            single = _without_mirrors(links, roles)
            merged = len(links) - len(single)
            if 2 * merged == rows:
                return single, [*notes, "Every edge is listed in both directions, and counts once."]
            if merged and not weighted:
                notes.append(
                    f"Warning: {merged:,} of the {rows - merged:,} edges are listed in both "
                    "directions, and the others in one. Each counts once."
                )
                return single, notes
        if twice > _NEARLY_ALL * rows or (twice and self.directed):
            example = next(pair for pair in pairs if pairs[pair[::-1]])
            notes.append(
                f"Warning: {twice:,} of the {rows:,} edges are listed in both directions, such as "
                f"{shown_edge(*example)}, and look like the same edges twice. They count as "
                "parallel edges, whose weights add up; if that is not meant, list each once."
            )
        elif rows > len(pairs) and not weighted:
            example = pairs.most_common(1)[0][0]
            notes.append(
                f"Warning: {rows - len(pairs):,} of the {rows:,} edges repeat another, such as "
                f"{shown_edge(*example)}. They count as parallel edges."
            )
        return links, notes


def _without_mirrors(links: list[Link], roles: Roles) -> list[Link]:
    names = [name for name in (roles.weight, roles.cost, roles.existing) if name != UNWEIGHTED]
    unmatched: Counter[Hashable] = Counter()
    kept = []
    for tail, head, data in links:
        figures = tuple(repr(data.get(name)).removesuffix(".0") for name in names)
        if tail != head and unmatched[head, tail, figures]:
            unmatched[head, tail, figures] -= 1
        else:
            unmatched[tail, head, figures] += 1
            kept.append((tail, head, data))
    return kept


def similar_names(nodes: Iterable[Hashable]) -> list[str]:
    """A warning of names that look like one node typed in two ways."""
    seen: dict[str, str] = {}
    alike = []
    for name in nodes:
        if isinstance(name, str) and (stem := _stem(name)) and seen.setdefault(stem, name) != name:
            alike.append(f"{seen[stem]!r:.40} and {name!r:.40}")
    if not alike:
        return []
    more = f", and {len(alike) - 3:,} more" if len(alike) > 3 else ""
    return [
        "Warning: some names differ only in letter case, accents or punctuation, and count as "
        f"different nodes: {'; '.join(alike[:3])}{more}."
    ]


def _stem(name: str) -> str:
    if name.isascii() and name.isalnum():
        return name.lower()
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name[:1000].casefold()))
    # 7.0 is a data frame's 7. But 1-12 is not 11-2, and −1 is not 1.
    text = re.sub(r"^(\d+)\.0$", r"\1", text)
    text = re.sub(r"(?<=\d)[\W_]++(?=\d)|(?<!\w)-(?=\d)", "\0", text)
    return "".join(char for char in text if unicodedata.category(char)[0] not in "PZ")


def of_graph(graph: Any, names: dict[Any, Any] | None = None) -> Listing:
    """From what networkx read, with the file's default attributes filled in. Names become text."""
    about = dict(graph.graph)
    node_default, edge_default = (about.pop(f"{kind}_default", {}) for kind in ("node", "edge"))
    if len(node_default) + len(edge_default) > MAX_DEFAULTS:
        raise InputError(f"more than the limit of {MAX_DEFAULTS} attributes have a default")
    name = {node: plain(str(node if names is None else names[node])) for node in graph}
    nodes: dict[Hashable, Data] = {
        name[node]: {**node_default, **graph.nodes[node]} for node in graph
    }
    if len(nodes) < len(name):
        raise InputError("two nodes' names differ only in blanks, or in how an accent is stored")
    links: list[Link] = [
        (name[i], name[j], {**edge_default, **data}) for i, j, data in graph.edges(data=True)
    ]
    return Listing(nodes, links, about=about)


@contextmanager
def parsing(source: Source, what: str) -> Iterator[None]:
    """Around a library's parser, which meets a damaged file with errors of every kind."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise source.error(None, f"not valid {what}: {cause[:200]}") from None
