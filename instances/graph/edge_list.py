"""An edge list as CSV: from, to, weight, and optionally cost and existing."""

from __future__ import annotations

from bnc.errors import unknown_name
from bnc.instances.source import Source
from bnc.instances.table import Record, Table, column_name
from bnc.problems.graph import GraphProblem

_REQUIRED = ("from", "to", "weight")
_OPTIONAL = ("cost", "existing")
_YES = frozenset(["true", "t", "yes", "y", "x", "existing"])
_NO = frozenset(["false", "f", "no", "n", ""])


def read(
    source: Source,
    *,
    budget: int | None = None,
    cost_budget: float | None = None,
    max_degree: int | None = None,
    hub: int | None = None,
    topology: str | None = None,
) -> GraphProblem:
    """Node names stay text. A repeated pair is a parallel edge, and a weight of 0 is no edge."""
    table = Table(source)
    _check_header(table)
    nodes: dict[str, None] = {}
    candidates, existing, priced = [], [], []
    for record in table.records(_REQUIRED, _OPTIONAL):
        tail, head = _ends(source, record)
        nodes.update({tail: None, head: None})
        laid, weight = _is_existing(table, record), _amount(table, record, "weight")
        if weight and laid:
            existing.append((tail, head, weight))
        elif weight:
            candidates.append((tail, head, weight))
            priced.append(record)
    if not nodes:
        raise source.error(None, "there are no edges under the header")
    has_costs = any(record.cells.get("cost") for record in priced)
    return GraphProblem.from_edges(
        candidates,
        existing=existing,
        costs=[_amount(table, record, "cost") for record in priced] if has_costs else None,
        nodes=nodes,
        budget=budget,
        cost_budget=cost_budget,
        max_degree=max_degree,
        hub=hub,
        topology=topology,
    )


def _check_header(table: Table) -> None:
    """Names a misspelt column, where the table alone would only miss the header."""
    if table.header(_REQUIRED):
        return
    for missing in _REQUIRED:
        header = table.header([name for name in _REQUIRED if name != missing])
        for name in map(column_name, header.cells) if header else ():
            if header and name and name not in _REQUIRED + _OPTIONAL:
                raise table.source.error(header.number, unknown_name("column", name, _REQUIRED))


def _ends(source: Source, record: Record) -> tuple[str, str]:
    tail, head = record.cells["from"], record.cells["to"]
    if not tail or not head:
        raise source.error(f"line {record.line}, column {'to' if tail else 'from'}", "no node name")
    if tail == head:
        raise source.error(record.line, f"the edge joins node {tail[:40]!r} to itself")
    return tail, head


def _amount(table: Table, record: Record, column: str) -> float:
    amount = table.number(record.line, column, record.cells[column])
    if amount < 0:
        raise table.source.error(f"line {record.line}, column {column}", f"{amount:g} is negative")
    return amount


def _is_existing(table: Table, record: Record) -> bool:
    text = record.cells.get("existing", "").casefold()
    number = table.parse(text)
    if text in _YES or text in _NO or number in (0, 1):
        return text in _YES or number == 1
    cause = f"expected 1, 0, true, false, yes or no, found {text[:40]!r}"
    raise table.source.error(f"line {record.line}, column existing", cause)
