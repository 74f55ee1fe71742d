"""Branches on the commodity bound, for as long as it is far above the LP's."""

from __future__ import annotations

import numpy as np

from bnc.kernels.arrays import Bools, Floats
from bnc.water.methods.auto.boxes import Propagator, halves
from bnc.water.methods.auto.commodities.bound import CommodityBound, Smoothed
from bnc.water.methods.auto.commodities.smoothed import COST, LOSS, SHARE
from bnc.water.methods.auto.parameters import COMMODITIES
from bnc.water.methods.auto.relaxation import BoundedBox, Relaxation


class CommodityBranching:
    def __init__(self, commodities: CommodityBound, relaxation: Relaxation) -> None:
        self._commodities, self._relaxation = commodities, relaxation
        self._propagator = Propagator(relaxation.model)

    def divide(self, node: BoundedBox, cutoff: float, ceiling: float) -> list[BoundedBox]:
        """Into boxes that hold the node's designs up to `cutoff`. `ceiling` is the incumbent's.

        A single box without multipliers is bounded by the LP, and is the LP's to search.
        """
        assert node.multipliers is not None
        commodities, relaxation = self._commodities, self._relaxation
        warmth = max(
            COMMODITIES.node_warmth * (cutoff - node.bound),
            COMMODITIES.least_warmth * (ceiling - node.bound),
        )
        before = commodities.work
        found = commodities.improve(
            node.box, node.multipliers, cutoff, warmth, COMMODITIES.node_steps
        )
        relaxation.work += commodities.work - before
        if found is None:
            return []
        parent = node._replace(bound=min(max(node.bound, found.bound), cutoff))
        narrowed = relaxation.bound(found.box, cutoff, parent)
        if narrowed is None:
            return []
        split = (
            best_split(found.mixture) if found.multipliers.rounds < COMMODITIES.deepest else None
        )
        if split is None or not is_ahead(found.bound, narrowed.estimate, cutoff):
            return [narrowed]
        children = []
        for box in halves(relaxation.model, narrowed.box, *split):
            if count := self._propagator.narrow(box, len(box.options)):
                children.append(
                    narrowed._replace(box=box.first(count), multipliers=found.multipliers)
                )
        return children


def is_ahead(bound: float, of_lp: float, cutoff: float) -> bool:
    """Whether the commodity bound is worth its far dearer nodes."""
    return cutoff - of_lp > COMMODITIES.lead * (cutoff - bound)


def best_split(solved: Smoothed) -> tuple[int, float] | None:
    """For `halves`: what best explains the spread of the mixture's costs. None if it has none.

    That is a chain's flow, or a pipe's size. A loss counts at the price of the water that bears it.
    """
    model, layout, box, mesh, _, states, _ = solved
    pipes, counts = len(model.start), np.diff(states.first)
    lengths = np.diff(states.first_cell)
    samples = np.repeat(np.arange(len(lengths)), lengths)
    chains = mesh.chains[samples]
    places = layout.first[chains] + np.arange(len(counts)) - states.first_cell[samples]
    cells = np.repeat(np.arange(len(counts)), counts)
    shares = states.shares[samples[cells]] * states.table[: len(cells), SHARE]
    taken = np.flatnonzero(shares > 1e-4)
    shares, rows, cells = shares[taken], states.table[taken], cells[taken]
    owners, place = layout.pipes[places[cells]], places[cells]
    flows = layout.bases[place] + layout.ways[place] * mesh.flows[samples[cells]]
    totals = np.bincount(owners, shares, pipes) + 1e-12

    def mean(values: Floats) -> Floats:
        return np.bincount(owners, shares * values, pipes) / totals

    def explained(values: Floats, is_upper: Bools) -> Floats:
        return np.abs(mean(is_upper * (values - mean(values)[owners])))

    options = box.options[states.listed[taken]]
    where = np.append(np.floor(mean(options.astype(float)) + 1e-9), mean(flows))
    by_size, by_flow = options > where[owners], flows > where[pipes + owners]
    price = mean(np.abs(flows)) + 0.01
    of_size, of_flow = (
        explained(rows[:, COST], is_upper) + price * explained(rows[:, LOSS], is_upper)
        for is_upper in (by_size, by_flow)
    )
    chain_of = np.empty(pipes, np.int64)
    chain_of[layout.pipes] = np.repeat(np.arange(len(layout.is_fixed)), np.diff(layout.first))
    scores = np.append(COMMODITIES.size_weight * of_size, np.bincount(chain_of, of_flow)[chain_of])
    best = int(scores.argmax())
    return (best, float(where[best])) if scores[best] > COMMODITIES.least_spread else None
