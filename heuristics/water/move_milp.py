"""The small MILP that picks a set of one-pipe moves, as if their effects added up."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnc.backends.highs import LinearProgram
from bnc.core.plugins import Row, SolveState
from bnc.core.problem import Design
from bnc.heuristics.water.loadings import flow_unit, spare_of
from bnc.heuristics.water.parameters import DESIGN
from bnc.kernels.arrays import Bools, Floats, Ints
from bnc.water.problem.circuit import one_of
from bnc.water.problem.network import PipeNetwork


class Moves(NamedTuple):
    options: Ints
    """The flat option that each move goes to."""
    extra_cost: Floats
    spare: Floats
    """By limit of each loading in turn, as `spare_of` gives it."""
    effects: Floats
    """By limit and move: the predicted change in what is spare."""


def price_moves(
    network: PipeNetwork, design: Design, targets: Ints, loadings: Sequence[int]
) -> Moves:
    """Predicts the effect of moving to each of the target options, one at a time."""
    from bnc.heuristics.water.response import predict
    from bnc.water.problem.steady_state import settle

    topology, table, nodes = network.topology, network.analyser.table, network.conditions.nodes
    now, scratch = one_of(table.solutions(topology, nodes, 1), 0), table.scratch(topology, nodes)
    options, pipes = network.chosen(design), network.pipe_of[targets]
    unit, spares, effects = flow_unit(network, options), [], []
    moved = np.tile(options, (len(targets), 1))
    moved[np.arange(len(targets)), pipes] = targets
    flows, heads = np.empty((len(targets), len(now.flows))), np.empty((len(targets), nodes))
    for loading in loadings:
        network.analyser.copy_into(now, design, loading)
        demand = network.conditions[loading].demand
        settle(topology, table.circuit, demand, options, now, scratch, 1e-11)
        for move, (pipe, target) in enumerate(zip(pipes.tolist(), targets.tolist(), strict=True)):
            predict(topology, table.circuit, now, scratch, pipe, target, flows[move], heads[move])
        spares.append(spare_of(network, loading, options, now.flows, now.heads, unit))
        effects.append(spare_of(network, loading, moved, flows, heads, unit) - spares[-1])
    extra_cost = network.cost[targets] - network.cost[options[pipes]]
    spare, effect = np.nan_to_num(np.hstack(spares)), np.nan_to_num(np.hstack(effects))
    return Moves(targets, extra_cost, spare.clip(min=-1e6), effect.T)


def choose_moves(
    network: PipeNetwork,
    moves: Moves,
    most: int,
    step: float,
    price: float,
    state: SolveState,
    rounds: int,
) -> Ints:
    """The options of at most `most` moves that minimise cost + price · step · what is broken.

    The MILP starts with the limits most at risk. Each round adds those that its answer broke.
    """
    worst_case = -np.sort(np.minimum(moves.effects, 0), axis=1)[:, :most].sum(axis=1)
    at_risk = np.flatnonzero(moves.spare < worst_case)
    urgency = moves.spare[at_risk] / np.maximum(worst_case[at_risk], 1e-12)
    rows = at_risk[np.argsort(urgency, kind="stable")[: DESIGN.milp_rows]]
    for _ in range(rounds):
        taken = _cheapest(network, moves, rows, most, step, price, state)
        left = moves.spare + moves.effects[:, taken].sum(axis=1)
        left[rows] = 0.0
        broken = np.argsort(left, kind="stable")[: min((left < -1e-6).sum(), DESIGN.milp_rows)]
        if not len(broken) or state.should_stop():
            break
        rows = np.append(rows, broken)
    return moves.options[taken]


def _cheapest(
    network: PipeNetwork,
    moves: Moves,
    rows: Ints,
    most: int,
    step: float,
    price: float,
    state: SolveState,
) -> Bools:
    """Which moves to take, under these limits."""
    count, effects = len(moves.options), moves.effects[rows].clip(-1e4, 1e4)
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
    return milp.values[:count] > 0.5 if milp.has_point else np.zeros(count, bool)
