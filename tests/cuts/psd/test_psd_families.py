from functools import partial
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from bnc.core.affine_matrix import CONSTANT, SparseAffineMatrix
from bnc.core.plugins import Point
from bnc.cuts.psd import EigenvectorCuts, MinorCuts, SemidefiniteCuts, TangentCuts
from bnc.cuts.psd.semidefinite import indefinite_direction

SIZE = 5
FAMILIES = [
    (EigenvectorCuts, SIZE),
    (SemidefiniteCuts, SIZE),
    (TangentCuts, 2),
    (partial(MinorCuts, order=3), 3),
    (partial(MinorCuts, order=4), 4),
]
UPPER = np.triu_indices(SIZE)
FREE = SparseAffineMatrix(SIZE, range(15), *UPPER, np.ones(15))


def at(matrix):
    return Point(matrix[UPPER], True, SimpleNamespace(should_stop=lambda: False))


def test_value_and_row_agree():
    """Terms are mirrored and summed, and a row's slack is vᵀMv."""
    matrix = SparseAffineMatrix(2, [CONSTANT, 3, 3, 1], [0, 1, 0, 1], [0, 0, 1, 1], [2, 1, 4, -1])
    values, vector = np.array([9.0, 7, 9, 2]), np.array([1.0, -3])
    assert matrix.value(values).tolist() == [[2, 10], [10, -7]]
    assert matrix.row(vector).violation(values) == -(vector @ matrix.value(values) @ vector)


@pytest.mark.parametrize(("family", "order"), FAMILIES)
def test_cuts_separate_exactly_the_indefinite_minors(family, order):
    """A point is cut off just when a minor of the order is indefinite; a semidefinite one never."""
    rng = np.random.default_rng(0)
    cuts = family(FREE)
    for _ in range(150):
        noise = rng.integers(-2, 3, (SIZE, SIZE))
        matrix = noise + noise.T + np.diag(rng.integers(0, 2, SIZE) * 2 + rng.integers(0, 9)) + 0.0
        minors = [matrix[np.ix_(pick, pick)] for pick in combinations(range(SIZE), order)]
        rows = list(cuts.separate(at(matrix)))
        assert bool(rows) == (np.linalg.eigvalsh(minors).min() < -1e-9)
        assert all(row.violation(matrix[UPPER]) > 0 for row in rows)
        factor = rng.normal(size=(SIZE, 2))
        feasible = (factor @ factor.T)[UPPER]
        assert all(row.violation(feasible) < 1e-12 for row in [*rows, *cuts.initial()])


@pytest.mark.parametrize("corner", [-1.0, 1.0, 5.0])
def test_zero_pivot(corner):
    """A zero pivot in a row that is not zero still yields a negative direction."""
    matrix = np.array([[1.0, 1, 1], [1, 1, 2], [1, 2, corner]])
    vector = indefinite_direction(matrix)
    assert vector @ matrix @ vector < -0.1


def test_zero_row_is_passed_over():
    """A singular semidefinite matrix gives no cut, and a fault after its zero row is found."""
    assert indefinite_direction(np.ones((3, 3))) is None
    assert indefinite_direction(np.diag([1.0, 0, -1])).tolist() == [0, 0, 1]
