"""Finds where more samples and knots would raise the bound."""

from __future__ import annotations

import numpy as np

from bnc.kernels.arrays import Floats2
from bnc.kernels.jit import compiled
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.commodities.certificate import AT_LEFT, KNOT, LEFT, Certificate
from bnc.water.methods.auto.commodities.forks import ForkStates, sum_insides
from bnc.water.methods.auto.commodities.knots import Knots, range_of
from bnc.water.methods.auto.commodities.layout import Layout
from bnc.water.methods.auto.commodities.mesh import Mesh, Samples
from bnc.water.methods.auto.commodities.smoothed import SHARE, States
from bnc.water.methods.auto.parameters import COMMODITIES, KERNEL


def refined(
    layout: Layout,
    box: Box,
    mesh: Mesh,
    knots: Knots,
    states: States,
    forks: ForkStates,
    proof: Certificate,
    temperature: float,
) -> Samples:
    """The mesh's own, and more.

    Between two knots where the mixture has flows, the chain may be dearer than the message says. A
    knot goes to the chain's favourite sample there, or else to the forks' mean.
    """
    chains, intervals = mesh.chains, states.knot
    wishes = np.full((len(mesh.flows), 4), np.nan)
    _find_samples(layout, box, mesh, states, proof, temperature, wishes)
    owners, slots = np.nonzero(~np.isnan(wishes))

    inside = np.zeros((len(knots.flows), 2))
    sum_insides(knots, temperature, forks, inside)
    starts = np.flatnonzero(mesh.is_knot)
    inner = np.where(mesh.is_knot, 0.0, states.shares)
    greatest = np.maximum.reduceat(inner, starts)
    is_knot = mesh.is_knot | (inner == greatest[intervals]) & (inner > COMMODITIES.worth_a_knot)
    halved = np.flatnonzero(
        (inside[:, 0] > COMMODITIES.worth_a_knot) & (greatest <= COMMODITIES.worth_a_knot)
    )
    shares = states.shares + mesh.is_knot * (inside[:, 0] + np.roll(inside[:, 0], 1))[intervals]
    return Samples(
        np.concatenate([chains, chains[owners], chains[starts[halved]]]),
        np.concatenate([mesh.flows, wishes[owners, slots], inside[halved, 1] / inside[halved, 0]]),
        np.concatenate([is_knot, np.zeros(len(owners), bool), np.ones(len(halved), bool)]),
        np.concatenate([shares, np.full(len(owners), COMMODITIES.worth_a_knot), inside[halved, 0]]),
    )


@compiled(entry=True)
def _find_samples(
    layout: Layout,
    box: Box,
    mesh: Mesh,
    states: States,
    proof: Certificate,
    temperature: float,
    wishes: Floats2,
) -> None:
    """By sample: flows before the next at which the chain may be cheaper than the ascent saw.

    That is where a pipe's best option closes, as at a velocity limit, and where the certificate
    found a dip.
    """
    pieces = proof.pieces
    for chain in range(len(proof.least)):
        for sample in range(mesh.first[chain], mesh.first[chain + 1] - 1):
            left, right = mesh.flows[sample], mesh.flows[sample + 1]
            least, inside, dip, count = np.inf, np.inf, np.nan, 1
            for k in range(proof.first[chain], proof.first[chain + 1]):
                for end in range(2 if pieces[k, KNOT] == states.knot[sample] else 0):
                    flow, value = pieces[k, LEFT + end], pieces[k, AT_LEFT + end]
                    least = min(least, value)
                    if left < flow < right and value < inside:
                        inside, dip = value, flow
            if inside < states.least[chain] + KERNEL.near_dip * temperature and inside == least:
                wishes[sample, 0] = dip
            if least > proof.least[chain] + KERNEL.near_corner * temperature:
                continue
            for place in range(layout.first[chain], layout.first[chain + 1]):
                for end in range(2):
                    cell = states.first_cell[sample + end] + place - layout.first[chain]
                    for s in range(states.first[cell], states.first[cell + 1]):
                        corner = range_of(layout, place, box.flows, states.listed[s])[end]
                        if states.table[s, SHARE] > 0.2 and left < corner < right and count < 4:
                            wishes[sample, count], count = corner, count + 1
