"""A square weight matrix as CSV, with or without labels, whole or as one triangle."""

from __future__ import annotations

import numpy as np

from bnc.graph.problem.sources import Graph, of_matrices
from bnc.instances.graph.listing import similar_names
from bnc.instances.graph.matrix_labels import NO_EDGE, Layout, layout_of
from bnc.instances.graph.matrix_shapes import labelled, unlabelled
from bnc.instances.numerals import Numerals
from bnc.instances.table import Table
from bnc.kernels.arrays import Floats


def read_matrix(table: Table) -> Graph:
    """0 or an empty cell is no edge. Nodes have their labels, or else count from 1."""
    source, layout = table.source, layout_of(table)
    figures = (cell for line in layout.rows for cell in line.cells[layout.first_column :])
    numerals = table.numerals(figures, lenient=True)
    cells = _cells(table, layout, numerals)
    weights = unlabelled(source, cells) if layout.names is None else labelled(source, cells, layout)
    graph = of_matrices(np.nan_to_num(weights, copy=False), None, None, layout.names)
    return graph._replace(notes=numerals.notes + similar_names(graph.nodes))


def _cells(table: Table, layout: Layout, numerals: Numerals) -> Floats:
    """The figures beside the labels, each in its place. An empty cell is NaN."""
    rows, first = layout.rows, layout.first_column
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
