"""Mixed-integer SDPs whose optimum needs no solver: each assignment's is an eigenvalue or a solve.

Between them they have sparse, low-rank and dense coefficients, rows that vanish with a binary,
whole points on a cone's boundary, parallel rows, equalities, free variables, far
bounds, and costs on a lattice.
"""

import itertools

import numpy as np

from bnc.core.plugins import CutFamily, Row
from bnc.cuts.conic.separation import SeparationCuts
from bnc.heuristics.conic import HEURISTICS
from tests.soak.case import Kind
from tests.soak.conic import Model, _box, _grid, _posed, _sparse_component, _symmetric, _unit


def cases(seed):
    rng = np.random.default_rng([seed, 3])
    model = SHAPES[seed % len(SHAPES)](rng)
    return _posed(model, rng, decades=0), _posed(model, rng, decades=rng.choice([1, 2, 5]))


def _block(constant, matrices):
    lower = np.tril_indices(len(constant))
    return "PSD", len(constant), np.array([m[lower] for m in matrices]).T, constant[lower]


def _count(rng, row, most):
    """row · x is at most so much, or exactly that by one row or by two. And the test for it."""
    form = rng.integers(3)
    if form == 2:
        return (
            "L+",
            2,
            np.array([row, -row]),
            np.array([-most, most]),
        ), lambda total: total == most
    cone = "L=" if form else "L+"
    return (
        cone,
        1,
        -row[None],
        np.array([most]),
    ), lambda total: total == most if form else total <= most


def _least_eigenvalue(rng):
    """The greatest t with C + Σ xᵢAᵢ ⪰ t·I in one or two blocks, less a price for the integers."""
    (low, high), count = [((0, 1), 8), ((-1, 2), 4)][rng.integers(2)]
    cost = np.append(rng.choice([0, 0.3]) * rng.normal(size=count), -1)
    row, fits = _count(rng, np.append(np.ones(count), 0), int(rng.integers(1, count)))
    points = np.array([x for x in _grid(low, high, count) if fits(x.sum())])
    pieces, levels = [_box(low, high, count, count + 1), row], np.inf
    for order in rng.integers(2, 9, rng.integers(1, 3)):
        constant, *matrices = (_symmetric(rng, order) for _ in range(count + 1))
        pieces.append(_block(constant, [*matrices, -np.eye(order)]))
        values = np.linalg.eigvalsh(constant + np.tensordot(points, matrices, 1))
        levels = np.minimum(levels, values[:, 0])
    return Model(cost, pieces, count, np.c_[points, levels], 1e-9, leeway=1e-4)


def _far_count(rng):
    """That, and one more integer that gains up to a bound which the relaxation leaves out."""
    model, most = _least_eigenvalue(rng), np.round(10 ** rng.uniform(6.5, 10))
    pieces = [(c, size, np.pad(a, ((0, 0), (1, 0))), b) for c, size, a, b in model.pieces]
    count, first = np.eye(len(model.cost) + 1)[:2]
    pieces.append(("L+", 2, np.array([count, -count]), np.full(2, most)))
    if rng.random() < 0.7:
        pieces.append(("PSD", 2, np.array([-count, first, 0 * count]), np.array([2 * most, 0, 1])))
    points = np.c_[np.full(len(model.points), most), model.points]
    return model._replace(
        cost=np.append(-1, model.cost), pieces=pieces, integers=model.integers + 1, points=points
    )


def _ridge(rng):
    """The least t ≥ bᵀ(I + Σ zᵢaᵢaᵢᵀ)⁻¹b over a few columns, whose data may have six digits."""
    order, count = int(rng.integers(3, 8)), 9
    data, target = rng.normal(size=(count, order)), rng.normal(size=order)
    matrices = np.round(data[:, :, None] * data[:, None], rng.choice([6, 16]))
    row, fits = _count(rng, np.append(np.ones(count), 0), int(rng.integers(1, 5)))
    points = np.array([z for z in _grid(0, 1, count) if fits(z.sum())])
    errors = np.linalg.inv(np.eye(order) + np.tensordot(points, matrices, 1)) @ target @ target
    constant = np.block([[np.eye(order), target[:, None]], [target, 0]])
    terms = [*(np.pad(m, (0, 1)) for m in matrices), _unit(order + 1, order, order)]
    pieces = [_box(0, 1, count, count + 1), row, _block(constant, terms)]
    return Model(np.eye(count + 1)[-1], pieces, count, np.c_[points, errors], 1e-9, leeway=1e-4)


def _partition(rng):
    """Pairs that share one of k parts. Every design is on the boundary, with its data rounded."""
    order, parts = int(rng.integers(4, 8)), int(rng.integers(2, 4))
    first, second = np.triu_indices(order, 1)
    labels = np.array(list(itertools.product(range(parts), repeat=order)))
    points = np.unique(labels[:, first] == labels[:, second], axis=0).astype(float)
    cost = np.round(3 * rng.normal(size=len(first)), rng.choice([0, 1, 16]))
    share = rng.choice([1, 1 / 3, 0.7])
    constant = share * (parts * np.eye(order) - 1)
    terms = [share * parts * _unit(order, *pair) for pair in zip(first, second, strict=True)]
    pieces = [_box(0, 1, len(cost), len(cost)), _block(constant, terms)]
    if rng.random() < 0.5:
        row, fits = _count(rng, np.ones(len(cost)), int(rng.integers(2, len(cost))))
        pieces, points = [*pieces, row], points[fits(points.sum(axis=1))]
    return Model(cost, pieces, len(cost), points)


def _connectivity(rng):
    """The greatest t with L(z) ⪰ t·(I − 11ᵀ/n). Every term has the null vector 1."""
    order = int(rng.integers(4, 7))
    pairs = rng.permutation(list(itertools.combinations(np.eye(order), 2)))[:10]
    count, edges = len(pairs), (pairs[:, 0] - pairs[:, 1]) * rng.uniform(1, 3, (len(pairs), 1))
    laplacians = edges[:, :, None] * edges[:, None]
    row, fits = _count(rng, np.append(np.ones(count), 0), int(rng.integers(order - 1, count)))
    points = np.array([z for z in _grid(0, 1, count) if fits(z.sum())])
    levels = np.linalg.eigvalsh(np.tensordot(points, laplacians, 1))[:, 1]
    block = _block(np.zeros((order, order)), [*laplacians, 1 / order - np.eye(order)])
    pieces, cost = [_box(0, 1, count, count + 1), row, block], -np.eye(count + 1)[-1]
    return Model(cost, pieces, count, np.c_[points, levels], 1e-9, leeway=1e-4)


def _gramian(rng):
    """The greatest least eigenvalue of P with AP + PAᵀ + Σ zᵢbᵢbᵢᵀ = 0. No row bounds P."""
    order, count = int(rng.integers(2, 5)), 7
    square, inputs = rng.normal(size=(order, order)), rng.normal(size=(count, order))
    dynamics = square - (1 + np.linalg.norm(square, 2)) * np.eye(order)
    lower = np.tril_indices(order)
    basis = np.array([_unit(order, *place) for place in zip(*lower, strict=True)])
    drives, flows = inputs[:, :, None] * inputs[:, None], dynamics @ basis + basis @ dynamics.T
    equations = np.vstack([drives, flows, np.zeros((1, order, order))]).reshape(-1, order**2).T
    width = equations.shape[1]
    row, fits = _count(rng, 1.0 * (np.arange(width) < count), int(rng.integers(order, count)))
    points = np.array([z for z in _grid(0, 1, count) if fits(z.sum())])
    entries = -np.linalg.solve(flows[:, *lower].T, (points @ drives[:, *lower]).T).T
    levels = np.linalg.eigvalsh(np.tensordot(entries, basis, 1))[:, 0]
    block = _block(np.zeros((order, order)), [*(0 * drives), *basis, -np.eye(order)])
    pieces = [_box(0, 1, count, width), row, ("L=", order**2, equations, np.zeros(order**2)), block]
    return Model(
        -np.eye(width)[-1], pieces, count, np.c_[points, entries, levels], 1e-9, leeway=1e-4
    )


def _whole_points(rng):
    """Integers alone, in a block that few of their values keep semidefinite, or none."""
    (low, high), count = [((0, 1), 9), ((-2, 2), 4)][rng.integers(2)]
    order, points = int(rng.integers(2, 7)), _grid(low, high, count)
    matrices = np.round([_symmetric(rng, order) for _ in range(count)], rng.choice([0, 16]))
    planted = np.tensordot(points[rng.integers(len(points))], matrices, 1)
    constant = rng.choice([-0.5, 0, 1, 3]) * np.eye(order) - planted
    least = np.linalg.eigvalsh(constant + np.tensordot(points, matrices, 1))[:, 0]
    if ((least < -1e-12) & (least > -1e-3)).any():
        return _whole_points(rng)
    cost = np.round(2 * rng.normal(size=count), rng.choice([0, 1, 16]))
    pieces = [_box(low, high, count, count), _block(constant, matrices)]
    return Model(cost, pieces, count, points[least >= -1e-12])


class Tangents(CutFamily):
    """A user's family, which the semidefinite search takes: the cones' own cuts."""

    name = "tangents"

    def __init__(self, layout):
        self.cuts, self.upper = SeparationCuts(layout), layout.upper

    def initial(self):
        return [Row([k], 1.0, upper=most) for k, most in enumerate(self.upper) if most < np.inf]

    def separate(self, point):
        return self.cuts.separate(point)


SHAPES = [
    _least_eigenvalue,
    _ridge,
    _partition,
    _sparse_component,
    _connectivity,
    _gramian,
    _whole_points,
    _far_count,
]
SEMIDEFINITE = Kind(
    "conic",
    cases,
    lambda _: (),
    lambda _: HEURISTICS,
    own_search=(0.9, 0.9),
    added_cuts=(Tangents,),
    most_polls=5000,
)
