"""The rules for pipe networks. A region is all designs, a `Box`, a `Case`, or empty."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from bnc.checker.steps import Rules, Step, indices, require
from bnc.checker.water import boxes
from bnc.checker.water.boxes import ULP, Box, Empty
from bnc.checker.water.model import MOST_COPIES, MOST_OPTIONS, Model
from bnc.checker.water.network import Network
from bnc.checker.water.steady import Case
from bnc.core.problem import Design
from bnc.water.problem.network import PipeNetwork

ALL, EMPTY = SimpleNamespace(nbytes=0), SimpleNamespace(nbytes=0)


def objective_of(
    problem: PipeNetwork, design: Design, stated: float | None, steps: Iterator[Step]
) -> float:
    """Takes one step for each loading, with the centre of the design's steady state."""
    network, sizes = Network(problem), problem.chosen(design)
    for number, loading in enumerate(problem.loadings):
        step, case = next(steps, None), Case(network, sizes, network.loading(number))
        is_met = step is not None and step.rule == "meets" and case.is_met(step.real)
        require(is_met, f"it is not shown to meet the loading {loading.name!r}")
    chosen = zip(problem.pipes, problem.sizes(design), strict=True)
    exact = sum(Fraction(pipe.length) * Fraction(size.cost_per_length) for pipe, size in chosen)
    cost = float(exact) if float(exact) >= exact else math.nextafter(float(exact), math.inf)
    require(stated is None or cost <= stated * (1 + 1e-9), "it costs more than is stated")
    return cost


def start(problem: PipeNetwork, bound: float | None) -> tuple[Any, Rules]:
    network = Network(problem)
    loading_of, pipes = lru_cache(64)(network.loading), len(problem.pipes)
    # If every design counts, then all are taken to be free.
    paid, limit = float(bound is not None), max(bound or 0.0, 1e-200)

    def load(_: Any, step: Step) -> Sequence[Any]:
        numbers = indices(step.whole, len(problem.loadings)).tolist()
        fits = 0 < len(numbers) <= min(MOST_COPIES, MOST_OPTIONS / len(network.cost))
        require(fits, "it has no loading, or too many")
        copies = [boxes.narrowed_copy(network, number) for number in numbers]
        return [boxes.first_box(Model(network, copies))]

    def sweep(box: Box, step: Step) -> Sequence[Any]:
        box = boxes.by_laws(box)
        for _ in range(indices(step.whole, 101)[0]):
            box = boxes.sweep(box)
        return [box]

    def price(box: Box, step: Step) -> Sequence[Any]:
        return [boxes.by_prices(box, step.real, paid * box.model.cost, limit)]

    def choose(box: Box, step: Step) -> Sequence[Any]:
        link_of, last = box.model.link_of, indices(step.whole, len(box.model.link_of))[0]
        is_own = link_of[box.options] == link_of[last]
        return [_part(box, is_own & lost) for lost in (box.options > last, box.options <= last)]

    def flow(box: Box, step: Step) -> Sequence[Any]:
        is_own = box.model.link_of[box.options] == indices(step.whole, len(box.model.ends))[0]
        lower, upper = box.flows.copy(), box.flows.copy()
        lower[is_own, 1] = np.minimum(lower[is_own, 1], step.real[0])
        upper[is_own, 0] = np.maximum(upper[is_own, 0], step.real[0])
        return [_part(box._replace(flows=flows), False) for flows in (lower, upper)]

    def sizes_of(region: Any) -> np.ndarray:
        sizes = np.arange(len(network.cost))
        return sizes if region is ALL else region.options[region.options < len(sizes)]

    def close(region: Any, _: Step) -> Sequence[Any]:
        cheapest, sizes = np.full(pipes, np.inf), sizes_of(region)
        np.minimum.at(cheapest, network.pipe_of[sizes], paid * network.cost[sizes])
        require(math.fsum(cheapest) * (1 - 4 * ULP) >= limit, "a design may beat the bound")
        return []

    def design(box: Box, step: Step) -> Sequence[Any]:
        require(len(sizes_of(box)) == pipes, "a pipe has several sizes left")
        number = int(indices(step.whole, len(problem.loadings))[0])
        return [Case(network, sizes_of(box), loading_of(number))]

    def states(case: Case, step: Step) -> Sequence[Any]:
        link, count = step.whole.tolist()
        require(len(case.loading.states.get(link, ())) == count, "the link has other states")
        return [case.with_state(link, state) for state in case.loading.states[link]]

    def fails(case: Case, step: Step) -> Sequence[Any]:
        require(case.is_refuted(step.real)[0], "the design is not shown to fail")
        return []

    # Each rule's regions, its counts of whole and real numbers if they are fixed, and its results.
    forms = {
        load: ((SimpleNamespace,), None, 0, 1),
        sweep: ((Box,), 1, 0, 1),
        price: ((Box,), 0, None, 1),
        choose: ((Box,), 1, 0, 2),
        flow: ((Box,), 1, 1, 2),
        close: ((SimpleNamespace, Box), 0, 0, 0),
        design: ((Box,), 1, 0, 1),
        states: ((Case,), 2, 0, None),
        fails: ((Case,), 0, None, 0),
    }

    def apply(rule: Any, region: Any, step: Step) -> Sequence[Any]:
        kinds, wholes, reals, results = forms[rule]
        fits = wholes in (None, len(step.whole)) and reals in (None, len(step.real))
        require(fits, "it has the wrong length")
        if results is None:
            results = int(step.whole[1])
            require(0 < results <= 1000, "it has no states, or too many")
        require(region is EMPTY or isinstance(region, kinds), "it does not apply to this region")
        try:
            return [EMPTY] * results if region is EMPTY else rule(region, step)
        except Empty:
            return [EMPTY] * results

    # No cost is negative.
    root = EMPTY if bound is not None and bound <= 0 else ALL
    return root, {rule.__name__: partial(apply, rule) for rule in forms}


def _part(box: Box, is_lost: np.ndarray | bool) -> Any:
    try:
        return boxes.without(box, is_lost)
    except Empty:
        return EMPTY
