"""Pajek's .net files.

networkx's parser skips lists of neighbours, merges nodes of one label and drops a weight that it
cannot read, all without a word. So they are read here.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from typing import Any

from bnc.core.errors import unknown_name
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.attributes import Data
from bnc.instances.graph.listing import Listing
from bnc.instances.limits import most_declared
from bnc.instances.numerals import parse_number
from bnc.instances.source import Source, plain

_SECTIONS = ("*network", "*vertices", "*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_WORD = re.compile(r'"([^"]*+)"|(\S++)')


def read(source: Source, **options: Any) -> GraphProblem:
    """Nodes have their labels if each has its own, and else their numbers."""
    section, size, matrix_rows = "", 0, 0
    vertices: dict[int, dict[str, Any]] = {}
    edges: list[tuple[int, int, Data]] = []
    seen: set[str] = set()
    directed = False

    def node(line: int, text: str) -> int:
        return source.whole_number(line, text, "a node's number", 1, size)

    for line, words in _lines(source):
        if words[0].startswith("*"):
            section = words[0].lower()
            if section in ("*partition", "*vector", "*permutation", "*cluster"):
                break
            if section not in _SECTIONS:
                raise source.error(line, unknown_name("section", section, _SECTIONS))
            if section in seen & {"*network", "*vertices", "*matrix"}:
                raise source.error(line, "a second network begins, and bnc reads one")
            seen.add(section)
            if section == "*vertices":
                most = most_declared(source.text)
                size = source.whole_number(line, "".join(words[1:2]), "the count of nodes", 2, most)
        elif section in ("", "*network"):
            continue
        elif section == "*vertices":
            if (number := node(line, words[0])) in vertices:
                raise source.error(line, f"node {number} is listed twice")
            vertices[number] = _vertex(words)
        elif section == "*matrix":
            matrix_rows += 1
            if len(words) != size or matrix_rows > size:
                raise source.error(line, f"the matrix must have {size} rows of {size} weights")
            weights = enumerate((source.number(line, word, "a weight") for word in words), start=1)
            edges += [(matrix_rows, k, {"weight": weight}) for k, weight in weights if weight]
        elif section.endswith("list"):
            edges += [(node(line, words[0]), node(line, word), {}) for word in words[1:]]
        elif len(words) < 2:
            raise source.error(line, "an edge needs two nodes; is the file cut off?")
        else:
            edges.append(
                (node(line, words[0]), node(line, words[1]), _edge(source, line, words[2:]))
            )
        directed |= section.startswith("*arcs") and not words[0].startswith("*")
    if seen <= {"*network", "*vertices"} or 0 < matrix_rows < size:
        raise source.error(None, "its edges are missing; is the file cut off?")
    if matrix_rows:
        entries = {(i, j): data for i, j, data in edges}
        directed |= any(entries.get((j, i)) != data for (i, j), data in entries.items())
    labels = [vertices.get(k, {}).get("label") for k in range(1, size + 1)]
    by_label = len(set(filter(None, labels))) == size
    names: list[Hashable] = [
        vertices[k].pop("label") if by_label else str(k) for k in range(1, size + 1)
    ]
    nodes: dict[Hashable, Data] = {name: vertices.get(k, {}) for k, name in enumerate(names, 1)}
    listing = Listing(nodes, [(names[i - 1], names[j - 1], at) for i, j, at in edges], directed)
    if any(labels) and not by_label:
        listing.notes.append(
            "Nodes are named by their numbers, as not each has a label of its own."
        )
    return listing.pose(**options)


def _lines(source: Source) -> Iterator[tuple[int, list[str]]]:
    for line, text in enumerate(source.text.split("\n"), start=1):
        if text.strip() and not text.lstrip().startswith(("%", "/*")):
            yield line, [plain(quoted or bare) for quoted, bare in _WORD.findall(text)]


def _vertex(words: list[str]) -> dict[str, Any]:
    data: dict[str, Any] = {"label": words[1]} if words[1:] else {}
    place = list(map(parse_number, words[2:4]))
    return (
        data | dict(zip("xy", place, strict=True))
        if len(place) == 2 and None not in place
        else data
    )


def _edge(source: Source, line: int, words: list[str]) -> Data:
    """Perhaps a weight, then pairs of a name and a value."""
    weighted = len(words) % 2 == 1 or (bool(words) and not words[0][:1].isalpha())
    data: dict[str, Any] = dict(zip(words[weighted::2], words[weighted + 1 :: 2], strict=False))
    return data | {"weight": source.number(line, words[0], "a weight")} if weighted else data
