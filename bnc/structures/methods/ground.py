"""What the candidate members can do at all."""

from __future__ import annotations

import math

import numpy as np

from bnc.core.run import Run
from bnc.kernels.arrays import Floats, Ints
from bnc.structures.problem import Structure
from bnc.structures.problem.flexibility import SLACK

MEMBERS_PER_FREEDOM = 4
FEW = 200


def first_members(structure: Structure) -> Ints:
    """A few short members that leave no more motions free than all of them do."""
    size, count = structure.matrix.shape
    strengths = np.sqrt(structure.matrix.power(2).sum(axis=0))
    members = np.sort(np.argsort(-strengths, kind="stable")[: max(FEW, MEMBERS_PER_FREEDOM * size)])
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
    run.offer(sizes)
    return False


def _even_sizes(structure: Structure, members: Ints) -> Floats:
    sizes = np.zeros(len(structure))
    sizes[members] = structure.budget / len(members)
    return sizes
