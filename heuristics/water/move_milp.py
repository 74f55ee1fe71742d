"""The small MILP that picks a set of one-pipe moves, as if their effects added up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.backends.highs import LinearProgram
from bnc.core.plugins import Row, SolveState
from bnc.core.problem import Design
from bnc.heuristics.water.parameters import DESIGN
from bnc.kernels.arrays import Floats, Ints
from bnc.water.problem.network import PipeNetwork


class Moves(NamedTuple):
    options: Ints
    """The flat option that each move goes to."""
    extra_cost: Floats
    spare: Floats
    """By limit, as `spare_of` gives it."""
    effects: Floats
    """By limit and move: the predicted change in what is spare."""


def spare_of(
    network: PipeNetwork, options: Ints, flows: Floats, heads: Floats, unit: Floats
) -> Floats:
    """How far inside each limit a state is: minimum heads, maximum heads, then flows.

    Heads count in tenths of the head scale, and flows in `unit`.
    """
    above, below = heads - network.min_head, network.max_head - heads
    by_head = np.concatenate([above, below]) * (10 / network.head_scale)
    by_flow = (network.flow_limit[options] - np.abs(flows)) / unit
    return np.minimum(np.concatenate([by_head, by_flow]), 1e6)


def flow_unit(network: PipeNetwork, options: Ints) -> Floats:
    return np.where(np.isfinite(network.flow_limit[options]), network.flow_limit[options], 1.0)


def price_moves(network: PipeNetwork, design: Design, targets: Ints) -> Moves:
    """Predicts the effect of moving to each of the target options, one at a time."""
    from bnc.heuristics.water.response import predict
    from bnc.water.problem import hydraulics

    topology, physics, work = (
        network.topology,
        network.analyser.physics,
        network.analyser.workspace(),
    )
    options = network.chosen(design)
    work.flows[:] = network.analyse(design).flows
    hydraulics.balance(topology, physics, options, work, 1e-11)
    hydraulics.factor(topology, physics, options, work, 0.0)
    unit = flow_unit(network, options)
    spare = spare_of(network, options, work.flows, work.heads, unit)
    effects = np.empty((len(targets), len(spare)))
    flows, heads, pipes = work.flows.copy(), work.heads.copy(), network.pipe_of[targets]
    for move, (pipe, target) in enumerate(zip(pipes.tolist(), targets.tolist(), strict=True)):
        predict(topology, physics, work, pipe, target, flows, heads)
        moved = options.copy()
        moved[pipe] = target
        effects[move] = spare_of(network, moved, flows, heads, unit) - spare
    return Moves(targets, network.cost[targets] - network.cost[options[pipes]], spare, effects.T)


def choose_moves(
    network: PipeNetwork, moves: Moves, most: int, step: float, price: float, state: SolveState
) -> Ints:
    """The options of at most `most` moves that minimise cost + price · step · what is broken."""
    count = len(moves.options)
    worst_case = -np.sort(np.minimum(moves.effects, 0), axis=1)[:, :most].sum(axis=1)
    at_risk = np.flatnonzero(moves.spare < worst_case)
    urgency = moves.spare[at_risk] / np.maximum(worst_case[at_risk], 1e-12)
    rows = at_risk[np.argsort(urgency, kind="stable")[: DESIGN.milp_rows]]
    effects = moves.effects[rows].clip(-1e4, 1e4)

    milp = LinearProgram(
        state.should_stop,
        mip_max_nodes=DESIGN.milp_nodes,
        mip_allow_restart=False,
        mip_pscost_minreliable=0,
        mip_heuristic_run_rins=False,
        mip_heuristic_run_root_reduced_cost=False,
    )
    milp.add_columns(moves.extra_cost / step, upper=1.0, integer=True)
    milp.add_columns(np.full(len(rows), price))
    soft, pipes = np.hstack([effects, np.eye(len(rows))]), network.pipe_of[moves.options]
    used = np.abs(soft) > 1e-5
    limits = zip(soft, used, moves.spare[rows], strict=True)
    milp.add_rows([Row(np.flatnonzero(kept), row[kept], -spare) for row, kept, spare in limits])
    contested = np.flatnonzero(np.bincount(pipes) > 1)
    milp.add_rows([Row(np.flatnonzero(pipes == pipe), 1.0, 0, 1) for pipe in contested])
    milp.add_rows([Row(np.arange(count), 1.0, 0, most)])
    milp.solve(state.seconds_left)
    taken = milp.values[:count] if milp.has_point else np.zeros(count)
    return moves.options[taken > 0.5]
