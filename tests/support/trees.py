"""Seeded weight matrices of many kinds, and the best tree by enumeration."""

from itertools import combinations

import numpy as np


def _inverse_power(points, power):
    distances = np.linalg.norm(points[:, None] - points[None], axis=2)
    return (distances + np.eye(len(points))) ** -power


def _lattice(n):
    return np.column_stack(np.divmod(np.arange(n), int(np.ceil(np.sqrt(n)))))


def _clusters(n, rng):
    return rng.random((3, 2))[rng.integers(3, size=n)] + 0.05 * rng.normal(size=(n, 2))


def _sparse(n, rng, degree):
    """A random tree and further random edges, so that it is connected."""
    kept = rng.random((n, n)) < (degree - 2) / n
    kept[rng.integers(np.arange(1, n)), np.arange(1, n)] = True
    return kept


KINDS = {
    "uniform": lambda n, rng: rng.random((n, n)),
    "log-normal": lambda n, rng: rng.lognormal(0, 1.5, (n, n)),
    "wide": lambda n, rng: 10 ** rng.uniform(-7, 9, (n, n)),
    "ties": lambda n, rng: rng.choice([1.0, 2.0, 4.0, 8.0], (n, n), p=[0.6, 0.2, 0.1, 0.1]),
    "near-ties": lambda n, rng: _sparse(n, rng, 5) * (1 + 1e-6 * rng.random((n, n))),
    "plane": lambda n, rng: _inverse_power(rng.random((n, 2)), 2),
    "line": lambda n, rng: _inverse_power(rng.random((n, 1)), 3),
    "clusters": lambda n, rng: _inverse_power(_clusters(n, rng), 2),
    "lattice": lambda n, rng: _inverse_power(_lattice(n), rng.integers(2, 5)),
    "grid": lambda n, rng: 1.0 * (_inverse_power(_lattice(n), 1) == 1),
    "sparse": lambda n, rng: _sparse(n, rng, 3) * rng.lognormal(0, 1, (n, n)),
    "unweighted": lambda n, rng: 1.0 * _sparse(n, rng, 4),
    "ring": lambda n, rng: (np.eye(n, k=1) + np.eye(n, k=n - 1)) * rng.integers(1, 4, (n, n)),
}


def random_weights(kind, n, seed):
    """A symmetric matrix of a connected graph."""
    upper = np.triu(KINDS[kind](n, np.random.default_rng(seed)), 1)
    return upper + upper.T


def all_trees(weights):
    """Every spanning tree's edges, by [tree, edge, end], and each tree's λ₂."""
    n = len(weights)
    pairs = np.argwhere(np.triu(weights))
    return _spanning(weights, pairs[np.array(list(combinations(range(len(pairs)), n - 1)))])


def trees_near(weights, tree):
    """The same for one tree, and those that differ from it in one edge."""
    pairs, places = np.argwhere(np.triu(weights)), np.arange(len(tree))
    trees = np.tile(tree, (len(tree), len(pairs), 1, 1))
    trees[places, :, places] = pairs
    return _spanning(weights, trees.reshape(-1, len(tree), 2))


def _spanning(weights, trees):
    n = len(weights)
    incidence = np.eye(n)[trees[..., 0]] - np.eye(n)[trees[..., 1]]
    spanning = np.abs(np.linalg.det(incidence[..., 1:])) > 0.5
    trees, incidence = trees[spanning], incidence[spanning]
    # From the pseudo-inverse, whose largest eigenvalue is accurate however wide the weights are.
    paths = np.pad(np.linalg.inv(incidence[..., 1:]), ((0, 0), (1, 0), (0, 0)))
    paths -= paths.mean(axis=1, keepdims=True)
    factors = paths / np.sqrt(weights[trees[..., 0], trees[..., 1]])[:, None]
    return trees, 1 / np.linalg.eigvalsh(factors.mT @ factors)[:, -1]


def best_connectivity(weights):
    """The largest λ₂ of any spanning tree, by enumeration."""
    return float(all_trees(weights)[1].max())
