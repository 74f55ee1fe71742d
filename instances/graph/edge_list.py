"""An edge list as CSV: from, to, weight, and optionally cost and existing."""

from __future__ import annotations

from collections import Counter
from typing import Any

from bnc.graph.problem import GraphProblem
from bnc.graph.problem.sources import of_triples
from bnc.instances.numerals import Numerals, parse_number
from bnc.instances.source import Source
from bnc.instances.table import NO, YES, Record, Table

REQUIRED = ("from", "to", "weight")
OPTIONAL = ("cost", "existing")
ALIASES = {"source": "from", "target": "to"}
"""As networkx and Gephi write them."""


def read(source: Source, **limits: Any) -> GraphProblem:
    """Node names stay text. A repeated pair is a parallel edge, and a weight of 0 is no edge."""
    table = Table(source)
    records = table.records(REQUIRED, OPTIONAL, ALIASES)
    numerals = table.numerals(r.cells.get(name, "") for r in records for name in ("weight", "cost"))
    nodes: dict[str, None] = {}
    candidates, existing, priced = [], [], []
    for record in records:
        tail, head = _ends(source, record)
        nodes.update({tail: None, head: None})
        laid, weight = _is_existing(numerals, record), _amount(numerals, record, "weight")
        if weight and laid:
            existing.append((tail, head, weight))
        elif weight:
            candidates.append((tail, head, weight))
            priced.append(record)
    if not nodes:
        raise source.error(None, "there are no edges under the header")
    _refuse_both_directions(source, candidates + existing)
    has_costs = any(record.cells.get("cost") for record in priced)
    costs = [_amount(numerals, record, "cost") for record in priced] if has_costs else None
    return GraphProblem.of(of_triples(candidates, existing, costs, nodes), **limits)


def _refuse_both_directions(source: Source, edges: list[tuple[str, str, float]]) -> None:
    counts = Counter(edges)
    if len(counts) > 2 and all(counts[j, i, w] == count for (i, j, w), count in counts.items()):
        cause = "every edge is listed in both directions, which would double it; list each once"
        raise source.error(None, cause)


def _ends(source: Source, record: Record) -> tuple[str, str]:
    tail, head = record.cells["from"], record.cells["to"]
    if not tail or not head:
        raise source.error(f"line {record.line}, column {'to' if tail else 'from'}", "no node name")
    if tail == head:
        raise source.error(record.line, f"the edge joins node {tail[:40]!r} to itself")
    return tail, head


def _amount(numerals: Numerals, record: Record, column: str) -> float:
    amount = numerals.number(record.line, column, record.cells[column])
    if amount < 0:
        raise numerals.error(f"line {record.line}, column {column}", f"{amount:g} is negative")
    return amount


def _is_existing(numerals: Numerals, record: Record) -> bool:
    text = record.cells.get("existing", "").casefold()
    number = parse_number(text.replace(",", "."))
    if text in YES or text in NO or number in (0, 1):
        return text in YES or number == 1
    cause = f"expected 1, 0, true, false, yes or no, found {text[:40]!r}"
    raise numerals.error(f"line {record.line}, column existing", cause)
