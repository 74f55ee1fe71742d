"""Finds a vector in which a fractional design is soft."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.graph.methods.covering.condensed import Condensed
from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.dense import cholesky, solve, solve_lower, solve_upper
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON
from bnc.kernels.simd import WIDTH, add_multiple, dot, padded

_MODULUS = 2**31 - 1


class Workspace(NamedTuple):
    flexibility: Floats2
    coupling: Floats2
    matrix: Floats2
    factor: Floats2
    coefficients: Floats
    """The last vector found: its modes, then the responses of the edges in its support."""
    members: Ints
    """The basis vectors that those belong to, and then a −1."""
    random: Ints
    """The state of a congruential generator, as its only entry."""


def workspace(model: Condensed, most_support: int, seed: int) -> Workspace:
    """Room for designs with so many edges in use."""
    modes = model.by_edge.shape[1]
    support = most_support if len(model.norm) > modes else 0
    return Workspace(
        np.zeros((support, support)),
        np.zeros((modes, most_support + WIDTH)),
        np.zeros((modes, modes)),
        np.zeros((modes, modes)),
        np.zeros(modes + support),
        np.zeros(modes + support + 1, np.int64),
        np.array([1 + seed % (_MODULUS - 1)]),
    )


@compiled(fastmath=True)
def soft_vector(
    model: Condensed,
    space: Workspace,
    support: Ints,
    amounts: Floats,
    level: float,
    exact: bool,
    energies: Floats,
) -> float:
    """Seeks the least eigenvector by inverse iteration, with the support at these amounts.

    Fills in the candidates' energies at unit length, and returns the existing edges' energy.
    """
    modes, vector = len(space.matrix), space.coefficients
    count = _reduce(model, space, support, amounts, level)
    shift = level * (0.01 if exact else 0.2)
    for _ in range(40):
        if cholesky(space.matrix, space.factor, modes, shift):
            break
        shift *= 3.5
    for i in range(modes):
        space.random[0] = space.random[0] * 48271 % _MODULUS
        vector[i] = space.random[0] / _MODULUS - 0.5
    for _ in range(12 if exact else 4):
        solve(space.factor, vector, modes)
        largest = 1e-100
        for i in range(modes):
            largest = max(largest, abs(vector[i]))
        for i in range(modes):
            vector[i] /= largest
    currents = vector[modes:]
    for k in range(count):
        currents[k] = 0.0
        for i in range(modes):
            currents[k] -= space.coupling[i, k] * vector[i]
    solve_upper(space.flexibility, currents, count)
    for k in range(modes + count):
        space.members[k] = k if k < modes else modes + support[k - modes]
    space.members[modes + count] = -1
    return _measure(model, space.members[: modes + count], vector, energies)


@compiled(fastmath=True, inline=True)
def _reduce(
    model: Condensed, space: Workspace, support: Ints, amounts: Floats, level: float
) -> int:
    """Writes L − level on the modes, as a Schur complement. Returns how many responses it took."""
    modes, coupling, flexibility = len(space.matrix), space.coupling, space.flexibility
    count = min(len(support), coupling.shape[1] - WIDTH)
    responses = count if len(flexibility) else 0
    for k in range(responses):
        for j in range(k + 1):
            flexibility[k, j] = model.differences[modes + support[k], support[j]]
        flexibility[k, k] += 1.0 / (amounts[k] + 1e-15)
    if not cholesky(flexibility, flexibility, responses, 1e-12):
        responses = 0
    for k in range(count):
        root, stretch = 1.0 if responses else np.sqrt(amounts[k]), model.by_edge[support[k]]
        for i in range(modes):
            coupling[i, k] = root * stretch[i]
    for i in range(modes):
        for k in range(count, padded(count)):
            coupling[i, k] = 0.0
        solve_lower(flexibility, coupling[i], responses)
        for j in range(i + 1):
            space.matrix[i, j] = model.energy[i, j] + dot(coupling[i], coupling[j], padded(count))
        space.matrix[i, i] -= level
    return responses


@compiled
def _measure(model: Condensed, members: Ints, vector: Floats, energies: Floats) -> float:
    """Upper bounds on the energies of the vector at unit length. Each sum's rounding is charged
    against the row, so it is valid for any coefficients.
    """
    count = len(members)
    for e in range(len(energies)):
        energies[e] = 0.0
    energy = norm = energy_size = norm_size = 0.0
    for k in range(count):
        i, weight = members[k], vector[k]
        add_multiple(energies, model.differences[i], weight, len(energies))
        # Both forms are symmetric, so the entries below the diagonal count twice.
        energy_row, norm_row = weight * model.energy[i, i] / 2, weight * model.norm[i, i] / 2
        for j in range(k):
            energy_row += vector[j] * model.energy[i, members[j]]
            norm_row += vector[j] * model.norm[i, members[j]]
        energy += 2 * weight * energy_row
        norm += 2 * weight * norm_row
        energy_size += abs(weight) * model.roots[i, 0]
        norm_size += abs(weight) * model.roots[i, 1]
    rounding = model.rounding + (2 * count + 4) * EPSILON
    norm -= rounding * norm_size**2
    if not 1e-200 < norm < 1e200:
        for e in range(len(energies)):
            energies[e] = 0.0
        return 1e30
    error, scale = (count + 8) * EPSILON * np.sqrt(dot(vector, vector, count)), 1 / norm
    for e in range(len(energies)):
        energies[e] = (abs(energies[e]) + error * model.lengths[e]) ** 2 * scale
    return (energy + rounding * energy_size**2) * scale
