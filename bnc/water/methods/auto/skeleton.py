"""A network as trees that hang from its loops, and chains of pipes between the loops' forks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats
from bnc.water.methods.auto.model import Model
from bnc.water.problem.topology import forest


class Step(NamedTuple):
    """A pipe, taken from `tail` to `tip`. `way` is 1 if that is its own direction, and else -1."""

    pipe: int
    way: int
    tail: int
    tip: int

    def back(self) -> Step:
        return Step(self.pipe, -self.way, self.tip, self.tail)


class Skeleton(NamedTuple):
    branches: list[Step]
    """The pipes of the trees, towards the loops. Each comes after all that lead to its tail."""
    walks: list[list[Step]]
    """Walks 2c and 2c + 1 take chain c in its two directions. It ends at forks or sources."""
    leaving: dict[int, list[int]]
    """By fork, those nearest to a source first: the walks that start there."""
    flows: Floats
    """By pipe: some flows that meet the demands. All others differ by a circulation."""


def skeleton_of(model: Model) -> Skeleton:
    junctions, nodes = len(model.demand), len(model.copy_of)
    steps: list[list[Step]] = [[] for _ in range(nodes)]
    for pipe, (start, end) in enumerate(zip(model.start.tolist(), model.end.tolist(), strict=True)):
        steps[start].append(Step(pipe, 1, start, end))
        steps[end].append(Step(pipe, -1, end, start))

    reached, feeders, _ = forest(
        model.start, model.end, np.zeros(len(model.start)), junctions, nodes
    )
    flows, needed = np.zeros(len(model.start)), np.pad(model.demand, (0, nodes - junctions))
    branches = []
    for node, pipe in zip(reached[::-1], feeders[::-1], strict=True):
        step = next(step for step in steps[node] if step.pipe == pipe)
        flows[pipe] = -step.way * needed[node]
        needed[step.tip] += needed[node]
        if len(steps[node]) == 1:
            branches.append(steps[node].pop())
            steps[step.tip].remove(step.back())

    walks = [walk for chain in _chains(steps, junctions) for walk in (chain, _reverse(chain))]
    leaving: dict[int, list[int]] = {int(node): [] for node in reached}
    for number, walk in enumerate(walks):
        if walk[0].tail < junctions:
            leaving[walk[0].tail].append(number)
    return Skeleton(branches, walks, {fork: own for fork, own in leaving.items() if own}, flows)


def _chains(steps: list[list[Step]], junctions: int) -> list[list[Step]]:
    """One that returns to its fork, or joins two sources, gets a fork after its first pipe."""
    is_end = [node >= junctions or len(own) > 2 for node, own in enumerate(steps)]
    chains, taken = [], set()
    for first in (step for node, own in enumerate(steps) if is_end[node] for step in own):
        if first.pipe in taken:
            continue
        chain = [first]
        while not is_end[chain[-1].tip]:
            chain.append(next(s for s in steps[chain[-1].tip] if s.pipe != chain[-1].pipe))
        taken.add(chain[-1].pipe)
        ends = first.tail, chain[-1].tip
        is_closed = len(chain) > 1 and (ends[0] == ends[1] or min(ends) >= junctions)
        chains += [chain[:1], chain[1:]] if is_closed else [chain]
    return chains


def _reverse(chain: list[Step]) -> list[Step]:
    return [step.back() for step in reversed(chain)]
