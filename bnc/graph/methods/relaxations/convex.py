"""The master as a cvxpy model, for the relaxations that are not linear."""

from __future__ import annotations

from typing import Any

import numpy as np

from bnc.cuts.graph import FlowRows
from bnc.graph.methods.master import formulate
from bnc.graph.problem import GraphProblem


class ConvexMaster:
    """The limits, the flow rows (2.11c) to (2.11g), and the matrix W of (3.2)."""

    def __init__(
        self, problem: GraphProblem, reference: float, top: float, *, integer: bool
    ) -> None:
        import cvxpy as cp
        from scipy.sparse import csr_array

        master, self.layout = formulate(problem, reference, top)
        master.add_rows(FlowRows(self.layout).initial())
        whole = np.flatnonzero(master.integer)
        self.variables = x = cp.Variable(len(master), integer=(whole,) if integer else False)
        rows = master.rows
        starts = np.cumsum([0, *(len(row.variables) for row in rows)])
        entries = np.concatenate([row.coefficients for row in rows])
        columns = np.concatenate([row.variables for row in rows])
        table = csr_array((entries, columns, starts), shape=(len(rows), len(master)))
        lower, upper = np.array([(row.lower, row.upper) for row in rows]).T
        equal = lower == upper
        below, above = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
        self.constraints: list[Any] = [x >= np.array(master.lower), x <= np.array(master.upper)]
        self.constraints += [table[below] @ x >= lower[below], table[above] @ x <= upper[above]]
        if equal.any():
            self.constraints.append(table[equal] @ x == lower[equal])
        self.objective = cp.Maximize(x[self.layout.gamma])

    def matrix(self) -> Any:
        """W, as an n × n expression."""
        import cvxpy as cp
        from scipy.sparse import csr_array

        layout, problem = self.layout, self.layout.problem
        size, edges = problem.size, problem.candidates
        tails, heads = edges.tails, edges.heads
        places = np.concatenate([tails, heads] * 2) * size + np.concatenate(
            [tails, heads, heads, tails]
        )
        entries = np.outer([1, 1, -1, -1], edges.weights / layout.scale).ravel()
        spread = csr_array((entries, (places, np.tile(layout.edges, 4))), (size**2, len(edges)))
        added = cp.reshape(spread @ self.variables[: len(edges)], (size, size), order="C")
        centring = np.eye(size) - 1 / size
        existing = problem.existing.laplacian() / layout.scale
        return existing + added - self.variables[layout.gamma] * centring
