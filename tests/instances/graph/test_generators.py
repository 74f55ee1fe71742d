import numpy as np
import pytest

from bnc.instances.graph.generators import inverse_square, log_normal


@pytest.mark.parametrize("generate", [inverse_square, log_normal])
def test_the_seed_decides_the_graph(generate):
    """One seed gives one complete graph, and another seed another."""
    problem = generate(9, seed=1)
    assert problem.is_plain_tree
    assert len(problem.candidates) == 36
    assert problem.digest() == generate(9, seed=1).digest() != generate(9, seed=2).digest()


def test_inverse_square_weights_come_from_a_plane():
    """The reciprocal weights are the squared distances of points in two dimensions."""
    edges = inverse_square(10).candidates
    squares = np.zeros((10, 10))
    squares[edges.tails, edges.heads] = squares[edges.heads, edges.tails] = 1 / edges.weights
    centre = np.eye(10) - 0.1
    assert (np.abs(np.linalg.eigvalsh(centre @ squares @ centre)) > 1e-9).sum() == 2


def test_log_normal_weights_have_the_stated_spread():
    """The logarithms have mean 0 and deviation sigma."""
    logarithms = np.log(log_normal(80, sigma=2).candidates.weights)
    assert (logarithms.mean(), logarithms.std()) == pytest.approx((0, 2), abs=0.1)
