"""Lets the cut families that the user added take part in the box search.

They see the variables of the hull master, with pieces that hold every feasible design. A box's LP
is a point in those, and its ranges are their bounds. A violated row goes into the box's LP: see
`boxes.propagate_rows`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from bnc.core.audit import audited
from bnc.core.plugins import CutFamily, Point, Row
from bnc.core.run import Run
from bnc.cuts.water.hull import CUTS
from bnc.kernels.arrays import Floats, Ints
from bnc.search.callbacks import Separation
from bnc.search.choice import Choice, Picks
from bnc.water.methods.auto.boxes import AddedRow, Box
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.parameters import ADDED_ROUNDING, ADDED_SLACK, SEARCH
from bnc.water.methods.auto.relaxation import BoundedBox
from bnc.water.methods.hull.master import master_variables, whole_pieces
from bnc.water.problem.network import PipeNetwork


class AddedRows:
    def __init__(
        self, network: PipeNetwork, model: Model, run: Run, cuts: Picks[CutFamily]
    ) -> None:
        self._model, self._run = model, run
        master, self._layout = master_variables(network, whole_pieces(network))
        layout, pieces = self._layout, self._layout.pieces
        self._ranges = np.array([master.lower, master.upper])
        self._sizes = np.abs(self._ranges).max(axis=0).clip(min=1.0)
        self._flow_scale = model.flow_unit / layout.flow_unit
        self._head_offset = (model.datum - network.min_head.min()) / model.head_unit
        self._way = (pieces.way < 0).astype(np.int64)
        self._piece_of = np.tile(np.flatnonzero(pieces.way > 0), (2, 1)).T
        """By option and direction. Without a backward piece, a flow is below 0 only by rounding."""
        self._piece_of[pieces.option, self._way] = np.arange(len(self._way))
        families = audited(Choice(cuts).make_cuts(CUTS, (), layout), run, master, layout.encode)
        self._separation = Separation(run, families)
        self._initial = _Pool(side for row in self._separation.initial() for side in _sides(row))
        self._recent = _Pool(())
        self._visited = 0

    def violated(self, node: BoundedBox, number: int) -> list[AddedRow]:
        """The most violated rows, new or pooled, that the box's LP lacks, in round `number`."""
        self._visited += not number
        point = self._point(node, number)
        found = self._separation.rows(point, self._visited)
        local = _Pool(side for row in found if row.local for side in _sides(row))
        fresh = _Pool(side for row in found if not row.local for side in _sides(row))
        pools = local, fresh, self._recent, self._initial
        ranked = [pair for pool in pools for pair in pool.violated(point.values)]
        ranked.sort(key=lambda pair: -pair[0])
        if fresh.rows:
            # The violated ones come last, and so stay longest.
            needed = [row for _, row in fresh.violated(point.values)]
            latest = [*self._recent.rows, *fresh.rows, *needed][-SEARCH.pooled_rows :]
            self._recent = _Pool(latest)
        held = {row.key for row in node.rows}
        new = {row.key: row for _, row in ranked if row.key not in held}
        return [self._in_model_units(row) for row in list(new.values())[: SEARCH.row_slots // 2]]

    def _point(self, node: BoundedBox, number: int) -> Point:
        """The LP's solution, moved into the box, which was narrowed after the LP was solved."""
        assert node.mixture is not None
        model, layout, box, mixture = self._model, self._layout, node.box, node.mixture
        network, pipes = layout.network, len(node.rounded)
        # A pipe that has none of its points left takes its rounded option.
        options = np.concatenate([mixture.options, node.rounded])
        places = box.options.searchsorted(options).clip(max=len(box.options) - 1)
        shares = np.concatenate([np.fmin(np.fmax(mixture.shares, 0), 1), np.zeros(pipes)])
        shares[(box.options[places] != options) | (shares < 1e-9)] = 0.0
        owners = model.pipe_of[options]
        shares[-pipes:] = np.bincount(owners, shares) == 0
        shares /= np.bincount(owners, shares)[owners]
        flows = np.concatenate([mixture.flows, node.flows / model.flow_unit])
        flows = np.fmin(np.fmax(flows, box.flows[places, 0]), box.flows[places, 1])
        heads = np.fmin(np.fmax(mixture.heads, box.heads[:, 0]), box.heads[:, 1])

        pieces = self._piece_of[options, (flows < 0).astype(np.int64)]
        sizes = np.abs(flows) * model.flow_unit
        values = np.zeros(len(self._sizes))
        for variables, amounts in (
            (layout.share[options], 1.0),
            (layout.flow[owners], flows * self._flow_scale),
            (layout.piece_share[pieces], 1.0),
            (layout.piece_flow[pieces], sizes / layout.pieces.high[pieces]),
            (layout.piece_loss[pieces], network.losses.loss(options, sizes) / model.head_unit),
        ):
            np.add.at(values, variables, shares * amounts)
        values[layout.head] = heads + self._head_offset
        integral = bool((values[layout.piece_share] > 1 - 1e-6).sum() == pipes)
        ranges = cache(lambda: self._ranges_in(box))

        def bounds(variables: Ints) -> tuple[Floats, Floats]:
            return ranges()[0, variables], ranges()[1, variables]

        cost = model.base_cost + node.bound
        return Point(values, integral, self._run, cost, node.depth, self._visited, number, bounds)

    def _ranges_in(self, box: Box) -> Floats:
        """The lower and the upper bound of each variable, over the box's designs."""
        layout, ranges = self._layout, self._ranges.copy()
        owners, (low, high) = self._model.pipe_of[box.options], box.flows.T
        counts = np.bincount(owners)
        ranges[1, layout.share] = 0.0
        ranges[0, layout.share[box.options]] = counts[owners] == 1
        ranges[1, layout.share[box.options]] = 1.0
        first = np.cumsum(counts) - counts
        ranges[0, layout.flow] = np.minimum.reduceat(low, first) * self._flow_scale
        ranges[1, layout.flow] = np.maximum.reduceat(high, first) * self._flow_scale
        ranges[:, layout.head] = box.heads.T + self._head_offset
        possible = np.zeros(len(self._way))
        possible[self._piece_of[box.options[high >= 0], 0]] = 1.0
        possible[self._piece_of[box.options[low <= 0], 1]] = 1.0
        for variables in layout.piece_share, layout.piece_flow, layout.piece_loss:
            ranges[1, variables] *= possible
        return ranges

    def _in_model_units(self, row: _Inequality) -> AddedRow:
        model, layout, piece_of = self._model, self._layout, self._piece_of
        dense = np.zeros(len(self._sizes))
        np.add.at(dense, row.variables, row.coefficients)
        per_flow = dense[layout.piece_flow] * model.flow_unit / layout.pieces.high
        signed = dense[layout.flow][model.pipe_of, None] * [self._flow_scale, -self._flow_scale]
        terms = np.stack(
            [
                dense[layout.share][:, None] + dense[layout.piece_share][piece_of],
                signed + per_flow[piece_of],
                dense[layout.piece_loss][piece_of],
            ],
            axis=-1,
        ).ravel()
        heads, sizes = dense[layout.head], np.abs(row.coefficients) * self._sizes[row.variables]
        shift = self._head_offset * heads
        side = row.side - shift.sum() - ADDED_SLACK * sizes.max(initial=1.0)
        side -= ADDED_ROUNDING * (abs(row.side) + sizes.sum() + np.abs(shift).sum())
        places, nodes = np.flatnonzero(terms), np.flatnonzero(heads)
        return AddedRow(row.key, places, terms[places], nodes, heads[nodes], float(side))


class _Inequality(NamedTuple):
    """Σ coefficients · variables ≥ side, with a largest coefficient of 1 in size."""

    variables: Ints
    coefficients: Floats
    side: float

    @property
    def key(self) -> bytes:
        return self.variables.tobytes() + np.append(self.coefficients, self.side).tobytes()


def _sides(row: Row) -> Iterator[_Inequality]:
    scale = float(np.abs(row.coefficients).max(initial=0.0)) or 1.0
    for sign, side in (1.0, row.lower), (-1.0, -row.upper):
        if side / scale > -math.inf:
            # The family may write to its arrays again.
            coefficients = sign * row.coefficients / scale
            yield _Inequality(row.variables.copy(), coefficients, min(side / scale, 1e100))


class _Pool:
    """Inequalities that are checked all at once."""

    def __init__(self, rows: Iterable[_Inequality]) -> None:
        self.rows = list(rows)
        if self.rows:
            variables, coefficients, sides = zip(*self.rows, strict=True)
            self._owners = np.repeat(np.arange(len(sides)), list(map(len, variables)))
            self._variables = np.concatenate(variables)
            self._coefficients, self._sides = np.concatenate(coefficients), np.array(sides)

    def violated(self, values: Floats) -> list[tuple[float, _Inequality]]:
        if not self.rows:
            return []
        terms = self._coefficients * values[self._variables]
        misses = self._sides - np.bincount(self._owners, terms, len(self.rows))
        return [(misses[k], self.rows[k]) for k in np.flatnonzero(misses > SEARCH.least_violation)]
