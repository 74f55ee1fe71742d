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
        from bnc.problems.robust.continuous import best_sizes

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


def enumerated_optimum(structure):
    """None if no design is feasible."""
    _, worst = feasible_designs(structure)
    return float(worst.min()) if len(worst) else None
