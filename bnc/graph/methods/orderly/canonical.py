"""Finds a renumbering of the nodes that makes a partial graph's adjacency matrix greater.

Matrices are compared row by row, and in a row an edge to a lower node counts first. Every graph
has a greatest numbering among those that keep the degrees in their order. So a partial graph whose
every completion has a greater numbering can be dropped, and a renumbering that is missed costs
only time.
"""

from __future__ import annotations

from bnc.kernels.arrays import Ints, Ints2, Ints3
from bnc.kernels.bits import count_bits, lowest_bit
from bnc.kernels.jit import compiled


@compiled(entry=True)
def find_greater_numbering(
    neighbours: Ints,
    starts: int,
    last: int,
    cells: Ints3,
    path: Ints2,
    most_steps: int,
    images: Ints,
) -> bool:
    """The verdict below. If it is true, `images` gets each node's new number."""
    row = first_greater_row(neighbours, starts, last, cells, path, most_steps)[0]
    if row < 0:
        return False
    for place in range(row + 1):
        images[path[1, place]] = place
    node, k = path[1, row], 0
    while cells[row, k, 0]:
        members, places = cells[row, k, 0] & ~(1 << node), cells[row, k, 1] & ~(1 << row)
        for part in (members & neighbours[node], members & ~neighbours[node]):
            while part:
                images[lowest_bit(part)] = lowest_bit(places)
                part, places = part & part - 1, places & places - 1
        k += 1
    return True


@compiled
def first_greater_row(
    neighbours: Ints, starts: int, last: int, cells: Ints3, path: Ints2, most_steps: int
) -> tuple[int, int]:
    """The row in which a numbering is greater, or −1, and the steps taken.

    The rows up to `last` are complete.

    `starts` marks the first node of each degree. A cell is a run of nodes that the degrees and the
    earlier rows do not tell apart. `cells` and `path` are scratch. An edge that is still to come
    can only make a row greater.
    """
    size, steps = len(neighbours), 0
    _list_cells(starts, size, cells[0])
    # By row: the nodes still to try in its place, and the one in it.
    untried, placed = path[0], path[1]
    row, untried[0] = 0, cells[0, 0, 0]
    while row >= 0 and steps < most_steps:
        if not untried[row]:
            row -= 1
            continue
        node = placed[row] = lowest_bit(untried[row])
        untried[row] &= untried[row] - 1
        steps += 1
        order = _compare(neighbours[node], neighbours[row], node, cells[row], cells[row + 1])
        if order > 0:
            return row, steps
        if order == 0 and row < last:
            row += 1
            untried[row] = cells[row, 0, 0]
        elif order == 0:
            # An automorphism: from where it leaves the identity, all is as it was there.
            first = 0
            while first < row and placed[first] == first:
                first += 1
            row = first
    return -1, steps


@compiled(inline=True)
def _list_cells(starts: int, size: int, cells: Ints2) -> None:
    """Each cell gets the nodes that it holds, and the places that they take. A 0 ends the list."""
    count = -1
    for node in range(size):
        if starts >> node & 1:
            count += 1
            cells[count, 0] = 0
        cells[count, 0] |= 1 << node
        cells[count, 1] = cells[count, 0]
    cells[count + 1, 0] = 0


@compiled(inline=True)
def _compare(neighbours: int, row: int, node: int, cells: Ints2, refined: Ints2) -> int:
    """The sign of the node's greatest row less the given one. If equal, splits the cells by it."""
    k = count = 0
    while cells[k, 0]:
        members, places = cells[k, 0], cells[k, 1]
        if not k:
            members, places = members ^ 1 << node, places & places - 1
        difference = count_bits(members & neighbours) - count_bits(places & row)
        if difference:
            return difference
        if places & row:
            refined[count, 0], refined[count, 1] = members & neighbours, places & row
            count += 1
        if places & ~row:
            refined[count, 0], refined[count, 1] = members & ~neighbours, places & ~row
            count += 1
        k += 1
    refined[count, 0] = 0
    return 0
