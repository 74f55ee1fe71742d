"""The scaled network as compiled code reads it.

Every loss law is a table with a known error, so compiled code needs to know no law. With several
loadings the model holds a copy of the network for each, and ties the copies' sizes together.
"""

from __future__ import annotations

from typing import NamedTuple

from bnc.kernels.arrays import Floats, Floats2, Ints, Ints2
from bnc.kernels.jit import compiled

CELLS = 128
"""Cells of a loss table on each side of zero flow."""


class Model(NamedTuple):
    """Flows are in units of `flow_unit`, and heads in `head_unit` above `datum`.

    The links are each copy's pipes, and then all other links. Here every link is called a pipe,
    unless the difference matters. The nodes are all junctions, and then all fixed heads.
    """

    start: Ints
    end: Ints
    lift: Floats
    """By pipe: the head of a source at its start, less that of a source at its end."""
    series: Ints
    """By pipe: the first pipe of those whose flows determine each other, or -1 on a bridge."""
    series_sign: Floats
    series_offset: Floats
    """A pipe's flow is sign · that first pipe's flow + offset."""
    demand: Floats
    """By junction."""
    pipe_of: Ints
    extra_cost: Floats
    """By option: its cost above that of its pipe's cheapest. Only the first copy pays."""
    step: Floats
    loss: Floats2
    """loss[k, CELLS + i] is option k's loss at flow i · step[k]."""
    error: Floats
    """By option: the true loss is within this of the table's straight lines, and the throttle."""
    steepest: Floats
    """By option: the greatest slope of those lines."""
    throttle: Floats2
    """By option: the range of a further loss, which is free."""
    conditions: Ints2
    condition_heads: Floats2
    """An option, a node, and the range of its head while that option is taken.

    The rows of one link and node are together, and there is one for each option of the link.
    """
    copy_of: Ints
    """By node."""
    tie: Ints
    """By pipe: the number of the LP's row that ties its mean cost to the other copies', or -1."""
    tie_entry: Floats
    """By option: its extra cost as a share of its pipe's greatest."""
    apart: Floats2
    """By two copies: the most by which a pipe's flows in them differ."""
    ties: int
    copies: int
    sized_pipes: int
    sizes: int
    """The network's pipes and their options, which each copy repeats."""
    base_cost: float
    """The cost of every pipe's cheapest option."""
    dearest: float
    """No design's extra cost is as high."""
    flow_unit: float
    head_unit: float
    datum: float


@compiled
def cell_of(model: Model, option: int, flow: float) -> int:
    """The table's last entry at or below this flow."""
    return min(max(int(flow / model.step[option] + CELLS), 0), 2 * CELLS - 1)


@compiled
def loss_at(model: Model, option: int, flow: float) -> float:
    cell = cell_of(model, option, flow)
    left, right = model.loss[option, cell], model.loss[option, cell + 1]
    return left + (right - left) * (flow / model.step[option] + (CELLS - cell))


@compiled
def flow_at(model: Model, option: int, loss: float) -> float:
    """The inverse of `loss_at`."""
    left, right = 0, 2 * CELLS
    while right - left > 1:
        middle = (left + right) // 2
        if model.loss[option, middle] <= loss:
            left = middle
        else:
            right = middle
    rise = max(model.loss[option, right] - model.loss[option, left], 1e-300)
    return (left - CELLS + (loss - model.loss[option, left]) / rise) * model.step[option]
