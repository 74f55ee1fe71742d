"""What the commodity bound keeps from box to box: chains, the forks between them, and districts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Ints, Ints2
from bnc.kernels.roundoff import EPSILON
from bnc.kernels.simd import WIDTH
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.parameters import COMMODITIES, MARGIN
from bnc.water.methods.auto.skeleton import skeleton_of


class Layout(NamedTuple):
    """A chain has one degree of freedom t, and its pipes carry base + way · t.

    Chain c has the ends 2c and 2c + 1. At the first t leaves a fork, and at the second −t does.
    Every fork has three ends: a larger one is divided, by chains without pipes.
    """

    first: Ints
    """By chain: where its entries in the next three begin."""
    pipes: Ints
    ways: Floats
    bases: Floats
    is_fixed: Ints
    """By chain: 1 if t is 0."""
    forks: Ints2
    district: Ints
    """By junction: the commodity that meets its demand."""
    supply: Floats
    """By commodity: its district's demand. The last is the flow that meets no demand."""
    depth: Floats
    """By node: a guess at how far its head is below the datum, or 0 at a source."""
    slack: float
    """The rounding in a base."""


def has_commodities(model: Model) -> bool:
    """Whether all water comes from the sources, in one loading."""
    return bool(model.copies == 1 and model.demand.any() and model.demand.min() >= 0)


def layout_of(model: Model, box: Box, lengths: Floats) -> Layout:
    skeleton = skeleton_of(model)
    chains = [*skeleton.walks[::2], *([step] for step in skeleton.branches)]
    is_fixed = [model.series[chain[0].pipe] < 0 for chain in chains]
    forks = []
    for ends in map(list, skeleton.leaving.values()):
        while len(ends) != 3:
            extra, is_short = 2 * len(chains), len(ends) < 3
            chains.append([])
            is_fixed.append(is_short)
            if not is_short:
                forks.append([ends.pop(), ends.pop(), extra + 1])
            ends.insert(0, extra)
        forks.append(ends)
    steps = [step for chain in chains for step in chain]
    pipes = np.array([step.pipe for step in steps], np.int64)
    district = _districts(model, lengths)
    # Whole vectors of commodities are the quickest.
    count = -(-(int(district.max()) + 2) // (2 * WIDTH)) * 2 * WIDTH
    slack = MARGIN + len(pipes) * EPSILON * float(model.demand.sum())
    return Layout(
        np.cumsum([0, *map(len, chains)]),
        pipes,
        np.array([step.way for step in steps], float),
        skeleton.flows[pipes],
        np.array(is_fixed, np.int64),
        np.array(forks, np.int64).reshape(-1, 3),
        district,
        np.bincount(district, model.demand * (1 + (len(district) + 2) * EPSILON), count).astype(
            float
        ),
        _depths(model, box, lengths),
        slack,
    )


def _districts(model: Model, lengths: Floats) -> Ints:
    """Merges neighbours, the small and near first, until few enough have a demand."""
    junctions = len(model.demand)
    is_inner = np.maximum(model.start, model.end) < junctions
    start, end, lengths = model.start[is_inner], model.end[is_inner], lengths[is_inner]
    label, demand, extent = np.arange(junctions), model.demand.copy(), np.zeros(junctions)
    most = COMMODITIES.most_commodities - 1
    while np.count_nonzero(demand) > most and len(start):
        one, other = label[start], label[end]
        lighter = np.minimum(demand[one], demand[other]) + 1e-3 * model.demand.mean()
        joined = extent[one] + extent[other] + lengths
        best = np.argmin(lighter * joined)
        kept, gone = one[best], other[best]
        label[label == gone], extent[kept] = kept, joined[best]
        demand[kept], demand[gone] = demand[kept] + demand[gone], 0.0
        is_between = label[start] != label[end]
        start, end, lengths = start[is_between], end[is_between], lengths[is_between]
    return (np.cumsum(demand > 0) - 1).clip(min=0)[label] % most


def _depths(model: Model, box: Box, lengths: Floats) -> Floats:
    """As in a network of resistors that just keeps every head."""
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    junctions, pipes, root = len(model.demand), np.arange(len(model.start)), lengths**-0.5
    places = np.tile(pipes, 2), np.concatenate([model.start, model.end])
    incidence = coo_array((np.concatenate([root, -root]), places), (len(pipes), len(box.heads)))
    laplacian = (incidence.T @ incidence).tocsc()
    solve = splu(laplacian[:junctions, :junctions], permc_spec="MMD_AT_PLUS_A").solve
    at_rest = solve(laplacian[:junctions, junctions:] @ box.heads[junctions:, 1])
    sag = solve(model.demand).clip(min=1e-12)
    spare = (-box.heads[:junctions, 0] - at_rest).clip(min=0.05)
    return np.pad(at_rest + sag * (spare / sag).min(), (0, len(box.heads) - junctions))
