"""Each set of loads by the formulation that its paper recommends."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from scipy.fft import dct

from bnc.core.run import Run
from bnc.kernels.arrays import Floats
from bnc.structures.methods import primal
from bnc.structures.methods.clarabel import check_size, sizing_of, solve_program
from bnc.structures.methods.single_load import relax_single_load
from bnc.structures.problem import Structure
from bnc.structures.problem.continuous import Sizing
from bnc.structures.problem.inequality import EnergyInequality
from bnc.structures.problem.scaled import Scaled


def relax(structure: Structure, run: Run) -> Sizing | None:
    """One load is a linear program; scenarios and ellipsoids about 0 have the compact dual."""
    loads = structure.loads
    if structure.cap or loads.is_off_centre:
        return primal.relax(structure, run)
    if loads.is_single:
        return relax_single_load(structure, run)
    check_size(loads.axes.shape[1] + 1, len(structure))
    return (_ellipsoid_dual if loads.axes.size else _scenario_dual)(structure, run)


def _ellipsoid_dual(structure: Structure, run: Run) -> Sizing | None:
    """The least 2·Tr(QXᵀ) + Vρ with [[Λ, Xᵀbᵢ], [bᵢᵀX, ρ]] ⪰ 0 and Tr Λ = 1: (TDfn).

    By Theorem 5.2, tᵢ is the last entry of the i-th inequality's multiplier.
    """
    scaled, columns, axes = _sparse_form(structure, structure.loads.axes)
    count = axes.shape[1]
    # In a rotated basis every variable enters every inequality. Clarabel then eliminates the
    # inequalities first, which leaves the small Newton system that the paper counts on.
    rotation = dct(np.eye(count), norm="ortho")
    weights = rotation.T @ cp.Variable((count, count), symmetric=True) @ rotation
    motions = dct(np.eye(len(axes)), norm="ortho") @ cp.Variable(axes.shape) @ rotation
    energy = cp.Variable((1, 1))
    strains = [column[None, :] @ motions for column in columns.T]
    bars = [cp.bmat([[weights, strain.T], [strain, energy]]) >> 0 for strain in strains]
    objective = 2 * cp.sum(cp.multiply(axes, motions)) + len(structure) * energy[0, 0]
    if not solve_program(cp.Problem(cp.Minimize(objective), [*bars, cp.trace(weights) == 1]), run):
        return None
    spectrum, turn = np.linalg.eigh(weights.value)
    sizes = np.array([bar.dual_value[-1, -1] for bar in bars])
    return _recover(scaled, sizes, motions.value @ turn, spectrum)


def _scenario_dual(structure: Structure, run: Run) -> Sizing | None:
    """(TDfn) with Λ diagonal: Σⱼ (bᵢᵀxⱼ)²/λⱼ ≤ ρ, a second-order cone program."""
    scaled, columns, loads = _sparse_form(structure, structure.loads.centres)
    count = loads.shape[1]
    weights, motions, energy = cp.Variable(count), cp.Variable(loads.shape), cp.Variable()
    parts = cp.Variable((len(structure), count))
    cones = [
        cp.SOC(parts[:, j] + w, cp.vstack([2 * columns.T @ motions[:, j], parts[:, j] - w]))
        for j, w in enumerate(weights)
    ]
    bars = cp.sum(parts, axis=1) <= energy
    objective = 2 * cp.sum(cp.multiply(loads, motions)) + len(structure) * energy
    program = cp.Problem(cp.Minimize(objective), [*cones, bars, cp.sum(weights) == 1])
    if not solve_program(program, run):
        return None
    return _recover(scaled, bars.dual_value, motions.value, weights.value)


def _sparse_form(structure: Structure, loads: Floats) -> tuple[Scaled, Floats, Floats]:
    """The members and the loads at the scale of `Scaled`, in the nodes' own coordinates."""
    scaled = Scaled(structure, np.arange(len(structure)))
    columns = structure.matrix.toarray() * np.sqrt(scaled.unit_size)
    unit = np.linalg.norm(columns, axis=0).mean()
    return scaled, columns / unit, loads / (unit * np.sqrt(scaled.unit_compliance))


def _recover(scaled: Scaled, sizes: Floats, motions: Floats, weights: Floats) -> Sizing:
    """The fields are XΛ^(−1/2). Λ is nearly singular, so several small shifts are tried."""
    structure, candidates = scaled.structure, []
    for shift in (1e-14, 1e-12, 1e-10, 1e-9, 1e-8, 1e-7):
        fields = motions / np.sqrt(np.maximum(weights, 0.0) + shift)
        groups = [fields] if structure.loads.axes.size else fields.T[:, :, None]
        candidates.append(EnergyInequality.of(structure, groups))
    return sizing_of(scaled, sizes, max(candidates, key=lambda i: i.bound(structure.usable_budget)))
