"""A pumped network as the path bound needs it: with water that only runs downhill.

A junction's water is followed back only as far as the last pump or regulating valve that it passed.
That link then counts as a source of its own, with the most head and flow that it can give.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.kernels.arrays import Floats, Ints
from bnc.water.methods.auto.ranges import Ranges, curve_losses
from bnc.water.problem.states import FLOW_SLACK


def fed_by_sources(ranges: Ranges, pipes: int) -> Ranges:
    """Flow is not conserved in the result, so it serves the path bound alone."""
    sizes, is_open = (
        len(ranges.flows) - len(ranges.curves),
        ranges.flows[:, 0] <= ranges.flows[:, 1],
    )
    ends, heads = np.column_stack([ranges.start, ranges.end]).tolist(), ranges.heads.tolist()
    links, link_of = ends[:pipes], [ranges.link_of[:sizes]]
    flows, curves = [ranges.flows[:sizes]], [ranges.curves[:0]]

    def add(start: int, end: int, own_flows: Floats, own_curves: Floats) -> None:
        link_of.append(np.full(len(own_flows), len(links)))
        links.append([start, end])
        flows.append(own_flows)
        curves.append(own_curves)

    first = ranges.link_of.searchsorted(np.arange(len(ends) + 1))
    for link in range(pipes, len(ends)):
        own = first[link] + np.flatnonzero(is_open[first[link] : first[link + 1]])
        if ranges.is_passive[own].all():
            # To leave out its loss only weakens the bound.
            add(ends[link][0], ends[link][1], ranges.flows[own], _lossless(len(own)))
            continue
        for way in 0, 1:
            tail, tip = ends[link][1 - way], ends[link][way]
            for head, own_flows, own_curves in _feeds(ranges, own, way, tail, tip):
                add(len(heads), tip, own_flows, own_curves)
                heads.append([head, head])
    all_heads, all_flows = np.array(heads), np.vstack(flows)
    all_heads[: len(ranges.demand), 0] -= ranges.head_slack
    start, end = np.array(links, np.int64).T.copy()
    return ranges._replace(
        start=start,
        end=end,
        heads=all_heads,
        link_of=np.concatenate(link_of),
        flows=all_flows,
        throttle=np.zeros(all_flows.shape),
        curves=np.vstack(curves),
        conditions=ranges.conditions[:0],
        is_passive=np.ones(len(all_flows), bool),
    )


def _feeds(
    ranges: Ranges, options: Ints, way: int, tail: int, tip: int
) -> Iterator[tuple[float, Floats, Floats]]:
    """A source's head, and the flows and curves of its link to `tip`. `way` is 1 for forward.

    The states that pass only a trickle get a source of their own, as they may allow far more head.
    """
    sign, first = 2.0 * way - 1, len(ranges.flows) - len(ranges.curves)
    reach = sign * ranges.flows[options, way]
    for group in options[reach > 2 * FLOW_SLACK], options[(reach >= 0) & (reach <= 2 * FLOW_SLACK)]:
        if not len(group):
            continue
        flows, curves = (
            np.sort(sign * ranges.flows[group]).clip(min=0),
            ranges.curves[group - first],
        )
        least = curve_losses(curves, sign * flows[:, :1])[:, 0] + ranges.throttle[group, 1 - way]
        heads = ranges.heads[tail, 1] - sign * least
        if way and (least < 0).any() and not ranges.throttle[group].any():
            # A pump: the source has its greatest head, and the link loses what the curve does.
            curves[:, 0] -= least.min()
            yield float(heads.max()), flows, curves
            continue
        heads = np.minimum(heads, ranges.heads[tip, 1])
        for option, node, _, most in ranges.conditions[np.isin(ranges.conditions[:, 0], group)]:
            if node == tip:
                heads[group == option] = np.minimum(heads[group == option], most)
        yield float(heads.max()), flows, _lossless(len(group))


def _lossless(count: int) -> Floats:
    return np.tile([0.0, 0.0, 0.0, 1.0, 0.0], (count, 1))
