"""The edge list that networkx writes by default: two nodes, then the attributes in braces."""

from __future__ import annotations

import ast
import re
import warnings
from typing import Any

from bnc.graph.problem import GraphProblem
from bnc.graph.problem.attributes import Data
from bnc.instances.graph.listing import Listing
from bnc.instances.source import Source, plain

_LONGEST_ATTRIBUTES = 100_000
_NUMPY_SCALAR = re.compile(r"\b(?:np|numpy)\.(?:\w++\(([^()]*+)\)|(True|False)_)")


def read(source: Source, **options: Any) -> GraphProblem:
    listing = Listing({}, [])
    for line, text in enumerate(source.text.split("\n"), start=1):
        if not text.strip() or text.lstrip().startswith("#"):
            continue
        ends, brace, rest = text.partition("{")
        tail, head = _ends(source, line, ends)
        listing.nodes[tail] = listing.nodes[head] = {}
        listing.links.append((tail, head, _attributes(source, line, brace + rest.strip())))
    return listing.pose(**options)


def _ends(source: Source, line: int, text: str) -> list[str]:
    if text.endswith(("\t", ",", ";")):
        names = text[:-1].split(text[-1])
    else:
        # A grid's nodes are written as (0, 1).
        names = re.findall(r"\([^()]*+\)|\S++", text)
    names = list(map(plain, names))
    if len(names) != 2 or not all(names):
        cause = f"expected two nodes, found {text[:40]!r}; a name with a blank needs another format"
        raise source.error(line, cause)
    return names


def _attributes(source: Source, line: int, text: str) -> Data:
    if text == "{}":
        return {}
    try:
        with warnings.catch_warnings(action="ignore"):
            data = ast.literal_eval(_NUMPY_SCALAR.sub(r"\1\2", text[:_LONGEST_ATTRIBUTES]))
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        data = None
    if not isinstance(data, dict):
        raise source.error(line, f"expected plain attributes in braces, found {text[:40]!r}")
    return data
