"""Conic programs: over random cones, and with the shapes that users' models have."""

import itertools
from typing import NamedTuple

import numpy as np

from bnc.cuts.conic import FAMILIES
from bnc.heuristics.conic import HEURISTICS
from bnc.problems.conic import ConicProgram
from tests.soak.case import Kind, ranked
from tests.support.conic import optimal_points, random_parts


class Model(NamedTuple):
    """To minimise. Its integer variables come first."""

    cost: np.ndarray
    pieces: list
    """Each a cone, its size, a matrix and an offset."""
    integers: int
    points: np.ndarray
    """The best point of each feasible assignment."""
    doubt: float = 0.0
    indicators: tuple = ()
    """Pairs of a row and its binary variable."""


def program_cases(seed):
    rng = np.random.default_rng([seed, 1])
    shapes = [_random_cones, _random_cones, _lattice_ball, _best_subset, _penalised]
    model = shapes[seed % len(shapes)](rng)
    return _posed(model, rng, decades=0), _posed(model, rng, decades=rng.choice([2, 4, 7]))


def _random_cones(rng):
    cost, pieces, integer, _ = random_parts(rng, continuous=int(rng.integers(0, 4)))
    points = np.reshape(optimal_points(cost, pieces, integer, "min"), (-1, len(cost)))
    points[:, integer] = np.round(points[:, integer])
    return Model(cost, pieces, len(integer), points, 2e-5)


def _lattice_ball(rng):
    """Whole data, so many points lie exactly on the cone, and many costs are tied."""
    count = 4
    matrix, offset = rng.integers(-2, 3, (3, count)), rng.integers(-2, 3, 3)
    radius = int(rng.integers(0, 6))
    points = _grid(-2, 2, count)
    points = points[np.square(points @ matrix.T + offset).sum(axis=1) <= radius**2]
    cost = rng.integers(-3, 4, count) + rng.choice([0, 1e-4]) * rng.random(count)
    return Model(
        cost, [_box(-2, 2, count, count), _ball(rng, radius, matrix, offset)], count, points
    )


def _best_subset(rng):
    """Least squares on two of five columns, switched by indicators or by a big M."""
    count, most = 5, 2
    data, target = rng.normal(size=(7, count)), rng.normal(size=7)
    points = []
    for used in _grid(0, 1, count):
        if used.sum() <= most:
            weights = np.zeros(count)
            weights[used > 0] = np.linalg.lstsq(data[:, used > 0], target)[0]
            points.append([*(1 - used), *weights, np.linalg.norm(data @ weights - target)])
    off, weight, (error,) = np.split(np.eye(2 * count + 1), [count, 2 * count])
    big = rng.choice([0, 1e2, 1e4, 1e7])
    links = np.vstack([weight - big * off, -weight - big * off])
    pieces = [
        ("L+", 2 * count, links, np.full(2 * count, big)),
        ("L+", 1, off.sum(axis=0)[None], [most - count]),
        _box(0, 1, count, len(error)),
        ("Q", 8, np.vstack([error, data @ weight]), np.append(0, -target)),
    ]
    indicators = () if big else tuple((row, row % count) for row in range(2 * count))
    return Model(error, pieces, count, np.array(points), 1e-5, indicators)


def _penalised(rng):
    """A knapsack in a ball, which one more item may enlarge at a prohibitive price."""
    count = 8
    matrix, radius = rng.uniform(-0.2, 1, (3, count)), rng.uniform(1.5, 3)
    cost = np.append(-1 - rng.choice([1e-3, 1]) * rng.random(count), 10 ** rng.uniform(3, 12))
    points = _grid(0, 1, count + 1)
    points = points[np.linalg.norm(points[:, :-1] @ matrix.T, axis=1) <= radius + points[:, -1]]
    rows = np.vstack([np.eye(count + 1)[-1], np.c_[matrix, np.zeros(3)]])
    pieces = [_box(0, 1, count + 1, count + 1), ("Q", 4, rows, [radius, 0, 0, 0])]
    return Model(cost, pieces, count + 1, points)


def _grid(low, high, count):
    return np.array(list(itertools.product(range(low, high + 1), repeat=count)), dtype=float)


def _box(low, high, count, width):
    first = np.eye(count, width)
    return "L+", 2 * count, np.vstack([first, -first]), np.repeat([-low, high], count)


def _ball(rng, radius, matrix, offset):
    """‖matrix · x + offset‖ ≤ radius, as one of three cones."""
    rows, nothing = np.c_[matrix, offset], np.zeros(matrix.shape[1])
    cone, size = str(rng.choice(["Q", "QR", "PSD"])), len(rows) + 1
    if cone == "Q":
        rows = np.vstack([[*nothing, radius], rows])
    elif cone == "QR":
        rows, size = np.vstack([[*nothing, radius**2], [*nothing, 0.5], rows]), size + 1
    else:
        arrow = np.eye(size)[:, :, None] * [*nothing, radius]
        arrow[1:, 0] = rows
        rows = arrow[np.tril_indices(size)]
    return cone, size, rows[:, :-1], rows[:, -1]


def _posed(model, rng, decades):
    """In any order and sense, with cones, cost and continuous variables in units of their own."""
    width = len(model.cost)
    order, units = rng.permutation(width), 10 ** rng.uniform(-decades, decades, width)
    units[: model.integers] = 1.0
    factors = 10 ** rng.uniform(-decades, decades, len(model.pieces))
    sign = rng.choice([1, -1])
    currency = sign * 10 ** rng.uniform(-min(decades, 4), decades)
    scaled = [
        (factor * np.asarray(matrix), factor * np.asarray(offset))
        for factor, (_, _, matrix, offset) in zip(factors, model.pieces, strict=True)
    ]
    places = np.argsort(order)
    problem = ConicProgram(
        (currency * model.cost * units)[order],
        (np.vstack([matrix for matrix, _ in scaled]) * units)[:, order],
        np.concatenate([offset for _, offset in scaled]),
        [piece[:2] for piece in model.pieces],
        integer=places[: model.integers],
        sense="min" if sign > 0 else "max",
        indicators={row: int(places[variable]) for row, variable in model.indicators},
    )
    designs, values = (model.points / units)[:, order], currency * (model.points @ model.cost)
    doubt = abs(currency) * max(model.doubt, 1e-12)
    return ranked(problem, designs, values, doubt=doubt, leeway=10 * doubt)


CONIC = Kind("conic", program_cases, lambda _: FAMILIES, lambda _: HEURISTICS)
