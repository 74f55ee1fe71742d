"""The small MILP that picks a set of one-pipe moves, as if their effects added up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.core.plugins import SolveState
from bnc.core.problem import Design
from bnc.kernels.arrays import Floats, Ints
from bnc.water.problem.network import PipeNetwork

MAX_ROWS = 60
MAX_NODES = 30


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
    import highspy

    count = len(moves.options)
    worst_case = -np.sort(np.minimum(moves.effects, 0), axis=1)[:, :most].sum(axis=1)
    at_risk = np.flatnonzero(moves.spare < worst_case)
    urgency = moves.spare[at_risk] / np.maximum(worst_case[at_risk], 1e-12)
    rows = at_risk[np.argsort(urgency, kind="stable")[:MAX_ROWS]]
    effects = moves.effects[rows].clip(-1e4, 1e4)

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_max_nodes", MAX_NODES)
    solver.setOptionValue("mip_allow_restart", False)
    solver.setOptionValue("mip_pscost_minreliable", 0)
    solver.setOptionValue("mip_heuristic_run_rins", False)
    solver.setOptionValue("mip_heuristic_run_root_reduced_cost", False)
    solver.setOptionValue("time_limit", state.seconds_left)
    solver.cbMipInterrupt.subscribe(lambda event: event.interrupt(state.should_stop()))
    columns = np.arange(count + len(rows), dtype=np.int32)
    upper = np.concatenate([np.ones(count), np.full(len(rows), np.inf)])
    solver.addVars(len(columns), np.zeros(len(columns)), upper)
    cost = np.concatenate([moves.extra_cost / step, np.full(len(rows), price)])
    solver.changeColsCost(len(columns), columns, cost)
    solver.changeColsIntegrality(count, columns[:count], np.ones(count, dtype=np.uint8))
    soft = np.hstack([effects, np.eye(len(rows))])
    for row, spare in zip(soft, moves.spare[rows], strict=True):
        used = columns[np.abs(row) > 1e-5]
        solver.addRow(-spare, np.inf, len(used), used, row[used])
    pipes = network.pipe_of[moves.options]
    for pipe in np.flatnonzero(np.bincount(pipes) > 1):
        rivals = columns[:count][pipes == pipe]
        solver.addRow(0, 1, len(rivals), rivals, np.ones(len(rivals)))
    solver.addRow(0, most, count, columns[:count], np.ones(count))
    solver.run()
    solution = solver.getSolution()
    taken = np.array(solution.col_value[:count]) if solution.value_valid else np.zeros(count)
    return moves.options[taken > 0.5]
