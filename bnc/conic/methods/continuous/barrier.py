"""A dense barrier method, for a small program that is written in a poor basis.

Clarabel scales only rows and columns, which cannot mend, say, polynomials in the monomials of a
short interval. Its multipliers then miss their equations by more than they are inside their cones,
and prove nothing. Newton's method on the barrier is the same in every basis. With orthogonal
factors, its multipliers meet their equations to rounding and are strictly inside.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy import linalg, sparse

from bnc.backends.clarabel import Solution, Status, minimise
from bnc.conic.methods.parameters import BARRIER
from bnc.conic.problem.cones import Cone, triangle
from bnc.conic.problem.scaled import ScaledProgram
from bnc.kernels.arrays import Floats

_ROUGH = {"tol_gap_abs": 1e-2, "tol_gap_rel": 1e-2, "chordal_decomposition_enable": False}


def suits(scaled: ScaledProgram) -> bool:
    """Whether it has semidefinite cones, no others without such a barrier, and is small enough."""
    height, width = scaled.matrix.shape
    longest = max((block.lengths.max() for block in scaled.blocks.values()), default=0)
    is_small = (height + width) * max(width, longest) ** 2 <= BARRIER.most_work
    return is_small and "PSD" in scaled.blocks and not {"EXP", "POW"} & set(scaled.blocks)


def follow_barrier(
    cost: Floats,
    matrix: sparse.csc_array,
    offset: Floats,
    cones: Sequence[Cone],
    should_stop: Callable[[], bool],
    gap: float,
) -> Solution:
    """As `minimise`, from whose early iterate it starts. The equalities must be the first cone.

    It ends at this relative gap, or at the last centre before rounding stops it.
    """
    start = minimise(cost, matrix, offset, cones, should_stop, _ROUGH | {"tol_feas": 1e-4})
    last = start._replace(status=Status.FAILED)
    if start.status is Status.SOLVED:
        with suppress(linalg.LinAlgError):
            for centre in _centres(cost, matrix.toarray(), offset, cones, start, should_stop, gap):
                last = centre
    return last


def _centres(
    cost: Floats,
    matrix: Floats,
    offset: Floats,
    cones: Sequence[Cone],
    start: Solution,
    should_stop: Callable[[], bool],
    gap: float,
) -> Iterator[Solution]:
    """Points near the least of cost · x/μ + the barrier, for ever smaller μ.

    T maps the cones onto themselves and the slacks to their unit e. A step d changes them by
    u = T·(A·d + residual), and z = μ·Tᵀ(e − u) has Aᵀz = cost. It is inside if ‖u‖ < 1.
    """
    count = cones[0][1]
    inverse, null = _eliminated(matrix[:count])
    x = start.x - inverse @ (matrix[:count] @ start.x + offset[:count])
    rows, sides, slacks = matrix[count:], offset[count:], start.slacks[count:]
    # Directions that move no row cannot lower the cost of a program that was solved.
    null = null @ linalg.orth((rows @ null).T, BARRIER.dependent)
    space, reduced, is_feasible = _Cones(cones[1:]), rows @ null, False
    worth = max(abs(start.value), BARRIER.least_worth)
    weight = BARRIER.first_gap * worth / space.degree
    for _ in range(BARRIER.steps):
        if should_stop() or not null.size:
            return
        # After one full step only rounding is left, which a longer step would magnify.
        turn, residual = space.centring(slacks), (rows @ x + sides - slacks) * (not is_feasible)
        q, r = linalg.qr(turn @ reduced, mode="economic", check_finite=False)
        pull, missed = linalg.solve_triangular(r, cost @ null, trans="T"), turn @ residual
        while True:
            w = (space.unit - missed) @ q - pull / weight
            u = q @ w + missed
            if np.linalg.norm(u) >= BARRIER.centred:
                break
            z = weight * (turn.T @ (space.unit - u))
            both = np.append((cost - z @ rows) @ inverse, z)
            yield Solution(Status.SOLVED, x, both, matrix @ x + offset, float(cost @ x))
            least = gap * max(abs(float(cost @ x)), BARRIER.least_worth) / space.degree
            if weight <= 1.5 * least:
                return
            weight = max(weight * BARRIER.shrink, least)
        step = null @ linalg.solve_triangular(r, w)
        length = space.step_length(u, cost @ step / weight if is_feasible else None)
        x, slacks = x + length * step, slacks + length * (rows @ step + residual)
        is_feasible |= length == 1


def _eliminated(equalities: Floats) -> tuple[Floats, Floats]:
    """Their pseudo-inverse, and an orthonormal basis of their null space."""
    if not len(equalities):
        return equalities.T, np.eye(equalities.shape[1])
    norms = np.maximum(np.linalg.norm(equalities, axis=1), 1e-300)
    left, strengths, right = linalg.svd(equalities / norms[:, None])
    rank = np.count_nonzero(strengths > BARRIER.dependent * strengths[0])
    return right[:rank].T / strengths[:rank] @ left[:, :rank].T / norms, right[rank:].T


class _Cones:
    """In Clarabel's rows. Cones of one kind and size are handled together.

    A second-order cone's barrier counts once for each of its rows. With less weight the matrices
    press the point against it, and the steps crawl along its boundary.
    """

    def __init__(self, cones: Sequence[Cone]) -> None:
        groups: dict[Cone, list[int]] = {}
        self.height = 0
        for name, size in cones:
            for kind in [("PSD", 1)] * size if name == "L+" else [(name, size)]:
                groups.setdefault(kind, []).append(self.height)
                self.height += _length(*kind)
        self.groups = [
            (name, size, np.add.outer(starts, np.arange(_length(name, size))))
            for (name, size), starts in groups.items()
        ]
        self.unit = np.zeros(self.height)
        for name, size, rows in self.groups:
            self.unit[rows] = (
                np.equal(*triangle(size)) if name == "PSD" else size**0.5 * np.eye(1, size)
            )
        self.degree = max(float(self.unit @ self.unit), 1.0)

    def centring(self, slacks: Floats) -> sparse.csr_array:
        """T. Raises LinAlgError unless the slacks are strictly inside."""
        turn = sparse.csr_array((self.height, self.height))
        for name, size, rows in self.groups:
            maps = _congruences(slacks[rows], size) if name == "PSD" else _boosts(slacks[rows])
            i, j = np.broadcast_arrays(rows[:, :, None], rows[:, None, :])
            turn += sparse.csr_array((maps.ravel(), (i.ravel(), j.ravel())), shape=turn.shape)
        return turn

    def step_length(self, change: Floats, slope: float | None) -> float:
        """Along e + t·change: the best for this slope of the cost, or else the longest up to 1."""
        values, weights = [], []
        for name, size, rows in self.groups:
            own = change[rows]
            if name == "PSD":
                values.append(np.linalg.eigvalsh(_matrices(own, size)).ravel())
            else:
                own = own / size**0.5
                values.append(
                    (own[:, :1] + np.outer(np.linalg.norm(own[:, 1:], axis=1), [1, -1])).ravel()
                )
            weights.append(np.full(len(values[-1]), 1.0 if name == "PSD" else size / 2))
        rates = np.concatenate(values)
        longest = BARRIER.boundary_share / max(-rates.min(), 0.1)
        if slope is None:
            return min(longest, 1.0)
        lengths = longest * 0.85 ** np.arange(60)
        merits = slope * lengths - np.log1p(np.outer(lengths, rates)) @ np.concatenate(weights)
        return float(lengths[merits.argmin()])


def _length(name: str, size: int) -> int:
    return size * (size + 1) // 2 if name == "PSD" else size


def _matrices(triangles: Floats, order: int) -> Floats:
    (i, j), matrices = triangle(order), np.empty((len(triangles), order, order))
    matrices[:, i, j] = matrices[:, j, i] = triangles / np.where(i == j, 1.0, math.sqrt(2))
    return matrices


def _congruences(triangles: Floats, order: int) -> Floats:
    """M ↦ R·M·Rᵀ with R·S·Rᵀ = I."""
    roots = np.linalg.inv(np.linalg.cholesky(_matrices(triangles, order)))
    i, j = triangle(order)
    first, second, factors = roots[:, i], roots[:, j], np.where(i == j, 1.0, math.sqrt(2))
    both = first[:, :, i] * second[:, :, j] + first[:, :, j] * second[:, :, i]
    return both * np.outer(factors, factors) / 2


def _boosts(points: Floats) -> Floats:
    """The Lorentz maps that take points of the second-order cone to (√size, 0, …)."""
    norms = np.linalg.norm(points[:, 1:], axis=1)
    if not (points[:, 0] > norms).all():
        raise linalg.LinAlgError
    lengths = np.sqrt((points[:, 0] - norms) * (points[:, 0] + norms))
    head, tail = points[:, 0] / lengths, points[:, 1:] / lengths[:, None]
    maps = np.tile(np.eye(points.shape[1]), (len(points), 1, 1))
    maps[:, 0, 0], maps[:, 0, 1:], maps[:, 1:, 0] = head, -tail, -tail
    maps[:, 1:, 1:] += tail[:, :, None] * tail[:, None, :] / (1 + head)[:, None, None]
    return maps * points.shape[1] ** 0.5 / lengths[:, None, None]
