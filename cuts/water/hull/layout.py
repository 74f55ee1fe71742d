"""The variables of the hull master."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bnc.core.plugins import Row
from bnc.core.problem import Design
from bnc.kernels.arrays import Floats, Ints
from bnc.water.problem.layout import Layout
from bnc.water.problem.losses import Line
from bnc.water.problem.network import PipeNetwork


class Pieces(NamedTuple):
    """A piece is one option with flow one way, of a size from `low` to `high` > 0."""

    option: Ints
    way: Floats
    """+1 from the pipe's start to its end, or -1."""
    low: Floats
    high: Floats


@dataclass
class HullLayout(Layout):
    """Each piece has a share, a flow and a loss, which are all zero unless the design takes it."""

    network: PipeNetwork
    pieces: Pieces
    flow_unit: float
    share: Ints
    flow: Ints
    """By pipe, signed, in `flow_unit`."""
    head: Ints
    """By node, in the network's `head_scale` above its lowest minimum head."""
    piece_share: Ints
    piece_flow: Ints
    """As a fraction of the piece's `high`."""
    piece_loss: Ints
    """In the network's `head_scale`."""

    def flows(self, values: Floats) -> Floats:
        return values[self.flow] * self.flow_unit

    def encode(self, design: Design) -> Floats:
        """The design's values. NaN in a pipe's pieces unless exactly one of them holds its flow."""
        network, pieces = self.network, self.pieces
        analysis, owner = network.analyse(design), network.pipe_of[pieces.option]
        values = np.zeros(self.piece_loss[-1] + 1)
        values[self.share[network.chosen(design)]] = 1.0
        values[self.flow] = analysis.flows / self.flow_unit
        values[self.head] = (analysis.heads - network.min_head.min()) / network.head_scale
        flows, rounding = pieces.way * analysis.flows[owner], 1e-9 * pieces.high
        holds = (pieces.low - rounding <= flows) & (flows <= pieces.high)
        holds &= values[self.share[pieces.option]] > 0
        taken = np.where(np.bincount(owner, holds)[owner] == 1, holds, np.nan)
        losses = network.losses.loss(pieces.option, np.abs(flows) * holds)
        values[self.piece_share] = taken
        values[self.piece_flow] = taken * np.abs(flows) / pieces.high
        values[self.piece_loss] = taken * losses / network.head_scale
        return values

    def excess(self, values: Floats, pieces: Ints, line: Line) -> Floats:
        """By how much each piece's loss is above its line, in the loss variable's units."""
        flows = values[self.piece_flow[pieces]] * self.pieces.high[pieces]
        on_line = line.slope * flows + line.intercept * values[self.piece_share[pieces]]
        return values[self.piece_loss[pieces]] - on_line / self.network.head_scale

    def loss_row(
        self, piece: int, slope: float, intercept: float, *, above: bool, local: bool = False
    ) -> Row:
        """The piece's loss is above, or else below, slope · flow + intercept · share."""
        scale, sign = self.network.head_scale, 1.0 if above else -1.0
        variables = self.piece_loss[piece], self.piece_flow[piece], self.piece_share[piece]
        per_flow = slope * self.pieces.high[piece] / scale
        coefficients = sign, -sign * per_flow, -sign * intercept / scale
        return Row(variables, coefficients, lower=0.0, local=local)
