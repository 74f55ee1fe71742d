"""Ellipsoids and intervals of confidence for the solution of uncertain equations.

Section 5.3 of Ben-Tal, El Ghaoui and Nemirovski, "Robust Semidefinite Programming".
"""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from bnc.counterparts import Counterpart, fractional_lmi, norm_bounded_lmi


def ellipsoid(
    matrix: np.ndarray,
    rhs: np.ndarray,
    radius: float,
    *,
    entrywise: bool = False,
    size: Callable[[cp.Variable], cp.Expression] = cp.trace,
) -> tuple[np.ndarray, np.ndarray]:
    """c and P such that (x − c)(x − c)ᵀ ⪯ P whenever (A + ΔA)x = b + Δb: the paper's (34).

    [ΔA Δb] has norm at most `radius`, or else each of its entries is that small.
    """
    count, inverse = len(rhs), np.linalg.inv(matrix)
    centre, shape = cp.Variable(count), cp.Variable((count, count), symmetric=True)
    offset = cp.reshape(inverse @ rhs - centre, (count, 1), order="C")
    nominal = cp.bmat([[shape, offset], [offset.T, np.ones((1, 1))]])
    # x = A⁻¹b − A⁻¹p, where p = [ΔA Δb]q and q = (x, −1).
    left = np.vstack([-inverse, np.zeros(count)])
    right = np.outer(np.append(inverse @ rhs, -1), np.eye(count + 1)[-1])
    robust: Counterpart
    if entrywise:
        left = np.repeat(left, count + 1, axis=1)
        spread = np.tile(np.eye(count + 1), (count, 1))
        box = [1] * len(spread)
        robust = fractional_lmi(
            nominal, left, spread @ right, feedback=spread @ left, blocks=box, radius=radius
        )
    else:
        robust = norm_bounded_lmi(nominal, left, right, feedback=left, radius=radius)
    cp.Problem(cp.Minimize(size(shape)), robust).solve(solver=cp.CLARABEL)
    return centre.value, shape.value


def interval(matrix: np.ndarray, rhs: np.ndarray, radius: float, k: int) -> tuple[float, float]:
    """Bounds on the k-th unknown, when each entry of A and b may be off by `radius`."""
    centre, shape = ellipsoid(matrix, rhs, radius, entrywise=True, size=lambda p: p[k, k])
    return centre[k] - np.sqrt(shape[k, k]), centre[k] + np.sqrt(shape[k, k])


if __name__ == "__main__":
    vandermonde, values = np.vander([-1.0, 0.5, 2.0], increasing=True), np.array([1.0, 0.0, 3.0])
    print("Centre of the ellipsoid:", ellipsoid(vandermonde, values, 0.05)[0].round(4))
    for unknown in range(3):
        low, high = interval(vandermonde, values, 0.05, unknown)
        print(f"x{unknown} is between {low:.4f} and {high:.4f}.")
