"""How many members it takes to hold a group of nodes."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats
from bnc.structures.problem.structure import Structure

NEIGHBOURS = 4
"""A group of nodes grows by one of so many nearest neighbours of a node in it."""
LARGEST_GROUP = 4
MOST_ROWS = 250


class Counts(NamedTuple):
    """A design that carries the loads uses at least needs[r] of the members marked in rows[r]."""

    rows: Floats
    needs: Floats


def member_counts(structure: Structure) -> Counts:
    """For a space U of motions: the members that U strains, and the rank of the loads on U.

    Every load is a combination of the bᵢ in use, so the Uᵀbᵢ span the loads' image under Uᵀ.
    """
    members, loads = structure.matrix.toarray(), structure.loads.columns
    members, loads = (a / np.maximum(np.linalg.norm(a, axis=0), 1e-300) for a in (members, loads))
    needs: dict[bytes, int] = {}
    for motions in _spaces(structure, members):
        # Both tests err on the side of a weaker row.
        strained = np.abs(motions.T @ members).max(axis=0, initial=0.0) > 1e-13
        rank = np.count_nonzero(np.linalg.svd(motions.T @ loads, compute_uv=False) > 1e-6)
        if rank > needs.get(strained.tobytes(), 0):
            needs[strained.tobytes()] = int(rank)
        if len(needs) >= MOST_ROWS:
            break
    rows = np.frombuffer(b"".join(needs), dtype=bool).reshape(-1, len(structure))
    return Counts(rows.astype(float), np.array(list(needs.values()), dtype=float))


def _spaces(structure: Structure, members: Floats) -> Iterator[Floats]:
    """All motions; then each group's own, and those that keep the members within it unstrained."""
    yield np.eye(len(members))
    for group in itertools.islice(_groups(structure), 2 * MOST_ROWS):
        space = structure.nodes.space(group)
        inside = np.isin(structure.ends, group)
        yield space
        if len(group) > 1:
            yield _unstrained(space, members[:, inside.all(axis=1)])
            continue
        # Members in one line hold a node along that line only.
        own = space.T @ members[:, inside.any(axis=1)]
        own = own[:, own.any(axis=0)] / np.linalg.norm(own[:, own.any(axis=0)], axis=0)
        for line in own.T[np.triu(np.abs(own.T @ own) > 1 - 1e-14, 1).any(axis=1)]:
            yield _unstrained(space, space @ line[:, None])


def _unstrained(space: Floats, members: Floats) -> Floats:
    directions, strengths, _ = np.linalg.svd(space.T @ members)
    return space @ directions[:, np.count_nonzero(strengths > 1e-10) :]


def _groups(structure: Structure) -> Iterator[list[int]]:
    """Free nodes that short members join, the smaller groups first."""
    free = structure.nodes.freedoms > 0
    near: dict[int, list[int]] = {node: [] for node in np.flatnonzero(free).tolist()}
    for a, b in structure.ends[np.argsort(structure.lengths, kind="stable")].tolist():
        if free[a] and free[b]:
            near[a].append(b)
            near[b].append(a)
    groups = [[node] for node in near]
    for size in range(1, LARGEST_GROUP + 1):
        yield from groups
        grown = {
            tuple(sorted({*group, other}))
            for group in groups
            for node in group
            for other in near[node][:NEIGHBOURS]
        }
        groups = [list(group) for group in sorted(grown) if len(group) > size]
