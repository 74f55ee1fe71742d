"""The semidefinite bound on a maximum cut, as a robust counterpart.

Section 5.1 of Ben-Tal, El Ghaoui and Nemirovski, "Robust Semidefinite Programming".
"""

import cvxpy as cp
import networkx as nx
import numpy as np

from bnc.counterparts import fractional_lmi


def cut_bound(graph: nx.Graph) -> float:
    """A cut is δᵀLδ/4 for signs δ. The bound x holds if [[x, δᵀCᵀ], [Cδ, I]] ⪰ 0 on their box."""
    count = len(graph)
    eigenvalues, vectors = np.linalg.eigh(nx.laplacian_matrix(graph).toarray() / 4)
    root = np.sqrt(eigenvalues.clip(0))[:, None] * vectors.T
    bound = cp.Variable()
    nominal = cp.diag(cp.hstack([bound, np.ones(count)]))
    left = np.vstack([np.zeros(count), root])
    right = np.outer(np.ones(count), np.eye(count + 1)[0])
    robust = fractional_lmi(nominal, left, right, blocks=[1] * count)
    return cp.Problem(cp.Minimize(bound), robust).solve(solver=cp.CLARABEL)


if __name__ == "__main__":
    print(f"No cut of the Petersen graph has over {cut_bound(nx.petersen_graph()):.2f} edges.")
