"""Makes a square matrix of a file's cells, of which the empty ones are NaN."""

from __future__ import annotations

import numpy as np

from bnc.instances.graph.matrix_labels import Layout
from bnc.instances.source import Source
from bnc.kernels.arrays import Bools, Floats

_WRITE_DIAGONAL = "write 0 on the diagonal"
_DOUBTFUL_SPACING = (
    f"cannot tell whether the empty row and column are nodes; remove them, or {_WRITE_DIAGONAL}"
)
_DOUBTFUL_DIAGONAL = f"cannot tell whether this triangle includes the diagonal; {_WRITE_DIAGONAL}"


def labelled(source: Source, cells: Floats, layout: Layout) -> Floats:
    size, filled = len(layout.names or ()), ~np.isnan(cells)
    rows = np.arange(len(cells))
    if layout.row_nodes is None and np.count_nonzero(filled.any(axis=1)) == size:
        rows = np.flatnonzero(filled.any(axis=1))
    elif layout.row_nodes is None and len(cells) != size:
        raise _not_square(source, int(filled.any(axis=1).sum()), size)
    columns = layout.column_nodes
    if columns is None:
        used = np.flatnonzero(filled.any(axis=0))
        places = used if len(used) == size else np.arange(min(size, cells.shape[1]))
        columns = dict(zip(places.tolist(), range(size), strict=False))
    for row, at in np.argwhere(filled & ~np.isin(np.arange(cells.shape[1]), list(columns)))[:1]:
        place = f"line {layout.rows[row].number}, column {layout.first_column + at + 1}"
        raise source.error(place, f"the matrix is not square: its labels name {size} nodes")
    weights = np.full((size, size), np.nan)
    row_nodes = np.array(layout.row_nodes or range(size))
    weights[row_nodes[:, None], list(columns.values())] = cells[rows[:, None], list(columns)]
    for gap in (0, 1):
        if size > 2 and _is_flush_left(~np.isnan(weights), gap):
            return _shifted(weights, gap)
    if _is_staircase(~np.isnan(weights)) and len(set(weights.diagonal())) > 1:
        raise source.error(None, _DOUBTFUL_DIAGONAL)
    return weights


def unlabelled(source: Source, cells: Floats) -> Floats:
    """An empty row or column is spacing, except in a triangle with an empty diagonal."""
    filled = ~np.isnan(cells)
    packed = cells[np.ix_(filled.any(axis=1), filled.any(axis=0))]
    if len(packed) > 1 and _is_flush_left(~np.isnan(packed), 0):
        packed = _shifted(packed, 0)
    height, width = packed.shape
    in_place = _triangle_in_place(cells)
    if (packed.diagonal() == 0).all():
        if in_place is not None and in_place.shape == cells.shape:
            raise source.error(None, _DOUBTFUL_SPACING)
        if (
            width == height + 1
            and np.isnan(packed[np.tril_indices(height, -1)]).all()
            and height > 1
        ):
            # The last row would hold only its 0.
            return np.pad(packed, ((0, 1), (0, 0)))
        if height == width:
            return packed
    if height == width and _is_staircase(~np.isnan(packed)):
        if height > 1 and len(set(packed.diagonal())) == 1 and in_place is None:
            raise source.error(None, _DOUBTFUL_DIAGONAL)
        if in_place is not None and len(in_place) != height + 1:
            raise source.error(None, _DOUBTFUL_SPACING)
        return np.pad(packed.T if np.isnan(packed[0, -1]) else packed, ((0, 1), (1, 0)))
    if in_place is not None:
        return in_place
    if height != width:
        raise _not_square(source, height, width)
    weights = np.nan_to_num(packed)
    if weights.diagonal().any() and not (np.tril(weights, -1).any() and np.triu(weights, 1).any()):
        raise source.error(None, _DOUBTFUL_DIAGONAL)
    return weights


def _triangle_in_place(cells: Floats) -> Floats | None:
    """The cells as they stand, if they are one side of a diagonal and leave out no node.

    A spreadsheet does not save the last row or column when it is empty.
    """
    filled = ~np.isnan(cells)
    size = max(cells.shape)
    short = np.subtract(size, cells.shape)
    if (
        short.max() > 1
        or (short[0] and not filled[-1].any())
        or (short[1] and not filled[:, -1].any())
    ):
        return None
    padding = ((0, short[0]), (0, short[1]))
    filled = np.pad(filled, padding)
    one_sided = not np.tril(filled).any() or not np.triu(filled).any()
    if not one_sided or not (filled.any(axis=0) | filled.any(axis=1)).all():
        return None
    return np.pad(cells, padding)


def _is_staircase(filled: Bools) -> bool:
    """Whether just the diagonal and one side of it are filled."""
    lower = np.tri(len(filled), dtype=bool)
    return np.array_equal(filled, lower) or np.array_equal(filled, lower.T)


def _is_flush_left(filled: Bools, gap: int) -> bool:
    """Whether it is an upper triangle, `gap` cells from the diagonal, pushed to the left."""
    return np.array_equal(filled, np.tri(len(filled), k=-gap, dtype=bool)[::-1])


def _shifted(cells: Floats, gap: int) -> Floats:
    return np.array([np.roll(row, shift + gap) for shift, row in enumerate(cells)])


def _not_square(source: Source, rows: int, columns: int) -> Exception:
    hint = "; is the file cut off?" if rows < columns else ""
    if columns == 3 < rows:
        hint = "; an edge list needs the header from,to,weight"
    cause = f"the matrix is not square: it has {rows} rows and {columns} columns{hint}"
    return source.error(None, cause)
