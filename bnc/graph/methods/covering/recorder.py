"""Writes the covering search's steps for a proof. Without one, each function returns at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.graph.methods.covering.condensed import Condensed
from bnc.graph.methods.covering.directions import Workspace
from bnc.graph.methods.covering.parameters import NODE, PARAMETERS
from bnc.graph.methods.covering.program import Program, edge_count, is_counted
from bnc.graph.methods.covering.rules import Rules
from bnc.graph.problem.rules import BUDGET, COST
from bnc.kernels.arrays import Floats, Floats2, Ints2
from bnc.kernels.jit import compiled
from bnc.kernels.tape import Tape, begin, is_on, new_tape, rule_code

SPLIT, ROW, BAR, CLOSE = map(rule_code, ("split", "row", "bar", "close"))


class Recorder(NamedTuple):
    """The pool keeps only a vector's energies, so the vectors are kept here, by their place."""

    tape: Tape
    counts: Ints2
    """How many whole and how many real numbers a vector takes in a step."""
    members: Ints2
    """The basis's number, and then which of its vectors are summed."""
    coefficients: Floats2
    """Or with no members, the entries themselves."""


def new_recorder(model: Condensed, most_support: int) -> Recorder:
    edges, modes = model.by_edge.shape
    longest = max(model.basis.shape[1], modes + most_support) if len(model.basis) else 0
    places = PARAMETERS.pool_size if longest else 0
    # Half of the tape takes the most that one node can write.
    rows = NODE.most_rounds * (PARAMETERS.pool_rows + NODE.new_vectors) * (2 * longest + 6)
    sums = (min(edges, 10 * most_support) + 3) * 2 * (most_support + 6)
    return Recorder(
        new_tape(2 * (rows + sums) if longest else 0),
        np.zeros((places, 2), np.int64),
        np.zeros((places, modes + most_support + 1), np.int64),
        np.zeros((places, longest)),
    )


def note_entries(recorder: Recorder, place: int, vector: Floats) -> None:
    if len(recorder.counts):
        recorder.counts[place] = 0, len(vector)
        recorder.coefficients[place, : len(vector)] = vector


@compiled(inline=True)
def is_nearly_full(tape: Tape) -> bool:
    return 2 * tape.used[0] > len(tape.words)


@compiled
def note_vector(recorder: Recorder, place: int, basis: int, space: Workspace) -> None:
    """The one that was found last."""
    if is_on(recorder.tape):
        count, recorder.members[place, 0] = 0, basis
        while space.members[count] >= 0:
            recorder.members[place, count + 1] = space.members[count]
            recorder.coefficients[place, count] = space.coefficients[count]
            count += 1
        recorder.counts[place, 0], recorder.counts[place, 1] = count + 1, count


@compiled
def write_row(recorder: Recorder, slot: int, multiplier: float, place: int) -> None:
    tape = recorder.tape
    if is_on(tape) and slot >= 0:
        wholes, reals = recorder.counts[place, 0], recorder.counts[place, 1]
        whole, real = begin(tape, ROW, 1 + wholes, 1 + reals)
        tape.whole[whole], tape.real[real] = slot, multiplier
        for k in range(wholes):
            tape.whole[whole + 1 + k] = recorder.members[place, k]
        for k in range(reals):
            tape.real[real + 1 + k] = recorder.coefficients[place, k]


@compiled
def write_sum(tape: Tape, rule: int, lp: Program, rules: Rules) -> None:
    """The multipliers of `proven_bound`. The LP's objective is a sum of the two budgets."""
    if not is_on(tape):
        return
    multipliers, count = lp.reduced[edge_count(lp) :], 2
    for i in range(lp.used[0]):
        count += is_counted(multipliers[i])
    whole, real = begin(tape, rule, count, count)
    tape.whole[whole], tape.whole[whole + 1] = BUDGET, COST
    tape.real[real], tape.real[real + 1] = rules.prices[0], rules.prices[1]
    count = 2
    for i in range(lp.used[0]):
        if is_counted(multipliers[i]):
            tape.whole[whole + count] = lp.numbers[i]
            tape.real[real + count] = multipliers[i] * lp.factors[i]
            count += 1


@compiled
def write_split(tape: Tape, edge: int, taken_first: bool) -> None:
    if is_on(tape):
        whole = begin(tape, SPLIT, 3, 0)[0]
        tape.whole[whole], tape.whole[whole + 1], tape.whole[whole + 2] = edge, 1, taken_first


@compiled
def write_counting(tape: Tape) -> None:
    if is_on(tape):
        begin(tape, CLOSE, 0, 0)
