"""The variables of Raghunathan's master (4.6), which the paper's cut families are written in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bnc.core.problem import Design
from bnc.kernels.arrays import Floats, Ints
from bnc.water.problem.layout import Layout
from bnc.water.problem.network import PipeNetwork

FORWARD, BACKWARD = 0, 1


@dataclass
class PaperLayout(Layout):
    """Arrays with a first axis of two are by direction: forward, then backward."""

    network: PipeNetwork
    share: Ints
    direction: Ints
    """By pipe: 1 for forward."""
    flow: Ints
    """By direction and option: I⁺ and I⁻, each as a share of its `reach`."""
    reach: Floats
    """The most that each of those flows can be, in m³/s."""
    drop: Ints
    """By direction and pipe: Δπ⁺ and Δπ⁻, in `head_unit`s."""
    head: Ints
    """By node: the height above its minimum head, in `head_unit`s."""
    head_unit: float

    def options(self, pipe: int) -> Ints:
        return np.arange(self.network.first[pipe], self.network.first[pipe + 1])

    def flows(self, values: Floats) -> Floats:
        forward, backward = values[self.flow] * self.reach
        return np.add.reduceat(forward - backward, self.network.first[:-1])

    def encode(self, design: Design) -> Floats:
        """The design's values. NaN for the direction of a pipe that carries nothing."""
        network = self.network
        analysis, options = network.analyse(design), network.chosen(design)
        flows, heads, reach = analysis.flows, analysis.heads, self.reach[:, options]
        signs, values = np.array([[1.0], [-1.0]]), np.zeros(self.head[-1] + 1)
        values[self.share[options]] = 1.0
        values[self.direction] = np.where(np.abs(flows) > 1e-9 * reach.max(0), flows > 0, np.nan)
        carried = (signs * flows).clip(min=0)
        values[self.flow[:, options]] = carried / np.where(reach > 0, reach, np.inf)
        drops = signs * (heads[network.start] - heads[network.end])
        values[self.drop] = drops.clip(min=0) / self.head_unit
        values[self.head] = (heads - network.min_head) / self.head_unit
        return values
