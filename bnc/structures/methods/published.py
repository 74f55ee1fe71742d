"""The papers' formulations of the continuous problem, solved by Clarabel."""

from __future__ import annotations

import math
import warnings

import cvxpy as cp
import numpy as np
from scipy.fft import dct

from bnc.core.errors import InputError
from bnc.core.run import Run
from bnc.kernels.arrays import Floats
from bnc.structures.methods.continuous import relax_single_load
from bnc.structures.problem import Structure
from bnc.structures.problem.inequality import EnergyInequality, Sizing, square_root
from bnc.structures.problem.scaled import Scaled

TOLERANCE = 1e-11
MOST_ENTRIES = 1.5e7


def relax_primal(structure: Structure, run: Run) -> Sizing | None:
    """The least τ with [[τI, Qᵀ], [Q, A(t)]] ⪰ 0: Ben-Tal and Nemirovski's (TDsd).

    For a listed load, Q is that load: Roos et al.'s (32). For f + Qz the corner is diag(τ − λ, λI)
    beside [f, Q]: their (37). A cap adds one more inequality, with its limit for τ. With limits on
    the sizes it is (37) of Ben-Tal, El Ghaoui and Nemirovski.
    """
    loads = structure.cap.loads if structure.cap else structure.loads
    _check_size(sum(loads.axes.shape) + 1, structure.loads.centres.shape[1])
    scaled = Scaled(structure, np.arange(len(structure)))
    columns, loads = scaled.columns, scaled.loads
    size, count = columns.shape
    sizes, worst = cp.Variable(count, nonneg=True), cp.Variable()
    outer = np.einsum("ik,jk->ijk", columns, columns).reshape(-1, count)
    stiffness = cp.reshape(outer @ sizes, (size, size), order="C")

    def carried(axes: Floats, corner: cp.Expression) -> cp.Constraint:
        return cp.bmat([[stiffness, axes], [axes.T, corner]]) >> 0

    inequalities = []
    for centre in loads.centres.T[:, :, None]:
        if loads.is_off_centre:
            multiplier = cp.Variable()
            corner = cp.hstack([worst - multiplier, multiplier * np.ones(loads.axes.shape[1])])
            inequalities.append(carried(np.hstack([centre, loads.axes]), cp.diag(corner)))
        else:
            axes = loads.axes if loads.axes.size else centre
            inequalities.append(carried(axes, worst * np.eye(axes.shape[1])))
    if scaled.cap_axes is not None:
        inequalities.append(carried(scaled.cap_axes, np.eye(scaled.cap_axes.shape[1])))
    (least, most), rows = scaled.limits, [cp.sum(sizes) / count <= 1]
    if structure.limits.are_set:
        rows += [sizes >= least, sizes <= np.minimum(most, 2 * count)]
    program = cp.Problem(cp.Minimize(worst), [*inequalities, *rows])
    if not _solve(program, run):
        return None
    fields = [square_root(lmi.dual_value[:size, :size]) for lmi in inequalities]
    cap_fields = fields.pop() if structure.cap else None
    return _sizing(scaled, sizes.value, scaled.inequality(fields, cap_fields))


def relax_as_recommended(structure: Structure, run: Run) -> Sizing | None:
    """One load is a linear program; scenarios and ellipsoids about 0 have the compact dual."""
    loads = structure.loads
    if structure.cap or loads.is_off_centre or structure.limits.are_set:
        return relax_primal(structure, run)
    if loads.is_single:
        return relax_single_load(structure, run)
    _check_size(loads.axes.shape[1] + 1, len(structure))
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
    if not _solve(cp.Problem(cp.Minimize(objective), [*bars, cp.trace(weights) == 1]), run):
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
    if not _solve(program, run):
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
    return _sizing(scaled, sizes, max(candidates, key=lambda i: i.bound(structure)))


def _check_size(order: int, count: int) -> None:
    """Clarabel holds a dense square over the entries of each of `count` matrices of this order."""
    if count * (order * (order + 1) / 2) ** 2 > MOST_ENTRIES:
        raise InputError("this instance is too large for the published formulation; use auto")


def _solve(program: cp.Problem, run: Run) -> bool:
    """Whether there is a point to read. How good it is, the design and the bound will show."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            program.solve(
                solver=cp.CLARABEL,
                time_limit=run.seconds_left,
                tol_gap_abs=TOLERANCE,
                tol_gap_rel=TOLERANCE,
                tol_feas=TOLERANCE,
                chordal_decomposition_enable=False,
                direct_solve_method="faer",
                max_threads=1,
                accept_unknown=True,
            )
        except cp.SolverError:
            return False
    return all(variable.value is not None for variable in program.variables())


def _sizing(scaled: Scaled, scaled_sizes: Floats, inequality: EnergyInequality) -> Sizing:
    # A trace of every member keeps a size that was rounded to 0 from making a mechanism.
    sizes = scaled.sizes(scaled_sizes.clip(1e-13 * scaled_sizes.max()))
    return Sizing(sizes, scaled.structure.worst_compliance(sizes) or math.inf, inequality)
