"""How far a design is from each loading's limits, for the heuristics to steer by."""

from __future__ import annotations

import numpy as np

from bnc.core.problem import Design
from bnc.heuristics.water.parameters import DESIGN
from bnc.kernels.arrays import Floats, Ints
from bnc.water.problem.network import PipeNetwork


def spare_of(
    network: PipeNetwork, loading: int, options: Ints, flows: Floats, heads: Floats, unit: Floats
) -> Floats:
    """How far inside each limit a state is: minimum heads, maximum heads, then flows.

    Heads count in tenths of the head scale, and flows in `unit`. States may be stacked.
    """
    count, pipes = len(network.junctions), len(network.pipes)
    lowest, highest = (limits[:count] for limits in network.analyser.head_ranges(loading))
    by_head = np.hstack([heads[..., :count] - lowest, highest - heads[..., :count]])
    by_flow = (network.flow_limit[options] - np.abs(flows[..., :pipes])) / unit
    return np.minimum(np.hstack([by_head * (10 / network.head_scale), by_flow]), 1e6)


def flow_unit(network: PipeNetwork, options: Ints) -> Floats:
    return np.where(np.isfinite(network.flow_limit[options]), network.flow_limit[options], 1.0)


def _spare(network: PipeNetwork, design: Design, loading: int) -> Floats:
    """A failure that no limit shows counts as a miss of one unit."""
    analysis, options = network.analyse(design, loading), network.chosen(design)
    unit = np.fmax(flow_unit(network, options), np.abs(analysis.flows))
    spare = spare_of(network, loading, options, analysis.flows, analysis.heads, unit)
    return np.append(np.nan_to_num(spare, nan=-1.0), -1.0 if analysis.trouble else 1e6)


def breaches_of(network: PipeNetwork, design: Design) -> Floats:
    """By loading: the sum of what the design misses."""
    return -np.array(
        [_spare(network, design, k).clip(max=0).sum() for k in range(len(network.loadings))]
    )


def total_breach(network: PipeNetwork, design: Design) -> float:
    return float(breaches_of(network, design).sum())


def least_spares(network: PipeNetwork, design: Design) -> Floats:
    """By loading."""
    return np.array([_spare(network, design, k).min() for k in range(len(network.loadings))])


def tight_loadings(network: PipeNetwork, design: Design, most: int | None = None) -> list[int]:
    """Those in which the design has least to spare."""
    if len(network.loadings) == 1:
        return [0]
    order = np.argsort(least_spares(network, design), kind="stable")
    return order[: most or DESIGN.first_loadings].tolist()


def worst_loadings(network: PipeNetwork, design: Design, most: int) -> list[int]:
    """Of those that the design fails."""
    failed = [k for k in range(len(network.loadings)) if not network.analyse(design, k).feasible]
    return sorted(failed, key=lambda loading: _spare(network, design, loading).min())[:most]
