"""The best continuous sizes, with the inequality that proves them so.

One load is a linear program. Otherwise an interior-point method sizes a few short members, and
those whose reduced cost shows that they would help are added, until none is left.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bnc.core.errors import InputError
from bnc.core.run import Run
from bnc.kernels.arrays import Floats, Ints
from bnc.structures.methods.interior import Iterate, RankOneBlock, central_path
from bnc.structures.problem import Structure
from bnc.structures.problem.inequality import EnergyInequality, Sizing, square_root
from bnc.structures.problem.scaled import Scaled
from bnc.structures.problem.tolerances import ROUNDING, SLACK


@dataclass(frozen=True)
class ContinuousParameters:
    """None of these changes what is proven."""

    first_members: int = 200
    """The first set has at least so many members."""
    members_per_freedom: int = 4
    """And at least so many for each degree of freedom."""
    most_required: int = 6_000
    """Members with a least size are all in the first set, whose Newton system is dense."""
    rough_gap: float = 1e-3
    """Of the solves while members are still being added."""
    precise_gap: float = 1e-8
    """Of the last solves."""
    closed_gap: float = 5e-7
    """Sizes within this of their bound are final: half the gap that "optimal" allows."""


PARAMETERS = ContinuousParameters()


def first_members(structure: Structure) -> Ints:
    """A few short members that leave no more motions free than all of them do.

    With them come those that have a least size, and enough to take up the budget.
    """
    size, count = structure.matrix.shape
    strengths = np.sqrt(structure.matrix.power(2).sum(axis=0))
    wanted = max(PARAMETERS.first_members, PARAMETERS.members_per_freedom * size)
    order, limits, words = np.argsort(-strengths, kind="stable"), structure.limits, structure.words
    if len(limits.required) > PARAMETERS.most_required:
        raise InputError(
            f"min_{words.sizes}: at most {PARAMETERS.most_required:,} {words.members} may have a "
            f"least size, not {len(limits.required):,}"
        )
    needed = int(np.searchsorted(np.cumsum(limits.upper[order]), structure.usable_budget))
    members = np.union1d(order[: max(wanted, needed + 1)], limits.required)
    while len(members) < count:
        free = structure.flexibility(_even_sizes(structure, members)).free
        strains = np.abs(structure.matrix.T @ free) / np.where(strengths, strengths, 1.0)[:, None]
        strains[members] = 0.0
        resisted = strains.max(axis=0) > SLACK
        if not resisted.any():
            break
        members = np.union1d(members, strains.argmax(axis=0)[resisted])
    return members


def prove_uncarried(structure: Structure, members: Ints, run: Run) -> bool:
    """Ends the run if no sizes carry the loads. Otherwise offers even sizes as a first design."""
    sizes = _even_sizes(structure, members)
    flexibility, words = structure.flexibility(sizes), structure.words
    for loads in (structure.loads, *([structure.cap.loads] if structure.cap else [])):
        response = flexibility.worst(loads)
        if math.isinf(response.compliance):
            motions = structure.nodes.by_name(response.motion)
            node = max(motions, key=lambda name: np.abs(motions[name]).max())
            run.note(
                f"all the {words.members} together form a mechanism: "
                f"nothing holds node {node} against the {words.load}s"
            )
            run.exhaust()
            return True
    run.offer(structure.limits.fitted(sizes, structure.budget))
    return False


def _even_sizes(structure: Structure, members: Ints) -> Floats:
    sizes = np.zeros(len(structure))
    sizes[members] = structure.budget / len(members)
    return sizes


def relax(structure: Structure, members: Ints, run: Run) -> Sizing:
    """Starts from `first_members`, and ignores the catalogue and the limit on members."""
    if structure.loads.is_single and not structure.cap and not structure.limits.are_set:
        sizing = relax_single_load(structure, run)
        if sizing is not None and is_closed(structure, sizing):
            return sizing
    return _without_tiny_members(structure, _add_members(structure, members, run), run)


def _add_members(structure: Structure, members: Ints, run: Run) -> Sizing:
    """A member left out can help only if the dual point strains it more than those in use that
    are not at a limit.
    """
    gap = PARAMETERS.precise_gap if len(members) == len(structure) else PARAMETERS.rough_gap
    while True:
        sizing = best_sizes(structure, members, run.should_stop, gap)
        energies = sizing.inequality.energies
        price = structure.limits.price(energies, structure.usable_budget, members)
        wanted = np.setdiff1d(np.flatnonzero(energies > price * (1 + gap)), members)
        if run.should_stop() or (gap == PARAMETERS.precise_gap and not len(wanted)):
            return sizing
        if gap == PARAMETERS.rough_gap:
            # Weakened a little, so that the run is not settled before its design is tidied.
            run.tighten(sizing.inequality.bound(structure) * (1 - 1e-5))
            run.offer(sizing.sizes)
        if not len(wanted):
            gap = PARAMETERS.precise_gap
        most = max(len(members) // 4, 50)
        members = np.union1d(members, wanted[np.argsort(-energies[wanted])[:most]])


def _without_tiny_members(structure: Structure, sizing: Sizing, run: Run) -> Sizing:
    """An interior point leaves no size at 0, so the design is solved again without the tiny."""
    tried = 0
    for least in (1e-4, 1e-6, 1e-8):
        kept = np.flatnonzero(
            (sizing.sizes > least * sizing.sizes.max()) | (structure.limits.lower > 0)
        )
        if len(kept) == np.count_nonzero(sizing.sizes) or run.should_stop():
            break
        if len(kept) > tried:
            tidy = best_sizes(structure, kept, run.should_stop)
            tidy, tried = tidy._replace(inequality=sizing.inequality), len(kept)
            if is_closed(structure, tidy) or tidy.compliance < sizing.compliance:
                return tidy
    return sizing


def is_closed(structure: Structure, sizing: Sizing) -> bool:
    bound = sizing.inequality.bound(structure)
    return bound >= sizing.compliance * (1 - PARAMETERS.closed_gap)


def relax_single_load(structure: Structure, run: Run) -> Sizing | None:
    """The least Σ|xᵢ| with Bx = f, (16) of Roos et al. The sizes are in proportion to |x|: (20)."""
    from bnc.backends.highs import Compressed, LinearProgram

    load, matrix = structure.loads.centres[:, 0], structure.matrix
    split = sparse.csc_array(sparse.hstack([matrix, -matrix])) / np.abs(matrix.data).max()
    tolerances = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    lp = LinearProgram(run.should_stop, **tolerances)
    lp.add_empty_rows(*[load / np.abs(load).max()] * 2)
    entries = Compressed(split.indptr[:-1], split.indices, split.data)
    lp.add_columns(np.ones(split.shape[1]), entries=entries)
    if not lp.solve(run.seconds_left):
        return None
    forces = np.abs(lp.values).reshape(2, -1).sum(axis=0)
    forces[forces < 1e-13 * forces.max()] = 0.0
    sizes = forces * (structure.usable_budget / forces.sum())
    inequality = EnergyInequality.of(structure, [lp.multipliers[:, None]])
    return Sizing(sizes, structure.worst_compliance(sizes) or math.inf, inequality)


def best_sizes(
    structure: Structure,
    members: Ints,
    should_stop: Callable[[], bool],
    gap: float = PARAMETERS.precise_gap,
) -> Sizing:
    """On these members and those that have a least size, by the interior-point method."""
    members = np.union1d(members, structure.limits.required)
    scaled = Scaled(structure, members)
    even = scaled.sizes(np.ones(len(members)))
    if not scaled.carries:
        free = scaled.even.free
        proof = EnergyInequality.of(structure, [free], free)
        proof.energies[members] = 0.0
        return Sizing(even, math.inf, proof)
    best = Sizing(even, math.inf, scaled.inequality([]))
    room = _Room.of(scaled)
    gain, blocks, ceilings = _stiffness_program(scaled, room)
    point = None
    for point in central_path(gain, blocks, ceilings):
        if should_stop():
            break
        closeness = point.gap / (gain @ point.x[: len(gain)])
        if closeness < 10 * gap:
            best = _improved(best, scaled, room, point)
            proven = best.inequality.bound(structure, members)
            if proven >= best.compliance * (1 - gap) or closeness < 1e-4 * gap:
                return best
    return best if point is None else _improved(best, scaled, room, point)


class _Room(NamedTuple):
    """The sizes are the least ones, plus `steps` times a variable for each member that may grow."""

    least: Floats
    growing: Ints
    steps: Floats
    ceilings: Floats
    """Of those variables. Each is at least 2, so that all of them may start at 1."""
    spare: float
    """Of the budget."""

    @classmethod
    def of(cls, scaled: Scaled) -> _Room:
        least, most = scaled.limits
        spare = len(least) - float(least.sum())
        is_full = spare <= ROUNDING * len(least)
        growing = np.flatnonzero((most > least * (1 + ROUNDING)) & (not is_full))
        widths = (most - least)[growing]
        steps = np.minimum(widths / 2, spare / max(len(growing), 1))
        return cls(least, growing, steps, np.where(widths < spare, widths / steps, np.inf), spare)

    def sizes(self, x: Floats) -> Floats:
        sizes = self.least.copy()
        sizes[self.growing] += self.steps * x[: len(self.growing)]
        return sizes


def _improved(best: Sizing, scaled: Scaled, room: _Room, point: Iterate) -> Sizing:
    structure, members = scaled.structure, scaled.members
    sizes = scaled.sizes(room.sizes(point.x))
    compliance = structure.worst_compliance(sizes) or math.inf
    if compliance <= best.compliance:
        best = Sizing(sizes, compliance, best.inequality)
    count = scaled.loads.centres.shape[1]
    cap_fields = square_root(point.duals[count]) if structure.cap else None
    found = scaled.inequality(map(square_root, point.duals[:count]), cap_fields)
    stronger = max(found, best.inequality, key=lambda i: i.bound(structure, members))
    return best._replace(inequality=stronger)


def _stiffness_program(scaled: Scaled, room: _Room) -> tuple[Floats, list[RankOneBlock], Floats]:
    """The most σ = 1/τ with A(t) ⪰ σ·ffᵀ for each load, or A(t) ⪰ σ·QQᵀ for an ellipsoid.

    For f + Qz it is A(t) ⪰ α·ffᵀ + β·QQᵀ with 1/α + 1/β ≤ 1/σ, which says that
    [[α − σ, σ], [σ, β − σ]] ⪰ 0. The variables are those of `room`, σ, and then each α and β. It
    gives their gains, the blocks and their ceilings.
    """
    columns, loads = scaled.columns[:, room.growing] * np.sqrt(room.steps), scaled.loads
    sigma = count = len(room.growing)

    def stiffness(constant: Floats, *demands: tuple[Floats, int]) -> RankOneBlock:
        vectors = np.hstack([columns, *(axes for axes, _ in demands)])
        owners = np.concatenate([np.arange(count), *(np.full(q.shape[1], v) for q, v in demands)])
        return RankOneBlock(constant, vectors, np.where(owners < count, 1.0, -1.0), owners)

    base, blocks, couplings = (scaled.columns * room.least) @ scaled.columns.T, [], []
    for k, centre in enumerate(loads.centres.T[:, :, None]):
        if not loads.is_off_centre:
            blocks.append(stiffness(base, (np.hstack([centre, loads.axes]), sigma)))
            continue
        alpha, beta = sigma + 2 * k + 1, sigma + 2 * k + 2
        # In units that keep α and β near σ's size, however small Q is beside f.
        first, second = (float(np.linalg.norm(part, 2)) or 1.0 for part in (centre, loads.axes))
        blocks.append(
            stiffness(base, (centre / first**0.5, alpha), (loads.axes / second**0.5, beta))
        )
        vectors = np.array([[first**0.5, 1.0, 0.0], [-(second**0.5), 0.0, 1.0]])
        owners = np.array([sigma, alpha, beta])
        couplings.append(RankOneBlock(np.zeros((2, 2)), vectors, np.array([-1.0, 1, 1]), owners))
    if scaled.cap_axes is not None:
        blocks.append(stiffness(base - scaled.cap_axes @ scaled.cap_axes.T))
    shares = -room.steps / room.spare
    budget = RankOneBlock(np.ones((1, 1)), np.ones((1, count)), shares, np.arange(count))
    gain = np.zeros(count + 1 + 2 * len(couplings))
    gain[sigma] = 1.0
    ceilings = np.append(room.ceilings, np.full(len(gain) - count, np.inf))
    return gain, [*blocks, *couplings, budget], ceilings
