"""Writes a design, with the existing and the chosen edges, in the format that a name asks for."""

from __future__ import annotations

import io
import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bnc.core.errors import InputError
from bnc.core.escapes import for_terminal
from bnc.core.problem import Design, Problem
from bnc.instances.formats import G2O, format_of
from bnc.instances.source import Source

if TYPE_CHECKING:
    from bnc.graph.problem import GraphProblem

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_GEXF_WORDS = ("type", "start", "end", "pid", "parents", "spells", "slices", "viz", "key")
"""networkx gives attributes of these names a meaning."""
_SHEET_ROWS = 1_048_575


def writer_for(name: str, source: Source, problem: Problem) -> Callable[[Design], bytes] | None:
    """None unless the problem is a graph, and the name ends as a graph's file does.

    A graph that the format cannot hold is refused here, before it is solved.
    """
    suffix = next((suffix for suffix in SUFFIXES if name.lower().endswith(suffix)), None)
    if suffix is None or problem.kind != "graph":
        return None
    graph: GraphProblem = problem  # type: ignore[assignment]
    if suffix == ".g2o":
        from bnc.instances.graph.g2o import Thinner

        if source.workbook is not None or format_of(source) is not G2O:
            raise InputError(f"{name}: only a g2o instance can be saved as .g2o")
        if "candidates" in problem.options:
            raise InputError(f"{name}: a missing edge has no measurement to write as g2o")
        return Thinner(source)
    write, barred = _FORMATS[suffix]
    for node in map(str, graph.nodes) if barred else ():
        if re.search(barred, node):
            cause = f"the format cannot hold the name {node!r:.40}; .nodelink.json holds any"
            raise InputError(f"{name}: {cause}")
    if suffix == ".xlsx" and len(graph.existing) + graph.budget > _SHEET_ROWS:
        raise InputError(f"{name}: a sheet holds {_SHEET_ROWS:,} edges at most")
    return partial(_written, write, graph)


def _written(write: Callable[[Any], bytes], problem: GraphProblem, design: Design) -> bytes:
    return write(problem.to_networkx(np.asarray(design, dtype=bool)))


def _graphml(graph: Any) -> bytes:
    import networkx as nx

    flat = _flat(graph, str)
    # networkx would make it the graph's id, which must be text.
    flat.graph.pop("id", None)
    return _saved(nx.write_graphml_xml, flat)


def _gexf(graph: Any) -> bytes:
    import networkx as nx

    flat = _flat(graph, lambda key: f"{key}_" if key in _GEXF_WORDS else key)
    flat.graph = {"name": str(flat.graph.get("name", ""))}
    for node, data in graph.nodes.items():
        own = flat.nodes[str(node)]
        if "id" in own:
            own["id_"] = own.pop("id")
        if _is_appearance(data.get("viz")):
            own["viz"] = data["viz"]
            del own["viz_"]
    return _saved(nx.write_gexf, flat)


def _is_appearance(value: Any) -> bool:
    """Whether it is what networkx reads of a GEXF node's colour, size and position."""
    parts = {"color": dict, "position": dict, "size": float, "thickness": float, "shape": str}
    return isinstance(value, dict) and all(type(v) is parts.get(k) for k, v in value.items())


def _gml(graph: Any) -> bytes:
    import networkx as nx

    flat = _flat(graph, lambda key: re.sub(r"^(?![A-Za-z])", "a", re.sub(r"(?a)\W", "_", key)))
    for data in flat.nodes.values():
        # GML has its own use for these two.
        data.update({f"original_{key}": data.pop(key) for key in ("id", "label") if key in data})
    return _saved(nx.write_gml, flat)


def _pajek(graph: Any) -> bytes:
    number = {node: k for k, node in enumerate(graph, start=1)}
    lines = [f"*Vertices {len(graph)}"]
    for node, data in graph.nodes.items():
        place = [data.get(axis) for axis in "xy"]
        shown = f" {place[0]!r} {place[1]!r}" if all(type(x) is float for x in place) else ""
        lines.append(f'{number[node]} "{node}"{shown}')
    edges = (f"{number[i]} {number[j]} {w!r}" for i, j, w in graph.edges(data="weight"))
    return _text([*lines, "*Edges", *edges])


def _matrix_market(graph: Any) -> bytes:
    import networkx as nx
    from scipy.io import mmwrite

    names = [f" {k}: {for_terminal(str(node))}" for k, node in enumerate(graph, start=1)]
    numbered = list(graph) == list(range(1, len(graph) + 1))
    comment = "" if numbered else "\n".join([" The nodes' names:", *names])
    buffer = io.BytesIO()
    matrix = nx.to_scipy_sparse_array(graph, dtype=float)
    mmwrite(buffer, matrix, comment=comment, field="real", symmetry="symmetric")
    return buffer.getvalue()


def _node_link(graph: Any) -> bytes:
    document = {
        "directed": False,
        "multigraph": graph.is_multigraph(),
        "graph": graph.graph,
        "nodes": [{**data, "id": node} for node, data in graph.nodes.items()],
        "edges": [{**data, "source": i, "target": j} for i, j, data in graph.edges(data=True)],
    }
    return _text([json.dumps(document, indent=1, default=repr, skipkeys=True)])


def _edge_list(graph: Any) -> bytes:
    # networkx's reader cuts a line at "#", and joins runs of blanks.
    edges = _flat(graph, str).edges(data=True)
    return _text(f"{i} {j} " + repr(data).replace("#", r"\x23") for i, j, data in edges)


def _workbook(graph: Any) -> bytes:
    from openpyxl import Workbook

    edges = list(graph.edges(data=True))
    priced = any("cost" in data and not data["existing"] for _, _, data in edges)
    columns = ["weight", "cost", "existing"] if priced else ["weight", "existing"]
    book = Workbook()
    sheet = book.active
    sheet.title = "edges"
    sheet.append(["from", "to", *columns])
    for tail, head, data in edges:
        sheet.append([str(tail), str(head), *(_figure(data.get(name)) for name in columns)])
    for row in sheet.iter_rows(max_col=2):
        for cell in row:
            # A name that begins with "=" stays text.
            cell.data_type = "s"
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _figure(value: Any) -> float | None:
    return value if isinstance(value, int | float) and abs(value) < math.inf else None


def _flat(graph: Any, rename: Callable[[str], str]) -> Any:
    """A copy with text for names, and with one plain type for each attribute."""
    flat = type(graph)()
    flat.graph.update(*_plain([graph.graph], rename))
    flat.add_nodes_from(zip(map(str, graph), _plain(graph.nodes.values(), rename), strict=True))
    edges = list(graph.edges(data=True))
    data = _plain((data for _, _, data in edges), rename)
    flat.add_edges_from((str(i), str(j), at) for (i, j, _), at in zip(edges, data, strict=True))
    return flat


def _plain(rows: Iterable[dict[Any, Any]], rename: Callable[[str], str]) -> list[dict[str, Any]]:
    filled = [{key: value for key, value in row.items() if value is not None} for row in rows]
    kinds = defaultdict(set)
    for row in filled:
        for key, value in row.items():
            kinds[key].add(str if isinstance(value, int) and abs(value) >= 2**63 else type(value))

    def plain(key: Any, value: Any) -> Any:
        if kinds[key] <= {int, float} or kinds[key] == {bool}:
            return float(value) if float in kinds[key] else value
        text = value if isinstance(value, str) else json.dumps(value, default=repr, skipkeys=True)
        return _NOT_IN_XML.sub("\ufffd", text)

    return [
        {rename(_NOT_IN_XML.sub("_", str(key))): plain(key, value) for key, value in row.items()}
        for row in filled
    ]


def _saved(write: Callable[[Any, Any], None], graph: Any) -> bytes:
    buffer = io.BytesIO()
    write(graph, buffer)
    return buffer.getvalue()


def _text(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode("utf-8", "backslashreplace")


_FORMATS: dict[str, tuple[Callable[[Any], bytes], str]] = {
    ".graphml": (_graphml, _NOT_IN_XML.pattern),
    ".gml": (_gml, ""),
    ".gexf": (_gexf, _NOT_IN_XML.pattern),
    ".net": (_pajek, r'["\0-\x1f]'),
    ".mtx": (_matrix_market, ""),
    ".xlsx": (_workbook, _NOT_IN_XML.pattern),
    ".edgelist": (_edge_list, r"[\s#{\0-\x1f]"),
    ".nodelink.json": (_node_link, ""),
}
"""By suffix: the writer, and the characters that a node's name cannot hold there."""
SUFFIXES = (*_FORMATS, ".g2o")
