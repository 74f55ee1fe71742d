"""An edge list under a header: from and to, and optionally weight, cost and existing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from typing import Any

from bnc.graph.problem import GraphProblem
from bnc.graph.problem.attributes import UNWEIGHTED, Data, Link, truth
from bnc.instances.graph.listing import Listing
from bnc.instances.numerals import Numerals, is_figure, parse_number, split_currency
from bnc.instances.source import Source
from bnc.instances.table import Line, Table, UnknownColumn, column_names, resembles

ENDS = ("from", "to")
ALIASES = {"source": "from", "target": "to"}
"""As networkx and Gephi write them."""
_DESCRIBING = ("id", "label", "name", "key", "type", "kind", "timeset", "interval")
"""Columns of Gephi and networkx that may hold figures, and define nothing."""


def read(source: Source, **options: Any) -> GraphProblem:
    """Node names stay text. A repeated pair is a parallel edge, and a weight of 0 is no edge."""
    weight = str(options.get("weight", "weight"))
    return under_header(without_prose(Table(source)), ALIASES, weight).pose(**options)


def has_header(table: Table) -> bool:
    # Two of the three names are enough, so that a misspelt header is reported as one.
    pairs = (ENDS, ("from", "weight"), ("to", "weight"))
    return any(without_prose(table).header(pair, ALIASES) for pair in pairs)


def without_prose(table: Table) -> Table:
    """Without the comments that a delimiter has split into cells. The header may be in one."""
    bare = copy(table)
    bare.lines = []
    for line in table.lines:
        if table.delimiter == " " and line[0] in ("#", "%"):
            if len(line.cells) <= 6 and tuple(column_names(line, ALIASES)[1:3]) == ENDS:
                bare.lines.append(Line(line.number, line.cells[1:]))
        elif not line[0].startswith(("# ", "% ")) or _is_header_or_edge(line):
            bare.lines.append(line)
    return bare


def _is_header_or_edge(line: Line) -> bool:
    weighted = sum(map(bool, line.cells)) > 2 and any(map(is_figure, line.cells))
    return weighted or set(ENDS) <= set(column_names(line, ALIASES))


def under_header(table: Table, aliases: Mapping[str, str], weight: str) -> Listing:
    """`aliases` tell the columns of the two ends, and `weight` that of the weights."""
    (weighed,) = column_names(Line(0, [weight]), aliases)
    roles = {"cost": "cost", "existing": "existing"}
    if weight != UNWEIGHTED:
        roles[weight] = weighed
    header = table.header([*ENDS, weighed], aliases) or table.header(ENDS, aliases)
    names = column_names(header, aliases) if header else []
    required = [*ENDS, weighed] if weighed in names or weighed != "weight" else list(ENDS)
    harmless = list(_DESCRIBING)
    if weight != "weight" or {"type", "id"} <= set(names):
        harmless += [name for name in names if name and not resembles(name, roles.values())]
    try:
        header, columns, body = table.columns(
            [name for name in required if name != UNWEIGHTED],
            list(roles.values()),
            aliases,
            harmless,
        )
    except UnknownColumn as error:
        if weighed in names:
            raise
        raise UnknownColumn(
            f"{error} (--weight names the weights, and none ignores them)"
        ) from None
    if not body:
        raise table.source.error(None, "there are no edges under the header")
    used = {key: columns[name] for key, name in roles.items() if name in columns}
    others = {
        header[at]: at
        for at, name in enumerate(names)
        if name and at not in columns.values() and name != "type"
    }
    listing = of_rows(table, body, (columns["from"], columns["to"]), used, others)
    if "type" in names:
        kinds = {line[names.index("type")].casefold() for line in body}
        listing.directed = "directed" in kinds
    if weight == "weight" and "weight" in columns:
        _count_every_row(table.source, listing)
    return listing


def of_rows(
    table: Table,
    rows: Sequence[Line],
    ends: tuple[int, int],
    used: Mapping[str, int],
    others: Mapping[str, int],
) -> Listing:
    """`used` has the positions of the weight, "cost" and "existing". `others` are kept as text."""
    weight = next((key for key in used if key not in ("cost", "existing")), None)
    weights = [line[used[weight]] for line in rows] if weight else []
    costs = _costs(table.source, rows, used["cost"]) if "cost" in used else []
    numerals = table.numerals(weights, costs, lenient=True)
    nodes: dict[Hashable, Data] = {}
    links: list[Link] = []
    offered: list[tuple[int, dict[str, Any]]] = []
    no_data: Data = {}
    for k, line in enumerate(rows):
        tail, head = line[ends[0]], line[ends[1]]
        if not tail or not head:
            raise table.source.error(
                f"line {line.number}, column {ENDS[bool(tail)]}", "no node name"
            )
        nodes[tail] = nodes[head] = no_data
        data: dict[str, Any] = {name: line[at] for name, at in others.items() if line[at]}
        if weight:
            data[weight] = _amount(numerals, line, weight, weights[k]) if weights[k] else None
        if "existing" in used:
            data["existing"] = _is_existing(numerals, line, used["existing"])
        if costs and tail != head and not data.get("existing") and data.get(weight or "") != 0:
            offered.append((k, data))
        links.append((tail, head, data))
    if any(costs[k] for k, _ in offered):
        for k, data in offered:
            data["cost"] = _amount(numerals, rows[k], "cost", costs[k])
    return Listing(nodes, links, notes=numerals.notes)


def _count_every_row(source: Source, listing: Listing) -> None:
    """Under a `weight` header, a row and its mirror image may be one edge or two."""
    counts = Counter((i, j, at["weight"]) for i, j, at in listing.links if at["weight"] != 0)
    mirrored = len(counts) > 2 and all(counts[j, i, w] == n for (i, j, w), n in counts.items())
    if mirrored and not listing.directed:
        cause = "every edge is listed in both directions, which would double it; list each once"
        raise source.error(None, cause)
    listing.repeats_count = not mirrored


def _costs(source: Source, rows: Sequence[Line], position: int) -> list[str]:
    """Without their currency, which must be the same throughout."""
    figures, first = [], ""
    for line in rows:
        figure, currency = split_currency(line[position])
        first = first or currency
        if currency not in ("", first):
            cause = f"the costs mix two currencies, {first} and {currency}"
            raise source.error(f"line {line.number}, column cost", cause)
        figures.append(figure)
    return figures


def _amount(numerals: Numerals, line: Line, column: str, text: str) -> float:
    amount = numerals.number(line.number, column, text)
    if amount < 0:
        raise numerals.error(f"line {line.number}, column {column}", f"{amount:g} is negative")
    return amount


def _is_existing(numerals: Numerals, line: Line, position: int) -> bool:
    text = line[position]
    answer = truth(text)
    if answer is not None:
        return answer
    if (number := parse_number(text.replace(",", "."))) in (0, 1):
        return number == 1
    cause = f"expected 1, 0, true, false, yes or no, found {text[:40]!r}"
    raise numerals.error(f"line {line.number}, column existing", cause)
