"""The flows at which the ascent looks at each chain. Some of these samples are the knots."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Bools, Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.water.methods.auto.commodities.knots import APART, Knots
from bnc.water.methods.auto.commodities.layout import Layout
from bnc.water.methods.auto.parameters import COMMODITIES


class Mesh(NamedTuple):
    first: Ints
    """By chain: its first sample."""
    flows: Floats
    is_knot: Bools
    """A chain's first and last sample are knots."""

    @property
    def ranges(self) -> Floats:
        return np.column_stack([self.flows[self.first[:-1]], self.flows[self.first[1:] - 1]])

    @property
    def chains(self) -> Ints:
        """By sample."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def knots(self, messages: Floats) -> Knots:
        first = np.cumsum(np.append(0, self.is_knot))[self.first]
        return Knots(first, self.flows[self.is_knot], messages.reshape(-1, 2))


def first_mesh(layout: Layout, ranges: Floats, mean_demand: float) -> Mesh:
    """Finest where a chain's flow turns round, since losses are steepest in small pipes."""
    growth, rows = math.log(COMMODITIES.knot_ratio), []
    scale = COMMODITIES.finest_knots * mean_demand / growth
    for chain, (low, high) in enumerate(ranges.tolist()):
        own = slice(*layout.first[chain : chain + 2])
        still = -(layout.ways[own] @ layout.bases[own]) / max(own.stop - own.start, 1)
        ends = math.asinh((low - still) / scale), math.asinh((high - still) / scale)
        knots = min(int((ends[1] - ends[0]) / growth) + 2, COMMODITIES.most_knots)
        rows.append(still + scale * np.sinh(np.linspace(*ends, 2 * knots - 1)))
        rows[-1][[0, -1]] = low, high
    is_knot = np.concatenate([np.arange(len(row)) % 2 == 0 for row in rows])
    return Mesh(np.cumsum([0, *map(len, rows)]), np.concatenate(rows), is_knot)


class Samples(NamedTuple):
    """In any order."""

    chains: Ints
    flows: Floats
    is_knot: Bools
    shares: Floats
    """Of their chain's mixture. If there are too many, those of the least go."""


def mesh_of(samples: Samples, ranges: Floats) -> Mesh:
    order = np.lexsort((samples.flows, samples.chains))
    room = len(order) + 2 * len(ranges)
    mesh = Mesh(np.zeros(len(ranges) + 1, np.int64), np.empty(room), np.empty(room, bool))
    most = COMMODITIES.most_knots, COMMODITIES.most_samples
    ordered = Samples._make(part[order] for part in samples)
    _lay(ordered, ranges, *most, mesh, np.empty(room))
    return Mesh(
        mesh.first, mesh.flows[: mesh.first[-1]].copy(), mesh.is_knot[: mesh.first[-1]].copy()
    )


@compiled(entry=True)
def _lay(
    samples: Samples, ranges: Floats2, most_knots: int, most: int, mesh: Mesh, shares: Floats
) -> None:
    flows, is_knot, taken = mesh.flows, mesh.is_knot, 0
    for chain in range(len(ranges)):
        begin, high = mesh.first[chain], max(ranges[chain, 1], ranges[chain, 0] + APART)
        flows[begin], is_knot[begin], stop = ranges[chain, 0], True, begin + 1
        while taken < len(samples.flows) and samples.chains[taken] == chain:
            if flows[stop - 1] + APART < samples.flows[taken] < high - APART:
                flows[stop], is_knot[stop] = samples.flows[taken], samples.is_knot[taken]
                shares[stop], stop = samples.shares[taken], stop + 1
            elif samples.flows[taken] < high - APART:
                is_knot[stop - 1] |= samples.is_knot[taken]
            taken += 1
        flows[stop], is_knot[stop], stop = high, True, stop + 1
        for _ in range(is_knot[begin:stop].sum() - most_knots):
            is_knot[_idlest(mesh, shares, begin, stop, True)] = False
        while stop - begin > most:
            gone, stop = _idlest(mesh, shares, begin, stop, False), stop - 1
            for k in range(gone, stop):
                flows[k], is_knot[k], shares[k] = flows[k + 1], is_knot[k + 1], shares[k + 1]
        mesh.first[chain + 1] = stop


@compiled
def _idlest(mesh: Mesh, shares: Floats, begin: int, stop: int, of_knots: bool) -> int:
    """The inner knot, or the other sample, of the least share and the nearest neighbours."""
    idlest, least, before, own = begin + 1, np.inf, begin, -1
    for after in range(begin + 1, stop):
        if of_knots and not mesh.is_knot[after]:
            continue
        if own >= 0:
            span = (mesh.flows[after] - mesh.flows[before]) / (abs(mesh.flows[own]) + 0.01)
            if span * (shares[own] + 1e-3) < least and mesh.is_knot[own] == of_knots:
                idlest, least = own, span * (shares[own] + 1e-3)
            before = own
        own = after
    return idlest
