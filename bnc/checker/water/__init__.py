"""The rules for pipe networks. A region is all designs, a `Box`, a `Copy`, or empty."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from bnc.checker.steps import Ints, Rules, Step, indices, require
from bnc.checker.water.boxes import ULP, Box, Empty, first_box, narrowed, priced, swept, without
from bnc.checker.water.model import MOST_COPIES, MOST_OPTIONS, Model
from bnc.checker.water.network import Copy, Network
from bnc.checker.water.steady import false_stalls, is_met, is_refuted
from bnc.water.problem import PipeNetwork

ALL, EMPTY = SimpleNamespace(nbytes=0), SimpleNamespace(nbytes=1)


def objective_of(problem: PipeNetwork, design: Ints, stated: Any, steps: Iterator[Step]) -> float:
    """Takes one step for each loading, with the centre of the design's steady state."""
    network = Network(problem)
    is_lost = ~np.isin(np.arange(len(problem.cost)), problem.chosen(design))
    for number, loading in enumerate(problem.loadings):
        step, copy = next(steps, None), dropping(network.copy(number), np.flatnonzero(is_lost))
        copy = dropping(copy, [*false_stalls(copy)])
        holds = step and step.rule == "meets" and is_met(copy, step.real, problem.head_tolerance)
        require(holds, f"it is not shown to meet the loading {loading.name!r}")
    chosen = zip(problem.pipes, problem.sizes(design), strict=True)
    exact = sum(Fraction(pipe.length) * Fraction(size.cost_per_length) for pipe, size in chosen)
    require(stated is None or exact <= stated * (1 + 1e-9), "it costs more than is stated")
    return float(exact) if float(exact) >= exact else math.nextafter(float(exact), math.inf)


def dropping(copy: Copy, options: Any) -> Copy:
    return Copy._make([*copy[:3], *(np.delete(each, options, axis=0) for each in copy[3:])])


def start(problem: PipeNetwork, bound: float | None) -> tuple[Any, Rules]:
    copy_of, sizes = lru_cache(64)(Network(problem).copy), np.arange(len(problem.cost))
    # If every design counts, then all are taken to be free.
    cost = np.pad(problem.cost * (bound is not None), (0, MOST_OPTIONS))
    limit, loadings = max(bound or 0.0, 1e-200), len(problem.loadings)

    def load(_: Any, step: Step) -> Box:
        most = min(MOST_COPIES, MOST_OPTIONS / len(sizes))
        require(0 < len(step.whole) <= most, "it has no loading, or too many")
        copies = [narrowed(copy_of(k)) for k in indices(step.whole, loadings).tolist()]
        return first_box(Model(copies, len(sizes)))

    def choose(box: Box, step: Step, is_upper: bool) -> Box:
        link_of, last = box.model.link_of, indices(step.whole, len(box.model.link_of))[0]
        is_own = link_of[box.options] == link_of[last]
        return without(box, is_own & ((box.options > last) != is_upper))

    def flow(box: Box, step: Step, is_upper: bool) -> Box:
        is_own = box.model.link_of[box.options] == indices(step.whole, len(box.model.ends))[0]
        flows, (side, cut) = box.flows.copy(), (0, np.maximum) if is_upper else (1, np.minimum)
        flows[is_own, side] = cut(flows[is_own, side], step.real[0])
        return without(box._replace(flows=flows), False)

    def close(region: Any, _: Step) -> None:
        left = sizes if region is ALL else region.options[region.options < len(sizes)]
        firsts = problem.pipe_of[left].searchsorted(np.arange(len(problem.pipes)))
        cheapest = math.fsum(np.minimum.reduceat(cost[left], firsts))
        require(cheapest * (1 - 4 * ULP) >= limit, "a design may beat the bound")

    def design(box: Box, step: Step) -> Copy:
        return dropping(copy_of(indices(step.whole, loadings)[0]), np.setdiff1d(sizes, box.options))

    def states(copy: Copy, step: Step, is_upper: bool) -> Copy:
        last = indices(step.whole, len(copy.link_of) - 1)[0]
        own = np.flatnonzero(copy.link_of == copy.link_of[last])
        require(last < own[-1], "its link has no later option")
        return dropping(copy, own[(own > last) != is_upper])

    def fails(copy: Copy, step: Step) -> None:
        require(is_refuted(copy, step.real)[0], "the design is not shown to fail")

    # Each rule: its regions, its counts of whole and real numbers if fixed, and of its results.
    forms: dict[str, Any] = {
        "load": (load, SimpleNamespace, None, 0, 1),
        "sweep": (lambda box, step: swept(box, indices(step.whole, 101)[0]), Box, 1, 0, 1),
        "price": (lambda box, step: priced(box, step.real, cost, limit), Box, 0, None, 1),
        "choose": (choose, Box, 1, 0, 2),
        "flow": (flow, Box, 1, 1, 2),
        "close": (close, Box | SimpleNamespace, 0, 0, 0),
        "design": (design, Box, 1, 0, 1),
        "states": (states, Copy, 1, 0, 2),
        "fails": (fails, Copy, 0, None, 0),
    }
    root = EMPTY if bound is not None and bound <= 0 else ALL  # No cost is negative.
    return root, {name: partial(_apply, form) for name, form in forms.items()}


def _apply(form: Any, region: Any, step: Step) -> list[Any]:
    rule, kind, wholes, reals, count = form
    fits = wholes in (None, len(step.whole)) and reals in (None, len(step.real))
    require(fits and (region is EMPTY or isinstance(region, kind)), "it does not fit its region")
    results = []
    for side in [(False,), (True,)] if count == 2 else [()]:
        try:
            results.append(EMPTY if region is EMPTY else rule(region, step, *side))
        except Empty:
            results.append(EMPTY)
    return results[:count]
