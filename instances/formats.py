"""Tells a file's format by what it holds. The extension only speaks for a damaged file."""

from __future__ import annotations

import difflib
import re
from pathlib import Path
from typing import NamedTuple

from bnc.core.errors import unknown_name
from bnc.instances.document import parse, unknown_key
from bnc.instances.source import Source
from bnc.instances.table import TITLE_ROWS, Table


class Format(NamedTuple):
    reader: str
    """As module:function, under `bnc.instances`. It is imported only when a file needs it."""
    description: str
    options: tuple[str, ...] = ()
    """The keywords that the reader takes."""


_GRAPH_OPTIONS = (
    "budget",
    "cost_budget",
    "max_degree",
    "hub",
    "topology",
    "candidates",
    "new_weight",
    "weight",
)
_EPANET_OPTIONS = (
    "sizes",
    "price_column",
    "price_per",
    "diameter_unit",
    "sheet",
    "min_pressure",
    "max_pressure",
    "max_velocity",
    "pipes",
    "parallel",
    "pressures",
    "keep_existing",
    "pressure_at",
    "hours",
    "fire_flow",
    "fire_nodes",
    "fire_pressure",
    "outages",
    "loadings",
    "tank_level",
)

BARE_TABLE = Format("graph.bare_table:read", "a weight matrix or an edge list", _GRAPH_OPTIONS)
EDGE_LIST = Format("graph.edge_list:read", "an edge list", _GRAPH_OPTIONS)
LAPLACIAN_OPT = Format("graph.laplacian_opt:read", "a graph", _GRAPH_OPTIONS)
NETWORKX_LIST = Format("graph.networkx_list:read", "an edge list", _GRAPH_OPTIONS)
GRAPHML = Format("graph.xml_graphs:read_graphml", "a graph", _GRAPH_OPTIONS)
GEXF = Format("graph.xml_graphs:read_gexf", "a graph", _GRAPH_OPTIONS)
GML = Format("graph.gml:read", "a graph", _GRAPH_OPTIONS)
PAJEK = Format("graph.pajek:read", "a graph", _GRAPH_OPTIONS)
MATRIX_MARKET = Format("graph.matrix_market:read", "a graph", _GRAPH_OPTIONS)
NODE_LINK = Format("graph.node_link:read", "a graph", _GRAPH_OPTIONS)
G2O = Format("graph.g2o:read", "a pose graph", _GRAPH_OPTIONS)
WATER = Format("water.network_json:read", "a pipe network in JSON")
EPANET = Format("water.epanet:read", "an EPANET file", _EPANET_OPTIONS)
SDPA = Format("conic.sdpa:read", "an SDPA file")
CBF = Format("conic.cbf:read", "a CBF file")
TRUSS = Format("structures.files:read_truss", "a truss")
RESISTOR = Format("structures.files:read_resistor", "a resistor network")

BY_SUFFIX = {".inp": EPANET, ".g2o": G2O, ".cbf": CBF, ".dat-s": SDPA}
BY_KIND = {"truss": TRUSS, "resistor": RESISTOR}
BY_KEY = {
    **dict.fromkeys(("num_nodes", "edges_to_augment", "edges_existing"), LAPLACIAN_OPT),
    **dict.fromkeys(("pipes", "junctions", "sources", "headloss"), WATER),
    **dict.fromkeys(("bars", "loads", "fixed", "volume"), TRUSS),
    **dict.fromkeys(("arcs", "currents", "grounded", "total"), RESISTOR),
}
_FLAGS = re.MULTILINE | re.IGNORECASE
_XML_PROLOGUE = r"(?s)\s*+(?:<[?!].*?)?"
BY_START = {
    re.compile(_XML_PROLOGUE + r"<(\w++:)?gexf\b"): GEXF,
    re.compile(r"\s*+<(\?xml|!--|!DOCTYPE|(\w++:)?graphml\b)"): GRAPHML,
    re.compile(r"\s*+%%?[ \t]*+MatrixMarket\b", _FLAGS): MATRIX_MARKET,
    re.compile(r"(?:.*+\n){0,50}?[ \t]*+\*vertices[ \t]++[\d \t]++$", _FLAGS): PAJEK,
    re.compile(r'\s*+(?:(?:#.*+|\w++[ \t]++(?:"[^"]*+"|[\d.]++))\s*+)*+graph\s*+\['): GML,
    re.compile(
        r"\s*+(?:#.*+\s*+)*+[^{\n]++(?<=[ \t,;])\{(\}|'.*\})[ \t]*+$", _FLAGS
    ): NETWORKX_LIST,
}
BY_LINE = {
    re.compile(r"^[ \t]*+\[(JUNCTIONS|RESERVOIRS|PIPES|TITLE)\]", _FLAGS): EPANET,
    re.compile(r"^[ \t]*+(EDGE|VERTEX)_SE[23](:QUAT)?[ \t]++\d++[ \t]", _FLAGS): G2O,
    re.compile(r"^[ \t]*+(VER|OBJSENSE)[ \t]*+\n\s*+([1-9]|MIN|MAX)[ \t]*$", _FLAGS): CBF,
}
# After comments: the numbers of variables and of blocks, each alone; later, an entry.
_COMMENTS = r'\s*+(?:[*"].*+\s*+)*+'
_COUNT = r'\d++[ \t]*+(?:[*"=(a-z].*+)?\n'
_SDPA_HEAD = re.compile(2 * (_COMMENTS + _COUNT), re.IGNORECASE)
_SDPA_ENTRY = re.compile(r"^[ \t]*+(?:\d++[ \t,]++){4}[-+.\d]", re.MULTILINE)


def format_of(source: Source) -> Format:
    text, suffix = source.text, Path(source.name.lower().removesuffix(".gz")).suffix
    if re.match(r"\s*+\{", text):
        return _of_json(source)
    is_sdpa = _SDPA_HEAD.match(text) and _SDPA_ENTRY.search(text)
    for pattern, found in BY_START.items():
        # A comment in SDPA may look like Pajek's *Vertices.
        if not is_sdpa and pattern.match(text):
            return found
    for pattern, found in BY_LINE.items():
        if pattern.search(text):
            return found
    if is_sdpa:
        return SDPA
    if suffix == ".json" and (re.match(r"\s*+\[", text) or "{" in text):
        return _of_json(source)
    if suffix in BY_SUFFIX and not _is_tabular(text):
        return BY_SUFFIX[suffix]
    return _of_table(source)


def _is_tabular(text: str) -> bool:
    lines = [line for line in text[:100_000].split("\n") if line.strip()]
    return 2 * sum(bool(re.search(r"\w[,;] ?\w", line)) for line in lines) > max(len(lines), 2)


def _of_table(source: Source) -> Format:
    from bnc.instances.graph.edge_list import has_header

    head = Table(source, rows=2 * TITLE_ROWS)
    if has_header(head):
        return EDGE_LIST
    if head.header(["diameter_mm"]) or head.header(["diameter_in"]):
        raise source.error(None, "this is a price list, not an instance; it goes with --sizes")
    return BARE_TABLE


def _of_json(source: Source) -> Format:
    root = parse(source)
    members = root.members()
    if "status" in members and "solution" in members:
        raise root.error("this is a result file, not an instance")
    if members.keys() & {"links", "edges"} and not members.keys() & {"kind", *BY_KEY}:
        return NODE_LINK
    kind = members["kind"].name() if "kind" in members and members["kind"].value else None
    if kind is not None and kind.lower() in BY_KIND:
        return BY_KIND[kind.lower()]
    if votes := [BY_KEY[key] for key in members if key in BY_KEY]:
        return max(votes, key=votes.count)
    if kind is not None:
        raise members["kind"].error(unknown_name("kind", kind, BY_KIND))
    for key in list(members)[:100]:
        if difflib.get_close_matches(key[:100].lower(), BY_KEY, cutoff=0.8):
            raise root.error(unknown_key(key, list(BY_KEY)))
    raise root.error("not an instance: it has no 'links', 'num_nodes', 'pipes' or 'kind'")
