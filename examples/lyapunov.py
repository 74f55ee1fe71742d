"""A Lyapunov function that proves an uncertain linear system stable.

Section 5.2 of Ben-Tal, El Ghaoui and Nemirovski, "Robust Semidefinite Programming".
"""

import cvxpy as cp
import numpy as np

from bnc.counterparts import norm_bounded_lmi


def lyapunov_matrix(system: np.ndarray, radius: float) -> np.ndarray | None:
    """S ≻ 0 with (A + Δ)ᵀS + S(A + Δ) ≺ 0 for every |Δ| ≤ radius, or None if there is none."""
    identity = np.eye(len(system))
    energy, margin = cp.Variable(system.shape, symmetric=True), cp.Variable()
    decay = -system.T @ energy - energy @ system - margin * identity
    robust = norm_bounded_lmi(decay, -energy, identity, radius=radius)
    constraints = [*robust, energy >> margin * identity, cp.trace(energy) == 1]
    cp.Problem(cp.Maximize(margin), constraints).solve(solver=cp.CLARABEL)
    return energy.value if margin.value > 1e-7 else None


if __name__ == "__main__":
    oscillator = np.array([[0.0, 1.0], [-2.0, -1.0]])
    for radius in (0.2, 0.4, 0.6):
        proven = lyapunov_matrix(oscillator, radius) is not None
        print(f"Errors up to {radius}: {'stable' if proven else 'no proof of stability'}.")
