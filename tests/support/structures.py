"""Seeded random trusses and resistor networks, and their optima by enumeration."""

import itertools
import math

import numpy as np

from bnc.robust import ResistorNetwork, Truss

LOADINGS = ("single", "several", "ellipsoid")
RULES = ("continuous", "catalogue", "count", "both")


def random_truss(seed, loading="ellipsoid", rules="catalogue", *, extreme=False):
    """Seven candidate bars on two free nodes in the plane. Every third seed is symmetric."""
    rng = np.random.default_rng(seed)
    length, force, modulus, area = 10.0 ** (extreme * rng.integers([-2, -6, 0, -6], [4, 7, 12, 3]))
    points = np.array([[0, -1], [0, 0], [0, 1], [1.5, -0.7], [1.5, 0.7]], dtype=float)
    loads = [{3: rng.normal(size=2), 4: rng.normal(size=2) * rng.integers(2)} for _ in range(3)]
    if seed % 3:
        points += rng.uniform(-0.3, 0.3, points.shape)
    else:
        loads = [{3: np.array([0, 1]), 4: np.array([0, 1])}, {3: [1, 0]}, {4: [1, 0]}]
    loads = [{node: force * np.array(f) for node, f in load.items()} for load in loads]
    return Truss(
        points * length,
        fixed=[0, 1, 2],
        loads=loads if loading == "several" else loads[:1],
        modulus=modulus,
        volume=rng.uniform(6, 22) * length * area,
        occasional=0.3 * force if loading == "ellipsoid" else None,
        areas=area * np.array([1, rng.choice([2, 2.7])])
        if rules in ("catalogue", "both")
        else None,
        max_bars=int(rng.integers(3, 6)) if rules in ("count", "both") else None,
    )


def with_limits(truss, rng):
    """Limits on the volumes: the same for all bars or each its own, some equal, some too tight."""
    count, mean = len(truss), truss.budget / min(truss.max_members, len(truss))
    lower = mean * rng.uniform(0, 1.2, count) * (rng.random(count) < rng.choice([0, 0.25, 0.5]))
    upper = np.where(rng.random(count) < 0.7, lower + mean * rng.uniform(0.2, 2.5, count), np.inf)
    if truss.catalogue is None:
        upper = np.where((lower > 0) & (rng.random(count) < 0.2), lower, upper)
    if rng.random() < 0.3:
        least = mean * rng.choice([0, 0, 1e-6, 0.3, 1]) * (not truss.is_discrete)
        return truss.replace(min_volumes=least, max_volumes=mean * rng.uniform(1, 2))
    return truss.replace(min_volumes=lower, max_volumes=upper)


def random_circuit(seed, loading="ellipsoid", rules="catalogue", *, extreme=False):
    """Seven candidate resistors on five nodes."""
    rng = np.random.default_rng(seed)
    ampere, siemens = 10.0 ** (extreme * rng.integers(-6, 6, size=2))
    chords = rng.permutation([(0, 2), (0, 3), (0, 4), (1, 3), (1, 4), (2, 4)])[:3].tolist()

    def currents(count, size):
        draws = rng.integers(-2, 4, (count, 4)) + np.eye(4)[seed % 4] / 2
        return [dict(enumerate(size * ampere * draw, start=1)) for draw in draws]

    perturbation = 0.5 * ampere if seed % 2 else currents(2, 0.3)
    return ResistorNetwork(
        [(0, 1), (1, 2), (2, 3), (3, 4), *chords],
        grounded=[0],
        currents=currents(1 if loading == "single" else 2, 1.0),
        total=siemens * rng.integers(3, 13),
        perturbation=perturbation if loading == "ellipsoid" else None,
        values=[siemens, 3 * siemens] if rules in ("catalogue", "both") else None,
        max_resistors=int(rng.integers(3, 6)) if rules in ("count", "both") else None,
    )


def catalogue_designs(structure):
    """Every design from the catalogue that keeps the budget and the limit on members."""
    sizes = np.array(list(itertools.product(structure.catalogue, repeat=len(structure))))
    sizes = sizes * structure.lengths
    fits = sizes.sum(axis=1) <= structure.budget * (1 + 1e-9)
    lower, upper = structure.limits.lower, structure.limits.upper
    fits &= ((sizes >= lower * (1 - 1e-9)) & (sizes <= upper * (1 + 1e-9))).all(axis=1)
    return sizes[fits & (np.count_nonzero(sizes, axis=1) <= structure.max_members)]


def compliances(structure, designs, loads=None):
    """Each design's worst compliance, from a pseudo-inverse and a search on the S-lemma's λ."""
    loads, matrix = loads or structure.loads, structure.matrix.toarray()
    spectra, turns = np.linalg.eigh(np.einsum("ik,dk,jk->dij", matrix, designs, matrix))
    stiff = spectra > 1e-11 * spectra[:, -1:]
    parts = turns.transpose(0, 2, 1) @ loads.columns
    lost = np.linalg.norm(parts * ~stiff[:, :, None], axis=1)
    carried = (lost <= 1e-7 * np.linalg.norm(loads.columns, axis=0)).all(axis=1)
    images = (parts * (stiff / np.sqrt(np.where(stiff, spectra, 1)))[:, :, None])[carried]
    centres, axes = np.split(images, [loads.centres.shape[1]], axis=2)
    worst = np.full(len(designs), math.inf)
    worst[carried] = np.max([_farthest(c, axes) for c in centres.transpose(2, 0, 1)], axis=0)
    return worst


def _farthest(centres, axes):
    if not axes.size:
        return np.square(centres).sum(axis=1)
    directions, radii, _ = np.linalg.svd(axes, full_matrices=False)
    pulls = np.square(radii * np.einsum("dik,di->dk", directions, centres))
    low = radii[:, :1] ** 2
    high = low * (1 + 1e-14) + np.sqrt(pulls.sum(axis=1, keepdims=True))
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(45):
            middle = (low + high) / 2
            rising = (pulls / (middle - radii**2) ** 2).sum(axis=1, keepdims=True) < 1
            low, high = np.where(rising, low, middle), np.where(rising, middle, high)
        gains = np.where(pulls > 0, pulls / np.maximum(high - radii**2, 1e-15 * high), 0.0)
    return np.square(centres).sum(axis=1) + high[:, 0] + gains.sum(axis=1)


def feasible_designs(structure):
    """Feasible designs and their compliances, among them an optimal one.

    With no catalogue these are the continuous optima of each largest set of members.
    """
    if structure.catalogue is None:
        from bnc.structures.methods.continuous import best_sizes

        sets = itertools.combinations(range(len(structure)), structure.max_members)
        designs = np.array([best_sizes(structure, np.array(s), bool).sizes for s in sets])
        worst = np.array([structure.evaluate(design) or math.inf for design in designs])
    else:
        designs = catalogue_designs(structure)
        worst = compliances(structure, designs)
        if structure.cap:
            over = compliances(structure, designs, structure.cap.loads) > structure.cap.limit
            worst[over] = math.inf
    return designs[np.isfinite(worst)], worst[np.isfinite(worst)]


def sizes_by_sdp(structure, members):
    """Nearly the best continuous sizes for these members, by Clarabel on the S-lemma's matrix.

    For each load f + Qz, [[τ − λ, 0, fᵀ], [0, λI, Qᵀ], [f, Q, A(t)]] ⪰ 0. None for a mechanism.
    It shares no code with the solver.
    """
    import clarabel
    from scipy import sparse

    bars, loads, count = structure.matrix.toarray()[:, members], structure.loads, len(members)
    lower, upper, unit = structure.limits.lower, structure.limits.upper, structure.budget / count
    if np.delete(lower, members).any() or lower.sum() > structure.budget * (1 + 1e-9):
        return None
    least, most = lower[members] / unit, np.minimum(upper[members] / unit, 2 * count)
    basis, strengths, _ = np.linalg.svd(bars, full_matrices=False)
    rank = int((strengths > 1e-9 * strengths[0]).sum())
    basis = basis[:, :rank]
    lost = np.linalg.norm(loads.columns - basis @ (basis.T @ loads.columns), axis=0)
    if (lost > 1e-7 * np.linalg.norm(loads.columns, axis=0)).any():
        return None
    # In this basis even sizes have a stiffness of I, and the loads a size of about 1.
    turn = (basis / strengths[:rank]).T
    bars, forces = turn @ bars, turn @ loads.columns
    centres, axes = np.split(forces / np.linalg.norm(forces, 2), [loads.centres.shape[1]], axis=1)
    inner, width = 1 + axes.shape[1], count + 1 + centres.shape[1] * bool(axes.size)
    order = inner + rank
    rows, columns = np.tril_indices(order)
    blocks = [
        np.c_[-np.ones((1, count)), np.zeros((1, width - count)), count],
        np.c_[np.eye(count, width), -least],
        np.c_[-np.eye(count, width), most],
    ]
    for k, centre in enumerate(centres.T):
        terms = np.zeros((width + 1, order, order))  # Of t, τ, each λ, and the constant.
        terms[:count, inner:, inner:] = np.einsum("ik,jk->kij", bars, bars)
        terms[count, 0, 0] = 1.0
        if axes.size:
            terms[count + 1 + k, :inner, :inner] = np.diag([-1.0] + [1.0] * (inner - 1))
        terms[-1, inner:, :inner] = np.c_[centre, axes]
        blocks.append((terms[:, rows, columns] * np.where(rows == columns, 1, 2**0.5)).T)
    cones = [clarabel.NonnegativeConeT(2 * count + 1)]
    cones += [clarabel.PSDTriangleConeT(order)] * centres.shape[1]
    settings, data = clarabel.DefaultSettings(), np.vstack(blocks)
    settings.verbose, settings.chordal_decomposition_enable = False, False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-9
    program = np.eye(width)[count], sparse.csc_matrix(-data[:, :-1]), data[:, -1], cones
    solver = clarabel.DefaultSolver(sparse.csc_matrix((width, width)), *program, settings)
    rises = np.clip(solver.solve().x[:count] - least, 1e-8, None)
    sizes = np.zeros(len(structure))
    rises = np.minimum(rises * min(1.0, max(count - least.sum(), 0) / rises.sum()), most - least)
    sizes[members] = unit * (least + rises)
    return sizes


def enumerated_optimum(structure):
    """None if no design is feasible."""
    _, worst = feasible_designs(structure)
    return float(worst.min()) if len(worst) else None
