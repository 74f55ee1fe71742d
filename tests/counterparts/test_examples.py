import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pytest


def example(name):
    """Runs it as a script, and returns what it defines."""
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / name), run_name="__main__")


def test_the_cut_bound_is_goemans_and_williamsons():
    """On a vertex-transitive graph it is nλmax/4, and on a bipartite one the edge count."""
    cut_bound = example("max_cut.py")["cut_bound"]
    assert cut_bound(nx.cycle_graph(5)) == pytest.approx((25 + 5 * 5**0.5) / 8, rel=1e-6)
    assert cut_bound(nx.path_graph(5)) == pytest.approx(4, rel=1e-6)


def test_a_lyapunov_function_exists_up_to_the_stability_radius():
    """That radius is the least singular value of A − iωI over all ω."""
    lyapunov_matrix = example("lyapunov.py")["lyapunov_matrix"]
    system = np.array([[0.0, 1.0], [-2.0, -1.0]])
    shifted = system - 1j * np.linspace(0, 3, 3001)[:, None, None] * np.eye(2)
    radius = np.linalg.svd(shifted, compute_uv=False).min()
    assert lyapunov_matrix(system, 0.99 * radius) is not None
    assert lyapunov_matrix(system, 1.01 * radius) is None


def test_the_sets_of_confidence_hold_every_sampled_solution():
    """The ellipsoid's centre is (AᵀA − ρ²I)⁻¹Aᵀb, and the intervals are nearly filled."""
    names, rng = example("confidence.py"), np.random.default_rng(0)
    matrix, rhs, radius = np.array([[2.0, 1], [-1, 3]]), np.array([1.0, 2]), 0.2

    def solutions(errors):
        return np.linalg.solve(matrix + errors[:, :, :2], rhs[:, None] + errors[:, :, 2:])[:, :, 0]

    centre, shape = names["ellipsoid"](matrix, rhs, radius)
    expected = np.linalg.solve(matrix.T @ matrix - radius**2 * np.eye(2), matrix.T @ rhs)
    assert centre == pytest.approx(expected, abs=1e-4)
    errors = rng.normal(size=(3000, 2, 3))
    offsets = solutions(radius * errors / np.linalg.norm(errors, 2, (1, 2), True)) - centre
    assert 0.95 < np.einsum("ki,ij,kj->k", offsets, np.linalg.inv(shape), offsets).max() < 1 + 1e-5
    corners, (low, high) = (
        solutions(radius * np.sign(errors))[:, 0],
        names["interval"](matrix, rhs, radius, 0),
    )
    assert low - 1e-6 <= corners.min() < corners.max() <= high + 1e-6
    assert high - low < 1.25 * np.ptp(corners)
