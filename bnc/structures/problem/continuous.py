"""The best continuous sizes for a given set of members, with a proof."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Ints
from bnc.structures.problem.inequality import EnergyInequality, square_root
from bnc.structures.problem.interior import Iterate, RankOneBlock, central_path
from bnc.structures.problem.scaled import Scaled
from bnc.structures.problem.structure import Structure

PRECISE = 1e-8


class Sizing(NamedTuple):
    """Sizes, their worst compliance, and the inequality that bounds all others."""

    sizes: Floats
    compliance: float
    """Infinite if the sizes are not feasible."""
    inequality: EnergyInequality


def best_sizes(
    structure: Structure, members: Ints, should_stop: Callable[[], bool], gap: float = PRECISE
) -> Sizing:
    """Ignores the catalogue and the limit on members."""
    scaled = Scaled(structure, members)
    even = scaled.sizes(np.ones(len(members)))
    if not scaled.carries:
        free = scaled.even.free
        proof = EnergyInequality.of(structure, [free], free)
        proof.energies[members] = 0.0
        return Sizing(even, math.inf, proof)
    best = Sizing(even, math.inf, scaled.inequality([]))
    gain, blocks = _stiffness_program(scaled)
    point = None
    for point in central_path(gain, blocks):
        if should_stop():
            break
        closeness = point.gap / (gain @ point.x)
        if closeness < 10 * gap:
            best = _improved(best, scaled, point)
            proven = best.inequality.bound(structure.usable_budget, members)
            if proven >= best.compliance * (1 - gap) or closeness < 1e-4 * gap:
                return best
    return best if point is None else _improved(best, scaled, point)


def _improved(best: Sizing, scaled: Scaled, point: Iterate) -> Sizing:
    structure, members = scaled.structure, scaled.members
    sizes = scaled.sizes(point.x[: len(members)])
    compliance = structure.worst_compliance(sizes) or math.inf
    if compliance <= best.compliance:
        best = Sizing(sizes, compliance, best.inequality)
    count = scaled.loads.centres.shape[1]
    cap_fields = square_root(point.duals[count]) if structure.cap else None
    found = scaled.inequality(map(square_root, point.duals[:count]), cap_fields)
    stronger = max(found, best.inequality, key=lambda i: i.bound(structure.usable_budget, members))
    return best._replace(inequality=stronger)


def _stiffness_program(scaled: Scaled) -> tuple[Floats, list[RankOneBlock]]:
    """The most σ = 1/τ with A(t) ⪰ σ·ffᵀ for each load, or A(t) ⪰ σ·QQᵀ for an ellipsoid.

    For f + Qz it is A(t) ⪰ α·ffᵀ + β·QQᵀ with 1/α + 1/β ≤ 1/σ, which says that
    [[α − σ, σ], [σ, β − σ]] ⪰ 0. The variables are t, σ, and then each α and β.
    """
    columns, loads = scaled.columns, scaled.loads
    size, count = columns.shape
    sigma = count

    def stiffness(constant: Floats, *demands: tuple[Floats, int]) -> RankOneBlock:
        vectors = np.hstack([columns, *(axes for axes, _ in demands)])
        owners = np.concatenate([np.arange(count), *(np.full(q.shape[1], v) for q, v in demands)])
        return RankOneBlock(constant, vectors, np.where(owners < count, 1.0, -1.0), owners)

    zero, blocks, couplings = np.zeros((size, size)), [], []
    for k, centre in enumerate(loads.centres.T[:, :, None]):
        if not loads.is_off_centre:
            blocks.append(stiffness(zero, (np.hstack([centre, loads.axes]), sigma)))
            continue
        alpha, beta = sigma + 2 * k + 1, sigma + 2 * k + 2
        # In units that keep α and β near σ's size, however small Q is beside f.
        first, second = (float(np.linalg.norm(part, 2)) or 1.0 for part in (centre, loads.axes))
        blocks.append(
            stiffness(zero, (centre / first**0.5, alpha), (loads.axes / second**0.5, beta))
        )
        vectors = np.array([[first**0.5, 1.0, 0.0], [-(second**0.5), 0.0, 1.0]])
        owners = np.array([sigma, alpha, beta])
        couplings.append(RankOneBlock(np.zeros((2, 2)), vectors, np.array([-1.0, 1, 1]), owners))
    if scaled.cap_axes is not None:
        blocks.append(stiffness(-scaled.cap_axes @ scaled.cap_axes.T))
    shares = np.full(count, -1 / count)
    budget = RankOneBlock(np.ones((1, 1)), np.ones((1, count)), shares, np.arange(count))
    gain = np.zeros(count + 1 + 2 * len(couplings))
    gain[sigma] = 1.0
    return gain, [*blocks, *couplings, budget]
