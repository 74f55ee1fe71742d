"""Seeded mixed-integer SDPs, in the formulations of the SCIP-SDP papers.

A name is the family, its arguments and a seed, as in cls-32-48-5-1.
"""

import itertools

import numpy as np
from scipy import sparse

from bnc import ConicProgram


def build(name):
    family, *arguments, seed = name.split("-")
    return FAMILIES[family](np.random.default_rng(int(seed)), *map(int, arguments))


def _program(cost, binaries, rows, blocks):
    """The binaries come first. A row is (a, b) for a·x + b ≥ 0. A block is its constant matrix, and
    its lower triangle as a matrix over the variables.
    """
    first = np.eye(binaries, len(cost))
    rows = [(first, np.zeros(binaries)), (-first, np.ones(binaries)), *rows]
    matrices = [sparse.csr_array(np.atleast_2d(a)) for a, _ in rows]
    offsets = [np.broadcast_to(b, a.shape[0]) for a, (_, b) in zip(matrices, rows, strict=True)]
    cones = [("L+", sum(map(len, offsets))), *(("PSD", len(constant)) for constant, _ in blocks)]
    matrices += [sparse.csr_array(terms) for _, terms in blocks]
    offsets += [_triangle(constant) for constant, _ in blocks]
    matrix, offset = sparse.vstack(matrices), np.concatenate(offsets)
    return ConicProgram(cost, matrix, offset, cones, integer=range(binaries))


def _triangle(matrices):
    """Of one matrix, or of several as columns."""
    return matrices[..., *np.tril_indices(matrices.shape[-1])].T


def _bordered(matrix, border, corner):
    return np.block([[matrix, border[:, None]], [border, corner]])


def _squares(vectors):
    """The triangles of vvᵀ, with a last row and column of zeros."""
    padded = np.pad(vectors, ((0, 0), (0, 1)))
    return _triangle(padded[:, :, None] * padded[:, None])


def least_squares(rng, samples, features, most):
    """Ridge regression on at most so many features (Pilanci, Wainwright and El Ghaoui)."""
    data, truth = rng.normal(size=(samples, features)), np.zeros(features)
    weights = rng.choice([-1, 1], most) * rng.uniform(0.3, 1, most)
    truth[rng.choice(features, most, replace=False)] = weights
    constant = _bordered(np.eye(samples), data @ truth + rng.normal(size=samples), 0.0)
    terms = np.pad(_squares(data.T) / np.sqrt(samples), ((0, 0), (0, 1)))
    terms[-1, -1], error = 1.0, np.eye(features + 1)[-1]
    return _program(error, features, [(error - 1, most)], [(constant, terms)])


def partition(rng, height, width, parts):
    """The least weight within k parts of about equal size, on a torus with diagonals."""
    order = height * width
    nodes, weights = np.arange(order).reshape(height, width), np.zeros((order, order))
    for (row, column), node in np.ndenumerate(nodes):
        for down, right in (0, 1), (1, 0), (1, 1):
            other = nodes[(row + down) % height, (column + right) % width]
            weights[node, other] = weights[other, node] = round(100 * rng.normal())
    low, high = np.triu_indices(order, 1)
    places = high * (high + 1) // 2 + low, np.arange(len(low))
    shape = order * (order + 1) // 2, len(low)
    terms = sparse.csr_array((np.full(len(low), parts / (parts - 1)), places), shape=shape)
    mates = np.eye(order)[:, low] + np.eye(order)[:, high]
    rows = [(mates, 2 - order // parts), (-mates, np.ceil(order / parts))]
    constant = (parts * np.eye(order) - 1) / (parts - 1)
    return _program(weights[low, high], len(low), rows, [(constant, terms)])


def truss(rng, columns, rows, areas, loads):
    """The lightest cantilever, in whole areas, with at most twice the heaviest one's compliance."""
    nodes, lengths, bars = np.argwhere(np.ones((columns, rows))), [], []
    for one, other in itertools.combinations(range(len(nodes)), 2):
        if other >= rows and np.abs(span := nodes[other] - nodes[one]).max() == 1:
            lengths.append(np.hypot(*span))
            ends = np.eye(len(nodes))[other] - np.eye(len(nodes))[one]
            bars.append(np.kron(ends[rows:], span) / lengths[-1] ** 1.5)
    bars, sizes, blocks = np.array(bars), np.arange(1, areas + 1), []
    for _ in range(loads):
        force = np.zeros((len(nodes) - rows, 2))
        node, angle = -1 - rng.integers(rows), rng.uniform(0, np.pi)
        force[node] = np.cos(angle), -np.sin(angle)
        limit = 2 * force.ravel() @ np.linalg.solve(areas * bars.T @ bars, force.ravel())
        constant = _bordered(np.zeros((force.size, force.size)), force.ravel(), limit)
        blocks.append((constant, np.kron(_squares(bars), sizes)))
    one_area = (-np.kron(np.eye(len(bars)), np.ones(areas)), 1)
    return _program(np.kron(lengths, sizes), len(bars) * areas, [one_area], blocks)


def isometry(rng, samples, order, most, sign=1):
    """The least ‖Ax‖² over unit vectors with few entries (Gally and Pfetsch), or the greatest."""
    data = rng.normal(size=(samples, order))
    i, j = np.tril_indices(order)
    chosen, entries = np.split(np.eye(order + len(i)), [order])
    trace, apart = entries[i == j].sum(axis=0), i != j
    rows = [(chosen - entries[~apart], 0), (trace, -1), (-trace, 1), (-chosen.sum(axis=0), most)]
    rows += [(chosen[k[apart]] / 2 + side * entries[apart], 0) for k in (i, j) for side in (1, -1)]
    cost = sign * (1 + apart) * _triangle(data.T @ data / samples) @ entries
    return _program(cost, order, rows, [(np.zeros((order, order)), entries)])


def random_block(rng, order, binaries, continuous, slack):
    """Dense matrices, and a planted point so far inside the cone (after Kobayashi and Takano)."""
    matrices, planted = [], []
    for k in range(binaries + continuous):
        square = rng.uniform(-1, 1, (order, order))
        matrices.append(np.where(np.tri(order), square.T, square))
        planted.append(rng.integers(2) if k < binaries else rng.uniform())
    matrices, others = np.array(matrices), np.eye(len(planted))[binaries:]
    block = slack * np.eye(order) + np.tensordot(planted, matrices, 1), -_triangle(matrices)
    cost = -np.trace(matrices, axis1=1, axis2=2)
    return _program(cost, binaries, [(others, 0), (-others, 1)], [block])


FAMILIES = {
    "cls": least_squares,
    "mkp": partition,
    "truss": truss,
    "rip": isometry,
    "spca": lambda *arguments: isometry(*arguments, sign=-1),
    "random": random_block,
}
