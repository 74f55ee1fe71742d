"""Writes the box search down as the steps of a proof, which docs/proofs.md specifies.

The checker repeats each narrowing with its own code, and must end within the search's box. So the
search starts from the checker's ranges and tables, and keeps wider margins at every step.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from bnc.checker.steps import Rejection
from bnc.checker.water import boxes
from bnc.checker.water.model import CELLS, tables
from bnc.checker.water.network import MOST_OPTIONS, Network
from bnc.core.errors import InputError
from bnc.core.proof import ROOT, Place, step
from bnc.core.run import Run
from bnc.kernels.arrays import Floats
from bnc.kernels.roundoff import EPSILON
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.building import places_of
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.ranges import Ranges
from bnc.water.methods.auto.relaxation import Trail
from bnc.water.methods.auto.verdicts import Refuter
from bnc.water.problem.network import PipeNetwork

CLOSE = step("close")


@lru_cache(1)
@np.errstate(all="ignore")
def _as_checked(network: PipeNetwork) -> Network:
    return Network(network)


@np.errstate(all="ignore")
def obstacle(network: PipeNetwork) -> str | None:
    """What the checker would refuse."""
    table = network.conditions
    kinds = {table[k].behaviour.tobytes(): k for k in range(len(table))}
    try:
        for loading in kinds.values():
            if len(_as_checked(network).copy(loading).link_of) > MOST_OPTIONS:
                return f"the checker holds only {MOST_OPTIONS:,} sizes and states"
    except Rejection as refusal:
        return str(refusal)
    return None


@np.errstate(all="ignore")
def checked_ranges(network: PipeNetwork, loading: int) -> Ranges | None:
    """As `ranges_of`, but those that the checker finds."""
    try:
        copy = boxes.narrowed(_as_checked(network).copy(loading))
        width, loss, error, steepest = tables(copy)
    except boxes.Empty:
        return None
    except Rejection as refusal:
        raise InputError(f"--proof: {refusal}") from None
    start, end = copy.ends.T
    return Ranges(
        start=start,
        end=end,
        demand=copy.demand,
        heads=copy.heads,
        link_of=copy.link_of,
        flows=copy.flows,
        throttle=np.zeros(copy.flows.shape),
        curves=np.zeros((0, 5)),
        conditions=np.zeros((0, 4)),
        is_passive=np.zeros(len(copy.flows), bool),
        head_slack=0.0,
        flow_scale=max(np.abs(copy.demand).sum(), 1e-2 * CELLS * width.max()),
        head_error=0.0,
        # The checker's cells may be cut short elsewhere, which costs it the parabola's sag again.
        tables=(width, loss, 1.01 * error, 2.02 * steepest),
    )


def exhaust_by(run: Run, loading: int) -> None:
    """For a loading that has no `checked_ranges`."""
    assert run.proof is not None
    run.proof.fill(ROOT, [step("load", [loading]), CLOSE])
    run.exhaust(has_steps=True)


class ProofWriter:
    """For one model. The checker's units are SI, and it lists one whole copy after another."""

    def __init__(self, run: Run, loadings: Mapping[int, Ranges], model: Model, box: Box) -> None:
        assert isinstance(run.problem, PipeNetwork)
        self._run, self._model, self._box = run, model, box
        self.load = step("load", list(loadings))
        places = map(np.concatenate, places_of(run.problem, list(loadings.values())))
        self._nodes, self._links, options = places
        self._link_number, self._option_number = np.argsort(self._links), np.argsort(options)
        self.refuter = Refuter(_as_checked(run.problem))

    def fill(self, place: Place, parts: Sequence[bytes | Place], bound: float) -> None:
        """The steps hold for the designs below `bound`, in the brancher's units."""
        assert self._run.proof is not None
        self._run.proof.fill(place, parts, self._model.base_cost + bound)

    def rounding_by_row(self) -> Floats:
        """By row of the LP: what a multiplier of 1 can cost the checker in margins, 8 times over.

        Its heads are not measured from the datum.
        """
        model, (options, flows, heads) = self._model, self._box
        pipes, junctions, ends = len(model.start), len(model.demand), [model.start, model.end]
        reach = np.zeros(pipes)
        np.maximum.at(reach, model.pipe_of[options], np.abs(flows).max(axis=1))
        passing = np.bincount(np.ravel(ends), np.tile(reach, 2), len(heads))
        passing[:junctions] += np.abs(model.demand)
        head = 4 * (np.abs(heads).max() + abs(model.datum) / model.head_unit)
        energies = head * np.bincount(model.copy_of, passing)
        by_row = np.zeros(pipes), np.full(pipes, head), passing[:junctions], np.zeros(model.ties)
        share = (32 + model.copies + np.bincount(np.ravel(ends)).max()) * EPSILON
        return 8 * share * np.concatenate([*by_row, energies])

    def split(self, split: int, where: float) -> bytes:
        """As `halves` makes it."""
        pipes = len(self._model.start)
        if split < pipes:
            return step("choose", [self._option_number[int(where)]])
        return step("flow", [self._link_number[split - pipes]], [where * self._model.flow_unit])

    def narrowing(self, trail: Trail) -> bytes:
        return b"".join(
            step("sweep", [each]) if isinstance(each, int) else self._price(each) for each in trail
        )

    def _price(self, multipliers: Floats) -> bytes:
        model = self._model
        pipes, junctions = len(model.start), len(model.demand)
        energy = -multipliers[-model.copies :] / (model.flow_unit * model.head_unit)
        potential = -model.datum * energy[model.copy_of]
        potential[:junctions] += multipliers[2 * pipes :][:junctions] / model.flow_unit
        weight = -multipliers[pipes + self._links] / model.head_unit
        return step("price", real=np.concatenate([weight, potential[self._nodes], energy]))
