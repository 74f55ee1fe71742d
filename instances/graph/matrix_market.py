"""Matrix Market files, read by scipy once their sizes and lines have been checked."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
from scipy.io import mmread
from scipy.sparse import coo_array

from bnc.core.errors import unknown_name
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.attributes import UNWEIGHTED, Link
from bnc.instances.graph.listing import Listing, parsing
from bnc.instances.limits import MAX_MATRIX_NODES, most_declared
from bnc.instances.source import Source

_BANNER = {
    "object": ("matrix",),
    "layout": ("coordinate", "array"),
    "field": ("real", "double", "integer", "pattern"),
    "symmetry": ("general", "symmetric"),
}


def read(source: Source, **options: Any) -> GraphProblem:
    """Nodes count from 1. The entries off the diagonal are the weights, or in a Laplacian minus."""
    rows = ((line, text.split()) for line, text in enumerate(source.text.split("\n"), start=1))
    (first, banner), *rest = [(line, words) for line, words in rows if words]
    layout, field, symmetry = _kind(source, first, banner)
    body = [(line, words) for line, words in rest if not words[0].startswith("%")]
    size, entries = _checked(source, body, layout, field, symmetry)
    # Listed entries are taken as they stand: scipy would mirror those of both triangles.
    stored = "general" if layout == "coordinate" else symmetry
    count = f" {len(entries)}" if layout == "coordinate" else ""
    head = [f"%%MatrixMarket matrix {layout} real {stored}", f"{size} {size}{count}"]
    with parsing(source, "Matrix Market"):
        matrix = coo_array(mmread(io.StringIO("\n".join([*head, *entries, ""]))))
    tails, heads, values = matrix.row + 1, matrix.col + 1, matrix.data
    listing = Listing({k: {} for k in range(1, size + 1)}, [])
    kept = (values != 0) & ((tails >= heads) if stored == "symmetric" else True)
    between = values[kept & (tails != heads)]
    if len(between) and between.max() < 0:
        listing.notes.append(
            "The matrix is read as a Laplacian: its entries are minus the weights."
        )
        values, kept = -values, kept & (tails != heads)
    elif len(between) and between.min() < 0 and options.get("weight") != UNWEIGHTED:
        cause = (
            "its entries have both signs, so they are no weights; --weight none takes 1 for each"
        )
        raise source.error(None, cause)
    triples = zip(tails[kept].tolist(), heads[kept].tolist(), values[kept].tolist(), strict=True)
    links: list[Link] = [(i, j, {} if field == "pattern" else {"weight": w}) for i, j, w in triples]
    listing.links = links
    if (
        symmetry == "general"
        and len(np.unique(np.sign(tails - heads)[kept & (tails != heads)])) > 1
    ):
        weights = {(i, j): data for i, j, data in links}
        listing.directed = any(weights.get((j, i)) != data for (i, j), data in weights.items())
    return listing.pose(**options)


def _kind(source: Source, line: int, banner: list[str]) -> list[str]:
    words = " ".join(banner).lower().partition("matrixmarket")[2].split()
    if len(words) != len(_BANNER):
        raise source.error(line, "expected a banner such as 'matrix coordinate real symmetric'")
    for word, (what, known) in zip(words, _BANNER.items(), strict=True):
        if word not in known:
            raise source.error(line, f"for a graph, {unknown_name(what, word, known)}")
    return words[1:]


def _checked(
    source: Source, body: list[tuple[int, list[str]]], layout: str, field: str, symmetry: str
) -> tuple[int, list[str]]:
    """The order, and the entries' lines in plain form. scipy would read 2,5 as 2."""
    listed = layout == "coordinate"
    if not body or len(body[0][1]) != 2 + listed:
        raise source.error(
            body[0][0] if body else None, "the line with the matrix's size is missing"
        )
    (line, words), *rest = body
    most = most_declared(source.text) if listed else MAX_MATRIX_NODES
    size, width = (source.whole_number(line, word, "the order", 2, most) for word in words[:2])
    if size != width:
        raise source.error(line, f"the matrix is not square: it is {size} by {width}")
    due = size * size if symmetry == "general" else size * (size + 1) // 2
    if listed:
        due = source.whole_number(line, words[2], "the count of entries", 0, 10**10)
    if len(rest) != due:
        hint = "; is the file cut off?" if len(rest) < due else ""
        raise source.error(line, f"{due:,} entries are due, and there are {len(rest):,}{hint}")
    entries, cells = [], 2 * listed + (field != "pattern" or not listed)
    for line, words in rest:
        if len(words) != cells:
            raise source.error(line, f"an entry has {cells} values here, not {len(words)}")
        place = [
            source.whole_number(line, word, "an index", 1, size) for word in words[: 2 * listed]
        ]
        value = source.number(line, words[-1]) if cells % 2 else 1.0
        entries.append(" ".join(map(repr, [*place, value])))
    return size, entries
