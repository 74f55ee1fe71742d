import itertools

import cvxpy as cp
import numpy as np
import pytest

import bnc
from bnc import counterparts as robust
from bnc.cvxpy import BNC

SEEDS = range(3)


def least(variable, constraints):
    return cp.Problem(cp.Minimize(variable), constraints).solve(solver=cp.CLARABEL)


def sphere(rng, size, radius, count=3000):
    points = rng.normal(size=(count, size))
    return radius * points / np.linalg.norm(points, axis=1, keepdims=True)


def boundary(rng, blocks, radius):
    return np.hstack([sphere(rng, size, radius) for size in blocks])


def symmetric(rng, *shape):
    matrices = rng.normal(size=shape)
    return matrices + np.swapaxes(matrices, -1, -2)


def needed_shift(nominal, left, right, feedback, deltas):
    """The least t for which tI plus the fraction is semidefinite at every sample."""
    terms = left @ deltas @ np.linalg.inv(np.eye(len(right)) - feedback @ deltas) @ right
    return -np.linalg.eigvalsh(nominal + terms + terms.transpose(0, 2, 1)).min()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("blocks", [[1], [3], [1, 1, 1], [2, 1]])
def test_the_affine_counterpart_is_safe_and_within_its_conservatism(seed, blocks):
    """Theorems 2.1 and 2.2: it lies between the sampled need at ρ and at ρ times the bound."""
    rng, shift = np.random.default_rng(seed), cp.Variable()
    nominal, terms = symmetric(rng, 3, 3), symmetric(rng, sum(blocks), 3, 3)
    counterpart = robust.affine_lmi(nominal + shift * np.eye(3), terms, radius=0.4, blocks=blocks)
    found, deltas = least(shift, counterpart), np.tensordot(boundary(rng, blocks, 0.4), terms, 1)
    lower, upper = (
        -np.linalg.eigvalsh(nominal + k * deltas).min() for k in (1, counterpart.conservatism)
    )
    assert lower - 1e-6 <= found <= upper + 1e-6
    assert counterpart.exact == (blocks == [1])


def test_the_affine_counterpart_of_diagonal_matrices_on_a_box():
    """Each diagonal entry needs the sum of its perturbations' magnitudes."""
    shift, terms = cp.Variable(), [np.diag([1.0, -2]), np.diag([-3.0, 1])]
    counterpart = robust.affine_lmi(shift * np.eye(2), terms, radius=0.5, blocks=[1, 1])
    assert least(shift, counterpart) == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("blocks", [[3], [1, 1, 1], [1, 2]])
def test_the_fractional_counterpart_is_safe(seed, blocks):
    """Corollary 3.1, with a repeated parameter, feedback, and a radius other than 1."""
    rng, shift, repeats = np.random.default_rng(seed), cp.Variable(), [2, 1, 1]
    nominal, left, right = symmetric(rng, 3, 3), rng.normal(size=(3, 4)), rng.normal(size=(4, 3))
    loop = 0.08 * rng.normal(size=(4, 4))
    counterpart = robust.fractional_lmi(
        nominal + shift * np.eye(3),
        left,
        right,
        feedback=loop,
        repeats=repeats,
        blocks=blocks,
        radius=1.7,
    )
    deltas = np.repeat(boundary(rng, blocks, 1.7), repeats, axis=1)[:, :, None] * np.eye(4)
    needed = needed_shift(nominal, left, right, loop, deltas)
    assert needed - 1e-6 <= least(shift, counterpart) <= 2 * needed
    assert not counterpart.exact


@pytest.mark.parametrize("function", [robust.fractional_lmi, robust.norm_bounded_lmi])
def test_a_scalar_fraction_has_its_closed_form(function):
    """t + 2δ/(1 + δ/4) ≥ 0 on |δ| ≤ 2 needs t = 8."""
    shift = cp.Variable()
    counterpart = function(shift, 1, 1, feedback=-0.25, radius=2)
    assert least(shift, counterpart) == pytest.approx(8, abs=1e-5)
    assert counterpart.exact


def test_a_users_multiplier_describes_another_set():
    """Theorem 3.1 for δ in [1, 3], where (p − q)(3q − p) ≥ 0: t − 2δ ≥ 0 needs t = 6."""
    shift, weight = cp.Variable(), cp.Variable(nonneg=True)
    counterpart = robust.structured_lmi(shift, -1, 1, weight * np.array([[-3, 2], [2, -1]]))
    assert least(shift, counterpart) == pytest.approx(6, abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_norm_bounded_counterpart_is_exact(seed):
    """Theorem 4.1: sampling comes as close as one likes, from below."""
    rng, shift = np.random.default_rng(seed), cp.Variable()
    nominal, left, right = symmetric(rng, 3, 3), rng.normal(size=(3, 2)), rng.normal(size=(1, 3))
    loop = 0.3 * rng.normal(size=(1, 2))
    counterpart = robust.norm_bounded_lmi(
        nominal + shift * np.eye(3), left, right, feedback=loop, radius=0.6
    )
    needed = needed_shift(nominal, left, right, loop, sphere(rng, 2, 0.6)[:, :, None])
    assert needed - 1e-6 <= least(shift, counterpart) <= needed + 1e-3


@pytest.mark.parametrize("seed", SEEDS)
def test_the_scalar_counterparts_are_exact(seed):
    """Each matches the worst sample of its own uncertainty set."""
    rng, bound = np.random.default_rng(seed), cp.Variable()
    base, terms, slopes = rng.normal(size=3), rng.normal(size=(2, 3)), rng.normal(size=2)
    deltas = sphere(rng, 2, 0.7)
    vectors, shifts = base + deltas @ terms, deltas @ slopes
    lengths = np.linalg.norm(vectors, axis=1)
    for counterpart, needed in [
        (robust.linear(bound + base, terms, radius=0.7), -vectors.min()),
        (robust.quadratic(base, terms, bound, slopes, radius=0.7), (lengths**2 - shifts).max()),
        (robust.second_order(base, terms, bound, slopes, radius=0.7), lengths.max() - shifts.min()),
    ]:
        assert needed - 1e-6 <= least(bound, counterpart) <= needed + 1e-3
        assert counterpart.exact


def test_the_scalar_counterparts_have_their_closed_forms():
    """A ball about (3, 4) of radius 2 reaches 7; blocks add their lengths."""
    bound = cp.Variable()
    for counterpart, value in [
        (robust.second_order([3, 4], np.eye(2), bound, radius=2), 7),
        (robust.quadratic([3, 4], np.eye(2), bound, radius=2), 49),
        (robust.linear(bound, [3, 4, -1], blocks=[2, 1], radius=2), 12),
    ]:
        assert least(bound, counterpart) == pytest.approx(value, rel=1e-6)


def test_counterparts_mix_with_integer_variables():
    """A knapsack with uncertain weights and a robust matrix inequality matches enumeration."""
    values, weights = np.array([9.0, 7, 6, 4, 3]), np.array([5.0, 4, 3, 2, 2])
    take = cp.Variable(5, boolean=True)
    constraints = robust.linear(12 - weights @ take, cp.multiply(weights, take), radius=0.3)
    constraints += robust.affine_lmi(np.diag([2.0, 1]), [(take[0] + take[2]) * (1 - np.eye(2))])
    best = max(
        values @ x
        for x in map(np.array, itertools.product([0, 1], repeat=5))
        if weights @ x + 0.3 * np.linalg.norm(weights * x) <= 12 and x[0] + x[2] <= 2**0.5
    )
    found = cp.Problem(cp.Maximize(values @ take), constraints).solve(solver=BNC())
    assert found == pytest.approx(best)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: robust.linear(1, [1, 2], blocks=[1]), "add up to 2"),
        (lambda: robust.linear(1, [1], radius=-1), "radius"),
        (lambda: robust.linear(cp.square(cp.Variable()), [1]), "affine"),
        (lambda: robust.affine_lmi(np.eye(2), [np.eye(3)]), r"perturbations\[0\]: expected"),
        (lambda: robust.quadratic([1, 2], np.eye(2), 1, [1]), "expected 2"),
        (lambda: robust.norm_bounded_lmi(1, 1, 1, feedback=2), "below 1"),
        (lambda: robust.fractional_lmi(1, 1, cp.Variable()), "right: must be numbers"),
    ],
)
def test_bad_arguments_are_named(call, message):
    """Before cvxpy sees them."""
    with pytest.raises(bnc.InputError, match=message):
        call()


@pytest.mark.parametrize("guard", [robust.fractional_lmi, robust.norm_bounded_lmi])
@pytest.mark.parametrize(("right", "radius"), [(1, 0), (0, 1)])
def test_a_perturbation_without_effect_leaves_the_nominal_inequality(guard, right, radius):
    """Its boundary included, which no finite multiplier admits."""
    counterpart = guard(0, 1, right, radius=radius)
    assert counterpart.exact and all(constraint.value() for constraint in counterpart)
