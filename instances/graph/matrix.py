"""A square weight matrix as CSV, with or without labels, whole or as one triangle."""

from __future__ import annotations

from typing import Any

import numpy as np

from bnc.graph.problem import GraphProblem
from bnc.instances.graph.matrix_labels import NO_EDGE, Layout, layout_of
from bnc.instances.graph.matrix_shapes import labelled, unlabelled
from bnc.instances.source import Source
from bnc.instances.table import Table
from bnc.kernels.arrays import Floats


def read(source: Source, **limits: Any) -> GraphProblem:
    """0 or an empty cell is no edge. Nodes have their labels, or else count from 1."""
    table = Table(source)
    layout = layout_of(table)
    cells = _cells(table, layout)
    weights = unlabelled(source, cells) if layout.names is None else labelled(source, cells, layout)
    return GraphProblem.from_matrix(
        np.nan_to_num(weights, copy=False),
        nodes=layout.names,
        **limits,
    )


def _cells(table: Table, layout: Layout) -> Floats:
    """The figures beside the labels, each in its place. An empty cell is NaN."""
    rows, first = layout.rows, layout.first_column
    numerals = table.numerals(cell for line in rows for cell in line.cells[first:])
    cells = np.full((len(rows), layout.width), np.nan)
    for row, line in zip(cells, rows, strict=True):
        for k, cell in enumerate(line.cells[first:]):
            if not cell:
                continue
            place = line.number, first + k + 1
            row[k] = weight = 0 if cell == "0" or cell in NO_EDGE else numerals.number(*place, cell)
            if weight < 0:
                cause = f"the weight {cell[:40]} is negative"
                raise table.source.error("line {}, column {}".format(*place), cause)
    return cells
