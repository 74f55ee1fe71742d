"""Permutations of the members that change nothing."""

from __future__ import annotations

import numpy as np

from bnc.kernels.arrays import Bools, Floats, Ints
from bnc.structures.problem.scaled import Scaled
from bnc.structures.problem.tolerances import SAME

MOST_FOUND = 200
MOST_WORK = 2e7
"""The search ends at either limit. Any subset of the symmetries is valid to branch with."""


def symmetries(scaled: Scaled) -> Ints:
    """As rows, some π for which a rotation takes each bᵢ to ±b_π(i), and the loads to themselves.

    Such a rotation keeps every |bᵢᵀbⱼ|, and a search on those finds the candidates. A cap is not
    looked at.
    """
    columns, count = scaled.columns, len(scaled.members)
    gram, reach = columns.T @ columns, columns.T @ scaled.loads.columns
    load_gram = reach @ reach.T
    marks = np.abs(gram) + np.abs(load_gram) / np.abs(load_gram).max()
    lengths = scaled.structure.lengths[scaled.members]
    alike = np.abs(lengths[:, None] - lengths) <= 1e-13 * lengths
    for side in scaled.limits:
        alike &= side[:, None] == side
    pending: list[Bools] = [alike & _equal(marks.diagonal(), marks.diagonal())]
    found: list[Ints] = []
    work = 0
    while pending and len(found) < MOST_FOUND and work < MOST_WORK:
        allowed = pending.pop()
        options = allowed.sum(axis=1)
        member = int(options.argmax())
        if options.min() and options[member] == 1:
            images = allowed.argmax(axis=1)
            work += 10 * count**2
            if (images != np.arange(count)).any() and _is_symmetry(scaled, gram, images):
                found.append(images)
        elif options.min():
            for image in np.flatnonzero(allowed[member]):
                narrowed = allowed & _equal(marks[member], marks[image])
                narrowed[member], narrowed[:, image] = False, False
                narrowed[member, image] = True
                pending.append(narrowed)
                work += count**2 + 5_000
    return np.array(found, dtype=np.int64).reshape(-1, count)


def _equal(first: Floats, second: Floats) -> Bools:
    return np.abs(first[:, None] - second) <= SAME


def _is_symmetry(scaled: Scaled, gram: Floats, images: Ints) -> bool:
    columns, loads = scaled.columns, scaled.loads
    if len(set(images.tolist())) < len(images):
        return False
    moved = columns[:, images] * _signs(gram * gram[np.ix_(images, images)])
    rotation = moved @ columns.T
    # Member by member, as a design may rest on those that are faint beside the others.
    misses = np.linalg.norm(rotation @ columns - moved, axis=0)
    if (misses > SAME * np.linalg.norm(columns, axis=0)).any():
        return False
    both_ways = np.hstack([loads.centres, -loads.centres])
    for centre in (rotation @ loads.centres).T:
        misses = np.linalg.norm(both_ways - centre[:, None], axis=0)
        if misses.min() > SAME * np.linalg.norm(centre):
            return False
    if not loads.axes.size:
        return True
    # Axis by axis, so that the shortest must match as closely as the longest.
    directions, radii, _ = np.linalg.svd(loads.axes, full_matrices=False)
    directions, radii = directions[:, radii > 1e-14 * radii[0]], radii[radii > 1e-14 * radii[0]]
    turn = directions.T @ rotation @ directions
    stretch = turn * radii / radii[:, None]
    errors = rotation @ directions - directions @ turn, stretch @ stretch.T - np.eye(len(radii))
    return all(np.abs(error).max() <= SAME for error in errors)


def _signs(agreement: Floats) -> Floats:
    """Signs s with sᵢsⱼ·agreementᵢⱼ > 0, spread along the entries that are clearly not 0."""
    signs = np.zeros(len(agreement))
    while not signs.all():
        votes = np.where(signs, 0.0, agreement @ signs)
        clear = np.abs(votes) > 1e-16
        if clear.any():
            signs[clear] = np.sign(votes[clear])
        else:
            signs[np.flatnonzero(signs == 0)[0]] = 1.0
    return signs
