"""A node's relaxation, without what its box has settled.

Fixed variables go into the constants. Rows that cannot bind are left out, and so is a block's row
that only its own diagonal entry fills: were that 0, the relaxation would have no interior.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.conic.methods.semidefinite.coefficients import PAIR_WORK, PRODUCT_WORK, Coefficients
from bnc.conic.methods.semidefinite.model import Model, Places
from bnc.conic.methods.semidefinite.parameters import STEP
from bnc.kernels.arrays import Floats, Floats2, Ints, Ints2
from bnc.kernels.buffers import matrix_in
from bnc.kernels.jit import compiled

UNKNOWNS, EQUALITIES, ROWS, LINEAR, BLOCKS = range(5)
"""Places in `Reduced.sizes`. The linear constraints are the model's rows, and then bounds."""
ORDER, SOURCE, ENTRY, KEPT, TERM, VECTOR, DENSE, PACKED = range(8)
"""Columns of `Reduced.blocks`: its order, its first row in the model, and where its parts start."""


class Reduced(NamedTuple):
    """The arrays are as long as the root needs. Each node uses their first entries."""

    sizes: Ints
    variables: Ints
    """By unknown."""
    places: Ints
    """By variable: its unknown, or −1 if it is fixed."""
    starts: Places
    columns: Places
    values: Floats
    offset: Floats
    sources: Ints
    """By row, the model's."""
    blocks: Ints2
    """One more than there are, where the parts of the last one end."""
    constants: Floats
    kept: Ints
    """The rows of each block that are left."""
    terms: Places
    """Three numbers each: the unknown, u and v. They count `vectors` if the block has any."""
    weights: Floats
    vectors: Floats
    dense: Ints
    packed: Floats
    """The dense unknowns' lower triangles."""
    slots: Ints
    """Scratch."""

    @classmethod
    def allocate(cls, model: Model, coefficients: Coefficients, spare: int) -> Reduced:
        """With room for `spare` rows to be filled later."""
        width, orders = len(model.cost), model.orders
        rows, entries = (
            model.linear + 2 * width,
            int(model.starts[model.linear]) + (2 + spare) * width,
        )
        _, vectors, dense = np.diff(coefficients.starts, axis=0).T
        return cls(
            np.zeros(5, np.int64),
            np.zeros(width, np.int64),
            np.zeros(width, np.int64),
            np.zeros(rows + 1, np.uint32),
            np.zeros(entries, np.uint32),
            np.zeros(entries),
            np.zeros(rows),
            np.zeros(rows, np.int64),
            np.zeros((len(orders) + 1, 8), np.int64),
            np.zeros(orders @ orders),
            np.zeros(orders.sum(), np.int64),
            np.zeros(coefficients.terms.size, np.uint32),
            np.zeros(len(coefficients.weights)),
            np.zeros(vectors.sum() + (vectors > 0) @ orders**2),
            np.zeros(dense.sum(), np.int64),
            np.zeros(dense @ (orders * (orders + 1) // 2)),
            np.zeros(width + 2 * orders.max(initial=0), np.int64),
        )


@compiled(entry=True)
def reduce(
    model: Model, coefficients: Coefficients, box: Floats2, point: Floats, node: Reduced
) -> float:
    """Fills the node, and returns the work of a step. `point` gets the fixed variables' values."""
    count = 0
    for i in range(len(point)):
        lower, upper = box[0, i], box[1, i]
        thin = 0.0 if model.is_integer[i] else STEP.thin * max(1.0, lower, -upper)
        if upper - lower <= thin:
            node.places[i] = -1
            point[i] = 0.0 if lower <= 0 <= upper else (lower + upper) / 2
        else:
            node.places[i], node.variables[count] = count, i
            count += 1
    node.sizes[UNKNOWNS], node.sizes[BLOCKS] = count, 0
    _reduce_rows(model, box, point, node)
    for block in range(len(model.orders)):
        if _keep_rows(model, block, point, node):
            _reduce_terms(coefficients, block, model.orders[block], node)
            _fill_matrices(model, coefficients, block, point, node)
            node.sizes[BLOCKS] += 1
    return _step_work(node)


@compiled
def _step_work(node: Reduced) -> float:
    count, equalities = 1.0 * node.sizes[UNKNOWNS], 1.0 * node.sizes[EQUALITIES]
    products = count * (count + 3 * equalities) * (count + 3 * equalities + 200) / 5
    work = 2e3
    for row in range(node.sizes[LINEAR]):
        work += 50.0 + 0.5 * (node.starts[row + 1] - node.starts[row]) ** 2
    for block in range(node.sizes[BLOCKS]):
        this, after = node.blocks[block], node.blocks[block + 1]
        order, terms, dense = this[ORDER], after[TERM] - this[TERM], after[DENSE] - this[DENSE]
        vectors = (after[VECTOR] - this[VECTOR]) / order
        products += order * order * (20 * order + 900 + dense * (2 * order + dense / 2 + 40))
        products += vectors * order * (7 * order + 2 * vectors)
        work += 3e3 + PAIR_WORK * terms * (terms / 2 + dense)
    return work + PRODUCT_WORK * products


@compiled
def _reduce_rows(model: Model, box: Floats2, point: Floats, node: Reduced) -> None:
    count = end = node.sizes[EQUALITIES] = 0
    for row in range(model.linear):
        start, constant, least = end, model.offset[row], 0.0
        for k in range(model.starts[row], model.starts[row + 1]):
            value, i = model.values[k], model.columns[k]
            if node.places[i] < 0:
                constant += value * point[i]
            else:
                least += value * box[0 if value > 0 else 1, i]
                node.columns[end], node.values[end] = node.places[i], value
                end += 1
        is_slack = row >= model.equalities and least + constant >= -STEP.thin
        if end == start or is_slack:
            end = start
            continue
        node.offset[count], node.sources[count], node.starts[count + 1] = constant, row, end
        count += 1
        node.sizes[EQUALITIES] += row < model.equalities
    node.sizes[ROWS] = count
    for unknown in range(node.sizes[UNKNOWNS]):
        for side in range(2):
            bound, sign = box[side, node.variables[unknown]], 1.0 - 2 * side
            if sign * bound > -STEP.far:
                node.columns[end], node.values[end] = unknown, sign
                end += 1
                node.offset[count], node.starts[count + 1] = -sign * bound, end
                count += 1
    node.sizes[LINEAR] = count


@compiled
def _keep_rows(model: Model, block: int, point: Floats, node: Reduced) -> bool:
    """Lists the block's rows that are left, and leaves each one's new place in `slots`."""
    order, row, places = model.orders[block], model.firsts[block], node.slots
    for i in range(order):
        places[i] = -1
        for j in range(i + 1):
            if places[i] < 0 or places[j] < 0:
                constant, gross, moves = model.offset[row], abs(model.offset[row]), False
                for k in range(model.starts[row], model.starts[row + 1]):
                    moves = node.places[model.columns[k]] >= 0
                    if moves:
                        break
                    constant += model.values[k] * point[model.columns[k]]
                    gross += abs(model.values[k] * point[model.columns[k]])
                if moves or (-constant if i == j else abs(constant)) > STEP.thin * gross:
                    places[i] = places[j] = 0
            row += 1
    this, after = node.blocks[node.sizes[BLOCKS]], node.blocks[node.sizes[BLOCKS] + 1]
    count = 0
    for i in range(order):
        if places[i] == 0:
            places[i], node.kept[this[KEPT] + count] = count, i
            count += 1
    this[ORDER], this[SOURCE] = count, model.firsts[block]
    after[KEPT], after[ENTRY] = this[KEPT] + count, this[ENTRY] + count * count
    return count > 0


@compiled
def _reduce_terms(coefficients: Coefficients, block: int, full: int, node: Reduced) -> None:
    """Where some term has an eigenvector, each unit vector in use becomes a vector too."""
    this, after = node.blocks[node.sizes[BLOCKS]], node.blocks[node.sizes[BLOCKS] + 1]
    order, terms, starts = this[ORDER], coefficients.terms, coefficients.starts
    places, units, has_vectors = node.slots, node.slots[full:], False
    for t in range(starts[block, 0], starts[block + 1, 0]):
        has_vectors |= node.places[terms[t, 0]] >= 0 and terms[t, 1] >= full
    for i in range(full):
        units[i] = -1 if has_vectors else places[i]
    end, count = this[TERM], 0
    for t in range(starts[block, 0], starts[block + 1, 0]):
        if node.places[terms[t, 0]] < 0:
            continue
        for side in range(1, 3):
            u = terms[t, side]
            if (u < full and units[u] < 0) or (u >= full and side == 1):
                source = starts[block, 1] + (u - full) * full
                for k in range(order):
                    i = node.kept[this[KEPT] + k]
                    entry = coefficients.vectors[source + i] if u >= full else 1.0 * (i == u)
                    node.vectors[this[VECTOR] + count * order + k] = entry
                if u < full:
                    units[u] = count
                count += 1
            node.terms[3 * end + side] = units[u] if u < full else count - 1
        node.terms[3 * end], node.weights[end] = node.places[terms[t, 0]], coefficients.weights[t]
        end += 1
    after[TERM], after[VECTOR] = end, this[VECTOR] + count * order


@compiled
def _fill_matrices(
    model: Model, coefficients: Coefficients, block: int, point: Floats, node: Reduced
) -> None:
    """The constant matrix, and the dense ones."""
    this, after = node.blocks[node.sizes[BLOCKS]], node.blocks[node.sizes[BLOCKS] + 1]
    order, kept, slots = this[ORDER], node.kept[this[KEPT] :], node.slots
    length, count = order * (order + 1) // 2, 0
    for unknown in range(node.sizes[UNKNOWNS]):
        slots[unknown] = -1
    for k in range(coefficients.starts[block, 2], coefficients.starts[block + 1, 2]):
        unknown = node.places[coefficients.dense[k]]
        if unknown >= 0:
            slots[unknown], node.dense[this[DENSE] + count] = this[PACKED] + count * length, unknown
            count += 1
    after[DENSE], after[PACKED] = this[DENSE] + count, this[PACKED] + count * length
    for k in range(this[PACKED], after[PACKED]):
        node.packed[k] = 0.0
    constants, entry = matrix_in(node.constants, this[ENTRY], order), 0
    for i in range(order):
        for j in range(i + 1):
            row = this[SOURCE] + kept[i] * (kept[i] + 1) // 2 + kept[j]
            constant = model.offset[row]
            for k in range(model.starts[row], model.starts[row + 1]):
                unknown = node.places[model.columns[k]]
                if unknown < 0:
                    constant += model.values[k] * point[model.columns[k]]
                elif count and slots[unknown] >= 0:
                    node.packed[slots[unknown] + entry] = model.values[k]
            constants[i, j] = constants[j, i] = constant
            entry += 1
