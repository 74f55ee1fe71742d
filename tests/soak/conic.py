"""Conic programs: over random cones, and with the shapes that users' models have."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bnc.conic.methods.parameters import TRIAL_VARIABLES
from bnc.conic.problem import ConicProgram
from bnc.conic.problem.program import TOLERANCE
from bnc.conic.problem.scales import FLOOR_MARGIN
from bnc.cuts.conic import FAMILIES
from bnc.heuristics.conic import HEURISTICS
from tests.soak.case import Kind, ranked
from tests.support.conic import CONES, POWER_CONES, optimal_points, random_parts


class Model(NamedTuple):
    """To minimise. Its integer variables come first."""

    cost: np.ndarray
    pieces: list
    """Each a cone, its size, a matrix, an offset, and a power cone's exponents."""
    integers: int
    points: np.ndarray
    """The best point of each feasible assignment."""
    doubt: float = 0.0
    indicators: tuple = ()
    """Pairs of a row and its binary variable."""
    leeway: float = 0.0
    """What the tolerance may gain, beyond the usual."""
    gain: Callable[[float, np.ndarray], float] | None = None
    """Likewise, from a design's violation and the least size that each variable counts as."""


def program_cases(seed):
    rng = np.random.default_rng([seed, 1])
    model = SHAPES[seed % len(SHAPES)](rng)
    return _posed(model, rng, decades=0), _posed(model, rng, decades=rng.choice([2, 4, 7]))


def _random_cones(rng, cones=CONES):
    cost, pieces, integer, _ = random_parts(rng, continuous=int(rng.integers(0, 4)), cones=cones)
    points = np.reshape(optimal_points(cost, pieces, integer, "min"), (-1, len(cost)))
    points[:, integer] = np.round(points[:, integer])
    return Model(cost, pieces, len(integer), points, 2e-5)


def _power_cones(rng):
    return _random_cones(rng, POWER_CONES)


def _returns_to_scale(rng):
    """Whole inputs n, perhaps 0, yield t ≤ n₁^α·n₂^(1 − α). A side is n, or a row holds it to n."""
    exponent, price = rng.choice([0.02, rng.uniform(0.05, 0.95)]), rng.uniform(0.5, 3)
    cost, unit = np.array([*rng.uniform(0.2, 1, 2), 0.0, -price]), np.eye(4)
    first = unit[2 * rng.integers(2)]
    points = _grid(0, 3, 2)
    points = points[points.sum(axis=1) <= (room := rng.integers(1, 6))]
    yields = points[:, 0] ** exponent * points[:, 1] ** (1 - exponent)
    pieces = [
        _box(0, 3, 2, 4),
        ("L+", 3, np.array([unit[0] - unit[2], unit[2], -unit[0] - unit[1]]), [0, 0, room]),
        ("POW", 3, np.array([first, unit[1], unit[3]]), np.zeros(3), (exponent, 1 - exponent)),
    ]
    return Model(cost, pieces, 2, np.c_[points, points[:, 0], yields], 1e-6)


def _switched_quadratic(rng):
    """An indefinite quadratic of 0 ≤ v ≤ y, with y binary, in the rank-one matrix of (1, v)."""
    count = 3
    form, fees = _random_symmetric(rng, count + 1), rng.uniform(0, 0.5, count)
    lower = np.tril_indices(count + 1)
    unit = np.eye(count + len(lower[0]))
    switches, entries = unit[:count], unit[count:]
    v = entries[(lower[1] == 0) & (lower[0] > 0)]
    squares = entries[lower[0] == lower[1]]
    pieces = [
        _box(0, 1, count, len(unit)),
        ("L=", 1, squares[:1], [-1]),
        ("L+", 3 * count, np.vstack([v, switches - v, switches - squares[1:]]), np.zeros(9)),
        ("RANK1", count + 1, entries, np.zeros(len(entries))),
    ]
    cost, points = np.append(fees, (form * (2 - np.eye(count + 1)))[lower]), []
    for used in _grid(0, 1, count):
        # The optimum is a stationary point of some face of the box.
        found = []
        for face in _grid(0, 2, count):
            point, free = np.append(1.0, face == 1), 1 + np.flatnonzero(face == 2)
            point[free] = np.linalg.solve(form[np.ix_(free, free)], -form[free] @ point)
            if (point[1:] >= 0).all() and (point[1:] <= used).all():
                found.append([*used, *np.outer(point, point)[lower]])
        points.append(min(found, key=cost.dot))
    return Model(cost, pieces, count, np.array(points), 1e-5)


def _exclusive_direction(rng):
    """A unit vector of least vᵀ·C·v, in which some pairs of coordinates may not both be used."""
    order = 4
    form, lower = _random_symmetric(rng, order), np.tril_indices(order)
    entries, is_diagonal = np.eye(len(lower[0])), lower[0] == lower[1]
    barred = rng.permutation(np.flatnonzero(~is_diagonal))[: rng.integers(1, 5)]
    pieces = [
        (
            "L=",
            1 + len(barred),
            np.vstack([is_diagonal, entries[barred]]),
            -np.eye(1 + len(barred))[0],
        ),
        ("RANK1", order, entries, np.zeros(len(entries))),
    ]
    points = []
    for used in _grid(0, 1, order)[1:] > 0:
        if not np.outer(used, used)[lower][barred].any():
            v = np.zeros(order)
            v[used] = np.linalg.eigh(form[np.ix_(used, used)])[1][:, 0]
            points.append(np.outer(v, v)[lower])
    return Model((form * (2 - np.eye(order)))[lower], pieces, 0, np.array(points), 1e-5)


def _random_symmetric(rng, order):
    entries = rng.normal(size=(order, order))
    return entries + entries.T


def _unit(order, i, j):
    matrix = np.zeros((order, order))
    matrix[i, j] = matrix[j, i] = 1.0
    return matrix


def _symmetric(rng, order):
    """Dense, of rank one or two, or of one entry."""
    kind, square = rng.integers(4), rng.normal(size=(order, order))
    if kind == 3:
        return rng.normal() * _unit(order, *rng.integers(order, size=2))
    factors = square[: kind or order]
    return factors.T * rng.choice([-1, 1], len(factors)) @ factors / len(factors)


def _sparse_component(rng):
    """The least ⟨G, X⟩ for X ⪰ 0 of trace 1, whose diagonal is 0 but in a few chosen places."""
    order, most = int(rng.integers(4, 8)), int(rng.integers(1, 4))
    gram, lower = _symmetric(rng, order) + np.diag(rng.normal(size=order)), np.tril_indices(order)
    unit = np.eye(order + len(lower[0]))
    chosen, entries, is_diagonal = unit[:order], unit[order:], lower[0] == lower[1]
    pieces = [
        _box(0, 1, order, len(unit)),
        ("L+", order, chosen - entries[is_diagonal], np.zeros(order)),
        ("L+", 1, -chosen.sum(axis=0)[None], np.array([most])),
        ("L=", 1, entries[is_diagonal].sum(axis=0)[None], -np.ones(1)),
        ("PSD", order, entries, np.zeros(len(entries))),
    ]
    points = []
    for used in map(list, itertools.combinations(range(order), most)):
        vector = np.zeros(order)
        vector[used] = np.linalg.eigh(gram[np.ix_(used, used)])[1][:, 0]
        points.append([*np.isin(range(order), used), *np.outer(vector, vector)[lower]])
    cost = np.append(np.zeros(order), (2 - is_diagonal) * gram[lower])
    # A diagonal entry of 1e-6 leaves room for 1e-3 beside it.
    return Model(cost, pieces, order, np.array(points), 1e-9, leeway=2e-3)


def _hidden_component(rng, reach=None):
    """That, with each diagonal entry the sum of two equal variables of at most `reach`.

    No row then gives a near bound, and the noise in an eigenvector leaves tiny terms in its cut.
    """
    model = _sparse_component(rng)
    order, width = model.integers, len(model.cost)
    diagonal = order + np.flatnonzero(np.equal(*np.tril_indices(order)))
    sums, unit = np.c_[np.eye(width), np.eye(width)[:, diagonal]], np.eye(width + order)
    pieces = [(cone, size, matrix @ sums, offset) for cone, size, matrix, offset in model.pieces]
    pieces.append(("L=", order, unit[diagonal] - unit[width:], np.zeros(order)))
    points = model.points @ (sums / sums.sum(axis=1, keepdims=True))
    halves_of = np.array([diagonal, width + np.arange(order)])
    gain = partial(_component_gain, model, halves_of)
    model = Model(model.cost @ sums, pieces, order, points, 1e-9, gain=gain)
    if math.isinf(reach := reach or rng.choice([1e4, 1e6, np.inf])):
        return _crowded(model)
    halves = np.vstack([unit[diagonal], unit[width:]])
    limits = "L+", 4 * order, np.vstack([halves, -halves]), np.full(4 * order, reach)
    return model._replace(pieces=[*pieces, limits])


def _component_gain(model, halves, violation, floors):
    """The most by which a sparse component X with this violation v can beat the exact optimum.

    With D the diagonal entries' sizes, Y = X + v·D ⪰ 0, and Yᵤᵤ ≤ 2v·Dᵤ where u is not chosen. So
    ⟨G, Y⟩ ≥ λ_min(G + diag μ)·tr Y − Σ μᵤ·2v·Dᵤ for any μ ≥ 0 on those. For the exact component x,
    μᵤ = |Gx|ᵤ / √(2v·Dᵤ) is the best to first order, and the gain is then 2·Σ |Gx|ᵤ·√(2v·Dᵤ).
    """
    order, sizes = model.integers, np.maximum(floors[halves].max(axis=0), 1.0)
    gram = np.zeros((order, order))
    gram[np.tril_indices(order)] = model.cost[order:] / 2
    gram += gram.T
    room, least = 2 * violation * sizes, np.inf
    for point in model.points:
        is_used = point[:order] > 0
        vector = np.linalg.eigh(gram[np.ix_(is_used, is_used)])[1][:, 0]
        # The second term covers a place that x does not touch.
        prices = np.abs(gram[:, is_used] @ vector) / np.sqrt(room) + np.abs(gram).sum()
        prices[is_used] = 0.0
        lowest = np.linalg.eigvalsh(gram + np.diag(prices))[0]
        least = min(least, lowest - prices @ room)
    # The trace of Y is off by v·tr D and by its own row's miss, and ⟨G, X⟩ = ⟨G, Y⟩ − v·⟨G, D⟩.
    rest = violation * (3 * sizes.sum() + 2) * np.linalg.norm(gram, 2)
    return (model.points @ model.cost).min() - least + rest


def _priced_subset(rng):
    """Least squares on a few of six columns, each with a small fee or reward, and a big M.

    The multiplier of such a row is the fee over M, which the LP may take for 0.
    """
    count, most, big = 6, rng.integers(2, 5), 10 ** rng.uniform(6, 11)
    data, target = rng.normal(size=(9, count)), rng.normal(size=9)
    fees, is_off = rng.normal(size=count) * 10 ** rng.uniform(-3, -1), rng.integers(2)
    # A weight is one variable or the difference of two.
    basis = np.eye(count) - rng.integers(2) * np.eye(count, k=1)
    points = []
    for used in _grid(0, 1, count):
        if used.sum() <= most:
            weights = np.zeros(count)
            weights[used > 0] = np.linalg.lstsq(data[:, used > 0], target)[0]
            miss = np.linalg.norm(data @ weights - target)
            points.append([*abs(is_off - used), *np.linalg.solve(basis, weights), miss])
    switch, free, (error,) = np.split(np.eye(2 * count + 1), [count, 2 * count])
    on, weight, points = (1 - 2 * is_off) * switch, basis @ free, np.array(points)
    links = np.vstack([big * on - weight, big * on + weight])
    pieces = [
        ("L+", 2 * count, links, np.full(2 * count, is_off * big)),
        ("L+", 1, -on.sum(axis=0)[None], [most - is_off * count]),
        _box(0, 1, count, len(error)),
        ("Q", 10, np.vstack([error, data @ weight]), np.append(0, -target)),
    ]
    if rng.random() < 0.3:
        reach = np.full(2 * count, np.abs(points).max() * 10 ** rng.uniform(0, 5))
        pieces.append(("L+", 2 * count, np.vstack([free, -free]), reach))
    return _crowded(Model(error + fees @ on, pieces, count, points, 1e-6))


def _crowded(model):
    """With so many fixed variables that the LP gets the program at once, as it gets a large one."""
    idle = np.eye(TRIAL_VARIABLES, len(model.cost) + TRIAL_VARIABLES, len(model.cost))
    return model._replace(
        cost=np.pad(model.cost, (0, len(idle))),
        pieces=[
            *_widened(model.pieces, idle.shape[1]),
            ("L=", len(idle), idle, np.zeros(len(idle))),
        ],
        points=np.pad(model.points, ((0, 0), (0, len(idle)))),
    )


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


def _chain(rng):
    """A knapsack in which one item sets off a chain of rows that ends up to 1e30 away.

    Either the chain is free, or its end has a price or a limit that may rule the item out.
    """
    count, (links, gain) = 3, _links(rng)
    length, (cost, knapsack, points) = links.shape[1], _knapsack(rng, count)
    chain = np.c_[np.zeros((len(links), count)), links]
    first, last = np.eye(count + length)[[count, -1]]
    is_equality = rng.random() < 0.2
    start = first - np.eye(count + length)[0]
    pieces = [*_widened(knapsack, count + length), _link_piece(chain, is_equality)]
    pieces.append(("L=" if is_equality else "L+", 1, start[None], [0]))
    if rng.random() < 0.5:
        # Rows that never bind, and suggest that the two ends are of one size.
        pieces.append(("L+", 2, np.array([last - first, last + first]), [0, 0]))
    points, cost = np.c_[points, np.outer(points[:, 0], gain)], np.append(cost, np.zeros(length))
    ending = rng.choice(["free", "free", "limit", "price"])
    if ending == "limit":
        limit = gain[-1] * rng.choice([0.5, 2])
        pieces.append(("L+", 1, -last[None], [limit]))
        points = points[points[:, -1] <= limit]
    elif ending == "price":
        cost[-1] = rng.uniform(0, 3) / gain[-1]
    return Model(cost, pieces, count, points, 1e-6)


def _funnel(rng):
    """A chain whose start earns money, as far as a binary allows its distant end to go."""
    count, (links, gain) = 3, _links(rng)
    length, (cost, knapsack, points) = links.shape[1], _knapsack(rng, count)
    first, last = np.eye(count + length)[[count, -1]]
    share, chain = rng.uniform(0.1, 1), np.c_[np.zeros((len(links), count)), links]
    cap = share * gain[-1] * np.eye(count + length)[0] - last
    pieces = [*_widened(knapsack, count + length), _link_piece(chain, is_equality=False)]
    pieces.append(("L+", 3, np.array([cap, first, last - first]), [gain[-1], 0, 0]))
    points = np.c_[points, np.outer(1 + share * points[:, 0], gain)]
    cost = np.append(cost, np.zeros(length)) - rng.uniform(0.5, 3) * first
    return Model(cost, pieces, count, points, 1e-6)


def _split_chain(rng):
    """A free chain with each link the sum of two variables, so that no row bounds either."""
    count, ratio = 3, float(rng.choice([3, 10, 100]))
    length = int(rng.uniform(3, 20) / np.log10(ratio)) + 1
    cost, knapsack, points = _knapsack(rng, count)
    links = np.eye(length) - ratio * np.eye(length, k=-1)
    chain = np.c_[-np.eye(length, 1), np.zeros((length, count - 1)), links, links]
    unit = np.eye(count + 2 * length)
    ends = unit[count + length - 1] + unit[-1] - unit[count] - unit[count + length]
    pieces = [*_widened(knapsack, len(unit)), ("L+", length, chain, np.zeros(length))]
    pieces.append(("L+", 1, ends[None], [0]))
    if rng.random() < 0.5:
        pieces.append(("L+", 2 * length, unit[count:], np.zeros(2 * length)))
    halves = np.outer(points[:, 0], ratio ** np.arange(length) / 2)
    cost = np.append(cost, np.zeros(2 * length))
    return Model(cost, pieces, count, np.c_[points, halves, halves], 1e-6)


def _tower(rng):
    """A knapsack in which one item sets off repeated squares, or an exponential."""
    count, height = 3, int(rng.integers(1, 6))
    cost, knapsack, points = _knapsack(rng, count)
    cone = str(rng.choice(["QR", "PSD", "EXP"]))
    height = 1 if cone == "EXP" else height
    top = 10 ** rng.uniform(2, 30)
    unit = np.eye(count + height + 1)
    base = np.log(top) if cone == "EXP" else top ** (0.5**height)
    pieces = [*_widened(knapsack, len(unit)), ("L+", 1, (unit[count] - base * unit[0])[None], [0])]
    levels = [base * points[:, 0]]
    for low, high in itertools.pairwise(unit[count:]):
        if cone == "PSD":
            pieces.append((cone, 2, np.array([high, low, 0 * low]), [0, 0, 1]))
        else:
            pieces.append(
                (cone, 3, np.array([high, 0 * low, low]), [0, 0.5 + (cone == "EXP") / 2, 0])
            )
        levels.append(np.exp(levels[-1]) if cone == "EXP" else levels[-1] ** 2)
    cost = np.append(cost, np.zeros(height + 1))
    return Model(cost, pieces, count, np.c_[points, np.transpose(levels)], 1e-6)


def _shifted_fit(rng):
    """The nearest point to a distant target, in the 1-norm or the 2-norm, with free variables."""
    count, free = 3, 2
    cost, knapsack, points = _knapsack(rng, count)
    shift = np.round(10 ** rng.uniform(0, 8) * rng.normal(size=free))
    is_linear = rng.random() < 0.5
    # Whole data keep the shifted offsets exact.
    data, lifts = rng.integers(-9, 10, (4, free)), rng.integers(-3, 4, (4, count))
    data[:free] += 20 * np.eye(free, dtype=int)
    target = rng.integers(-9, 10, 4)
    errors = 4 if is_linear else 1
    rows, offset = np.c_[lifts, data, np.zeros((4, errors))], -target - data @ shift
    bounds = np.eye(count + free + errors)[-errors:]
    if is_linear:
        piece = "L+", 8, np.vstack([bounds - rows, bounds + rows]), np.append(-offset, offset)
    else:
        piece = "Q", 5, np.vstack([bounds, rows]), np.append(0, offset)
    best = []
    for chosen in points:
        side = target - lifts @ chosen
        # A best fit in the 1-norm meets as many rows as there are variables.
        subsets = itertools.combinations(range(4), free) if is_linear else [range(4)]
        fits = [np.linalg.lstsq(data[list(met)], side[list(met)])[0] for met in subsets]
        fit = min(fits, key=lambda w: np.abs(data @ w - side).sum())
        misses = np.abs(data @ fit - side)
        best.append(
            [*chosen, *(fit + shift), *(misses if is_linear else [np.hypot.reduce(misses)])]
        )
    cost = np.concatenate([cost, np.zeros(free), np.ones(errors)])
    pieces = [*_widened(knapsack, len(cost)), piece]
    return Model(cost, pieces, count, np.array(best), 1e-5, leeway=2e-3)


def _knapsack(rng, count):
    """Costs, pieces and feasible points. The first item is the best, and fits alone."""
    cost, weights = -rng.uniform(0.2, 1, count), rng.integers(1, 5, count)
    cost[0] -= 1
    room, points = weights[0] + rng.integers(0, 4), _grid(0, 1, count)
    pieces = [_box(0, 1, count, count), ("L+", 1, -weights[None], [room])]
    return cost, pieces, points[points @ weights <= room]


def _widened(pieces, width):
    return [(c, size, np.pad(m, ((0, 0), (0, width - m.shape[1]))), b) for c, size, m, b in pieces]


def _links(rng):
    """Rows xₖ₊₁ ≥ ratio·xₖ, perhaps plus xₖ₋₁, and the least solution with x₀ = 1."""
    ratio, memory = float(rng.choice([3, 10, 10, 100, 1000])), float(rng.random() < 0.3)
    length = int(rng.uniform(3, 30 if ratio > 3 else 15) / np.log10(ratio)) + 1
    links = np.eye(length) - ratio * np.eye(length, k=-1) - memory * np.eye(length, k=-2)
    gain = [0.0, 1.0]
    while len(gain) <= length:
        gain.append(ratio * gain[-1] + memory * gain[-2])
    return links[1:], np.array(gain[1:])


def _link_piece(chain, is_equality):
    return "L=" if is_equality else "L+", len(chain), chain, np.zeros(len(chain))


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
        for factor, (_, _, matrix, offset, *_) in zip(factors, model.pieces, strict=True)
    ]
    places = np.argsort(order)
    problem = ConicProgram(
        (currency * model.cost * units)[order],
        (np.vstack([matrix for matrix, _ in scaled]) * units)[:, order],
        np.concatenate([offset for _, offset in scaled]),
        [piece[:2] + piece[4:] for piece in model.pieces],
        integer=places[: model.integers],
        sense="min" if sign > 0 else "max",
        indicators={row: int(places[variable]) for row, variable in model.indicators},
    )
    designs, values = (model.points / units)[:, order], currency * (model.points @ model.cost)
    doubt = abs(currency) * max(model.doubt, 1e-12)
    leeway = 10 * doubt + abs(currency) * model.leeway
    case = ranked(problem, designs, values, doubt=doubt, leeway=leeway)

    def gain(solution):
        # Below 1e-14, the violation's own rounding would count.
        violation = np.clip(problem.worst_violation(problem.design(solution)), 1e-14, TOLERANCE)
        return abs(currency) * model.gain(violation, np.minimum(units, 2**FLOOR_MARGIN))

    return replace(case, gain=gain) if model.gain else case


SHAPES = [
    *(_random_cones, _random_cones, _lattice_ball, _best_subset, _penalised),
    *(_chain, _funnel, _split_chain, _tower, _shifted_fit),
    *(_power_cones, _returns_to_scale, _switched_quadratic, _exclusive_direction),
    *(_hidden_component, _priced_subset),
]
CONIC = Kind("conic", program_cases, lambda _: FAMILIES, lambda _: HEURISTICS)
