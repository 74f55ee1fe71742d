"""An interior-point method for matrix inequalities whose terms have rank one.

For such terms the Newton system is (VᵀS⁻¹V) ∘ (VᵀYV), with one row for each variable. A general
solver's has one for each entry of the matrices, which is out of reach beyond some 50 freedoms.

`tree.relaxation` is a second such method. It takes a few rough, warm steps in microseconds, in
compiled code. This one reaches a gap of 1e-8 on thousands of members, and needs no compiled code.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular

from bnc.kernels.arrays import Floats, Ints

MOST_ITERATIONS = 80


class RankOneBlock:
    """constant + Σᵣ weightsᵣ · x[ownersᵣ] · vᵣvᵣᵀ ⪰ 0. The vᵣ are columns; the owners ascend."""

    def __init__(self, constant: Floats, vectors: Floats, weights: Floats, owners: Ints) -> None:
        self.constant = constant
        self.vectors = vectors
        self.weights = weights
        self.owners = owners
        self.variables, self._starts = np.unique(owners, return_index=True)

    def linear(self, x: Floats) -> Floats:
        return (self.vectors * (self.weights * x[self.owners])) @ self.vectors.T

    def adjoint(self, matrix: Floats, count: int) -> Floats:
        terms = np.einsum("ir,ir->r", self.vectors, matrix @ self.vectors)
        return np.asarray(np.bincount(self.owners, self.weights * terms, count), dtype=float)

    def add_curvature(self, system: Floats, left_root: Floats, right_root: Floats) -> None:
        left, right = left_root @ self.vectors * self.weights, right_root @ self.vectors
        terms = left.T @ left
        terms *= right.T @ right
        if len(self.variables) < len(self.owners):
            terms = np.add.reduceat(np.add.reduceat(terms, self._starts), self._starts, axis=1)
        if len(self.variables) == len(system):
            system += terms
        else:
            system[np.ix_(self.variables, self.variables)] += terms


class Iterate(NamedTuple):
    """The variables and the blocks' slacks, with their multipliers. Or a step in all four.

    After the variables, x holds the room below each finite ceiling.
    """

    x: Floats
    z: Floats
    slacks: list[Floats]
    duals: list[Floats]

    @property
    def gap(self) -> float:
        pairs = zip(self.slacks, self.duals, strict=True)
        return float(self.x @ self.z + sum(np.vdot(slack, dual) for slack, dual in pairs))

    def moved(self, step: Iterate, primal: float, dual: float) -> Iterate:
        return Iterate(
            self.x + primal * step.x,
            self.z + dual * step.z,
            [a + primal * b for a, b in zip(self.slacks, step.slacks, strict=True)],
            [a + dual * b for a, b in zip(self.duals, step.duals, strict=True)],
        )


def central_path(
    gain: Floats, blocks: Sequence[RankOneBlock], ceilings: Floats
) -> Iterator[Iterate]:
    """Mehrotra's iterates for the most of gain · x, until rounding stops them.

    x starts at 1, and stays between 0 and the ceilings, which are above 1.
    """
    identities = [np.eye(len(block.constant)) for block in blocks]
    capped = np.flatnonzero(np.isfinite(ceilings))
    x = np.append(np.ones(len(gain)), ceilings[capped] - 1)
    point = Iterate(x, 1 / x, identities, identities)
    order = len(x) + sum(map(len, identities))
    for _ in range(MOST_ITERATIONS):
        try:
            newton = _Newton(gain, blocks, capped, point)
            guess = newton.step(0.0, None)
            primal, dual = (min(length, 1.0) for length in newton.reach(guess))
            shrink = max(point.moved(guess, primal, dual).gap, 0.0) / point.gap
            power = max(1.0, 3 * min(primal, dual) ** 2)
            step = newton.step(min(shrink, 1.0) ** power * point.gap / order, guess)
            damping = 0.9 + 0.08 * min(primal, dual)
            point = point.moved(step, *(min(damping * far, 1.0) for far in newton.reach(step)))
        except np.linalg.LinAlgError:
            return
        if not 0 < point.gap < 1e30:
            return
        yield point


class _Newton:
    """The Helmberg–Kojima–Monteiro equations at one point."""

    def __init__(
        self, gain: Floats, blocks: Sequence[RankOneBlock], capped: Ints, point: Iterate
    ) -> None:
        self.gain, self.blocks, self.capped, self.point = gain, blocks, capped, point
        dual_factors = [_cholesky(dual) for dual in point.duals]
        self.slack_roots = [_inverse(_cholesky(slack)) for slack in point.slacks]
        self.dual_roots = [_inverse(factor) for factor in dual_factors]
        self.residuals = [
            block.constant + block.linear(point.x) - slack
            for block, slack in zip(blocks, point.slacks, strict=True)
        ]
        system = np.diag(self._folded(point.z / point.x, 1.0))
        for block, root, factor in zip(blocks, self.slack_roots, dual_factors, strict=True):
            block.add_curvature(system, root, factor.T)
        self.factor = _factor(system)

    def step(self, target: float, guess: Iterate | None) -> Iterate:
        point, count = self.point, len(self.gain)
        aim = target - (guess.x * guess.z if guess else 0.0)
        aims = [target * np.eye(len(slack)) for slack in point.slacks]
        if guess:
            aims = [a - s @ y for a, s, y in zip(aims, guess.slacks, guess.duals, strict=True)]
        dx = np.zeros(count)
        # The second and third passes refine: near the end the system is very ill-conditioned.
        for remaining in range(3 if guess else 1, -1, -1):
            slacks = [r + b.linear(dx) for r, b in zip(self.residuals, self.blocks, strict=True)]
            duals = [
                root.T @ (root @ (a - slack @ dual))
                for root, a, slack, dual in zip(
                    self.slack_roots, aims, slacks, point.duals, strict=True
                )
            ]
            moves = np.append(dx, -dx[self.capped])
            z = (aim - point.z * moves) / point.x
            if not remaining:
                break
            pulls = (b.adjoint(dual, count) for b, dual in zip(self.blocks, duals, strict=True))
            error = self.gain + self._folded(z, -1.0) + sum(pulls)
            if np.abs(error).max() < 1e-13:
                break
            dx = dx + cho_solve(self.factor, error, check_finite=False)
        changes = [(new + new.T) / 2 - old for new, old in zip(duals, point.duals, strict=True)]
        return Iterate(moves, z - point.z, slacks, changes)

    def _folded(self, values: Floats, sign: float) -> Floats:
        """By variable: its own value, and that of the room below its ceiling with this sign."""
        own = values[: len(self.gain)].copy()
        own[self.capped] += sign * values[len(own) :]
        return own

    def reach(self, step: Iterate) -> tuple[float, float]:
        """How far the primal and the dual part can go before they leave their cones."""
        return (
            _reach(step.x / self.point.x, self.slack_roots, step.slacks),
            _reach(step.z / self.point.z, self.dual_roots, step.duals),
        )


def _reach(rates: Floats, roots: list[Floats], steps: list[Floats]) -> float:
    pairs = zip(roots, steps, strict=True)
    steepest = min(rates.min(), *(np.linalg.eigvalsh(r @ step @ r.T)[0] for r, step in pairs))
    return 1 / max(-float(steepest), 1e-3)


def _cholesky(matrix: Floats) -> Floats:
    return cholesky(matrix, lower=True, check_finite=False)


def _inverse(triangle: Floats) -> Floats:
    return solve_triangular(triangle, np.eye(len(triangle)), lower=True, check_finite=False)


def _factor(system: Floats) -> tuple[Floats, bool]:
    diagonal = system.diagonal().copy()
    for shift in (1e-15, 1e-13, 1e-11):
        np.fill_diagonal(system, diagonal * (1 + shift))
        try:
            return cho_factor(system, check_finite=False)
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError
