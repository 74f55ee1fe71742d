"""Spanning trees by their masses: the recursion over sets, and branch and price at each root.

An edge's strain is level/w. A subtree's mass is 1 plus the loads of its top's children, and a mass
m becomes the load 1/(1/m − strain). With UP/m for 1/m, no rounding leaves a load too high.
"""

import math
from typing import NamedTuple

import numpy as np

from bnc.checker.graph.design import count_below
from bnc.checker.graph.regions import Graph, Region
from bnc.checker.steps import MOST_BYTES_HELD, Floats, Ints, Step, indices, require
from bnc.graph.problem import Edges

UP = 1 + 1e-12


def strains_of(graph: Graph, edges: Edges) -> Floats:
    """By pair, for its heaviest edge; infinite if it has none. The level is a little lower."""
    ratios, strains = graph.level * (1 - 1e-8) / edges.weights, np.full((edges.size,) * 2, np.inf)
    require(((ratios > 1e-250) & (ratios < 1e250)).all(), "the bound is out of range")
    np.minimum.at(strains, (edges.tails, edges.heads), ratios)
    return np.minimum(strains, strains.T)


def require_below(strains: Floats, tails: Ints, heads: Ints) -> None:
    edges = Edges(len(strains), tails, heads, UP / strains[tails, heads])
    require(count_below(edges, 1 / UP) >= 2, "a design may be above the bound")


def _degree_of(graph: Graph, step: Step) -> int:
    """A limit that every design keeps, or 0. Only trees may be designs."""
    require(not len(graph.existing) and graph.budget < graph.size <= 400, "these are not trees")
    degree = int(step.whole[0]) if len(step.whole) else -1
    require(not degree or max(graph.most.max(), 2) <= degree < 400, "the degree is wrong")
    return degree


def subsets(region: Region, step: Step) -> list[Region]:
    """No edge joins two sound subtrees that are light enough. A set is a count for each class."""
    graph, degree = region.graph, _degree_of(region.graph, step)
    _, classes, counts = np.unique(step.whole[1:], return_inverse=True, return_counts=True)
    require(len(classes) == graph.size and (degree or counts.max() == 1), "the classes are wrong")
    strains, tops = np.full((len(counts),) * 2, np.inf), np.arange(len(counts))
    np.minimum.at(strains, (classes[:, None], classes), strains_of(graph, graph.edges))
    shape, sets, layers = counts + 1, math.prod((counts + 1).tolist()), max(degree - 1, 1)
    require(8 * layers * sets * len(tops) <= min(MOST_BYTES_HELD, 2**50 // sets), "too many sets")
    # The least mass, by the children allowed less 1, the set below the top, and the top's class.
    masses = np.full((layers, *shape, len(tops)), np.inf)
    flat, strides = masses.reshape(layers, sets, -1), sets // shape.cumprod()
    flat[:, 0] = 1.0
    for number, part in enumerate(np.ndindex(*shape)):
        whole = np.where(part, flat[-1, number - strides, tops], np.inf)
        rooms = (UP / whole[:, None] - strains)[whole < np.inf].max(axis=0, initial=-np.inf)
        if (other := sets - 1 - number) <= number:
            rest = np.where(counts - part, flat[-1, other - strides, tops], np.inf)
            require((rooms + UP / rest <= 0)[rest < np.inf].all(), "a tree may be above the bound")
        if (rooms > 0).any():
            loads, first = 1 / np.maximum(rooms, 0.0), np.flatnonzero(part)[0]
            flat[0, number] = np.minimum(flat[0, number], 1 + loads)
            # Children are added in the order of their sets, so the others have no earlier class.
            before = (0,) * first + tuple(map(slice, (shape - part)[first:]))
            after = (0,) * first + tuple(map(slice, part[first:], shape[first:]))
            for layer in range(degree > 0, layers):
                target = masses[layer][after]
                np.minimum(target, masses[layer - (degree > 0)][before] + loads, out=target)
    return []


class Rooted(NamedTuple):
    """The certificates at this root, on these arcs, with an excess from `low` to `high`."""

    strains: Floats
    degree: int
    root: int
    arcs: np.ndarray
    """By [child, parent]. Parent n is the root too, for the top of the special branch."""
    low: float
    high: float
    nbytes: int


def roots(region: Region, step: Step) -> list[Rooted]:
    """A tree above the level has a certificate at some root, with an excess below 2/n."""
    graph, degree, size = region.graph, _degree_of(region.graph, step), region.graph.size
    strains, parts = strains_of(graph, graph.edges), []
    for root in range(size):
        arcs = (strains[:, [*range(size), root]] < np.inf) & (np.arange(size) != root)[:, None]
        parts.append(Rooted(strains, degree, root, arcs, 0.0, UP * 2 / size, arcs.nbytes))
    return parts


def excess(region: Rooted, step: Step) -> list[Rooted]:
    require(len(step.real) == 1 and region.low <= step.real[0] <= region.high, "not in the range")
    return [region._replace(high=step.real[0]), region._replace(low=step.real[0])]


def arcs(region: Rooted, step: Step) -> list[Rooted]:
    """Into the certificates in which one of the children has this parent, and the others."""
    size, taken, barred = len(region.arcs), region.arcs.copy(), region.arcs.copy()
    require(len(step.whole) >= 2, "expected a parent and a child")
    parent, children = indices(step.whole[:1], size + 1)[0], indices(step.whole[1:], size)
    barred[children, parent] = False
    taken[children[0]] &= (np.arange(size + 1) == parent) | (len(children) > 1)
    taken[:, size] &= ~barred[:, size] | (parent < size)
    return [region._replace(arcs=taken), region._replace(arcs=barred)]


def single(region: Rooted, step: Step) -> list[Rooted]:
    """Closes a region of one tree, which breaks the degree limit or is below the level."""
    require(region.arcs.sum(axis=1).max() <= 1, "the region has more than one tree")
    ends = np.argwhere(region.arcs).T
    ends[ends == len(region.arcs)] = region.root
    if not 0 < region.degree < np.bincount(ends.ravel(), minlength=1).max():
        require_below(region.strains, *ends)
    return []


def _caps(region: Rooted) -> tuple[Floats, Floats]:
    """By arc: its strain, and the most mass that it carries. Below 1 it carries no node."""
    size, root, low = len(region.arcs), region.root, region.low
    strains = np.where(region.arcs, region.strains[:, [*range(size), root]], np.inf)
    caps, inner = np.zeros_like(strains), np.zeros(size)
    special, before = UP / np.maximum(strains[:, size] / 2, low), inner
    while (special != before).any():
        most = UP * np.minimum(region.high, 1 / np.maximum(size - np.floor(special), 1))
        before, special = special, np.minimum(special, UP / (strains[:, size] - most).clip(0))
    for _ in range(size):
        caps[:, :size] = UP / (1 / (inner - 1).clip(0) + strains[:, :size])
        caps[:, root], caps[:, size] = UP / (low + strains[:, root]), special
        before, inner = inner, caps.max(axis=1)
        if (inner == before).all():
            break
    return np.where(caps < 1, np.inf, strains), caps


def narrow(region: Rooted, step: Step) -> list[Rooted]:
    """Drops the arcs that the caps bar, and without a degree limit those of detours."""
    size, strains, nodes = len(region.arcs), _caps(region)[0], np.arange(len(region.arcs))
    arcs, downward = strains < np.inf, strains[:, :size].T.copy()
    downward[region.root] = np.minimum(downward[region.root], strains[:, size])
    arcs &= arcs.any(axis=1).sum() == size - 1
    if not region.degree and arcs.any():
        # By [child, node]: the strain at which the child's own edge to an ancestor is as good.
        slacks, is_open = np.zeros((size, size)), nodes[:, None] != nodes
        slacks[:, region.root] = 1e300
        for _ in range(size - 1):
            last = np.where(is_open, slacks, -1.0).argmax(axis=1)
            passed = np.minimum(slacks[nodes, last], region.strains[nodes, last] / UP)
            slacks = np.maximum(slacks, passed[:, None] - downward[last])
            is_open[nodes, last] = False
        arcs[:, :size] &= ~(region.strains >= slacks)
    return [region._replace(arcs=arcs)]


def price(region: Rooted, step: Step) -> list[Rooted]:
    """Closes a region by its caps, or because its best branches do not gain what the duals ask."""
    size, low, duals, (strains, caps) = len(region.arcs), region.low, step.real, _caps(region)
    if (caps < 1).all(axis=1).sum() > 1:
        return []
    require(len(duals) == size and len(step.whole) % 2, "the caps do not close the region")
    require(np.abs(duals).max() < 1e100, "a dual is too large")
    slope, gains = low if step.whole[0] else 0.0, np.zeros(size + 1)
    for top, labels in _lists(region, step, slope, strains, caps.max(axis=1)).items():
        gains[top] = _hung(labels, strains[top, region.root], slope, low)[0][1].max(initial=0.0)
        # A label may stand for a heavier special branch, whose excess is in the range.
        masses, worths = labels[0][:, labels[0][0] <= caps[top, size]]
        lightest = min(UP / (strains[top, size] - low).clip(0), caps[top, size])
        worths += slope / (strains[top, size] - UP / masses).clip(low or 1.0)
        gains[size] = (worths + slope * masses.clip(lightest)).max(initial=gains[size])
    bound = slope + duals.sum() - duals[region.root] - np.sort(gains)[-region.degree :].sum()
    require(bound > size * 2.0**-48 * (np.abs(duals).sum() + 2), "the bound is not positive")
    return []


Labels = tuple[Floats, Ints]
"""A row of masses, lightest first, over a row of worths (duals less slope · mass); and masks."""


def _lists(
    region: Rooted, step: Step, slope: float, strains: Floats, caps: Floats
) -> dict[int, Labels]:
    """By top: labels of which one is no heavier, worth no less and has no more bits than any
    subtree. A mask's lowest bits count the top's children, and each other is a watched node.
    """
    size, degree = len(caps), region.degree
    children, last_child = 2**degree - 1, 2**degree // 4
    tops, nodes = indices(step.whole[1:], size).reshape(-1, 2).T
    require(len(watched := np.unique(nodes)) + degree <= 63, "too many nodes are watched")
    (bits, reports), gains, work = np.zeros((2, size), np.int64), np.zeros(size), 0
    bits[watched] = 1 << degree + np.arange(len(watched))
    np.bitwise_or.at(reports, tops, bits[nodes])
    lists: dict[int, Labels] = {}
    is_stale = caps >= 1
    # After round d the lists stand for every subtree of up to d levels.
    for top in (top for top in np.argsort(caps).tolist() * size if is_stale[top]):
        is_stale[top], choices, wanted = False, [], reports[top] | children
        for child in np.flatnonzero((strains[:, top] < 1) & (gains > 0)).tolist():
            twigs = _hung(lists[child], strains[child, top], slope, 1 / (caps[top] - 1))
            choices += [(*twigs, wanted)] * (len(twigs[1]) > 0)
            wanted = wanted | np.bitwise_or.reduce(twigs[1])
        stems, masks = np.array([[1.0], [step.real[top] - slope]]), bits[[top]]
        for loads, marks, wanted in reversed(choices):
            counts = stems[0].searchsorted(caps[top] - loads[0], "right")
            require(counts.sum() < 2**23, "there are too many labels")
            twig = np.arange(len(counts)).repeat(counts)
            stem = np.arange(len(twig)) - (counts.cumsum() - counts)[twig]
            fits = (masks[stem] | bits[top]) & (marks[twig] | last_child) == 0
            stem, twig = stem[fits], twig[fits]
            joined = masks[stem] | marks[twig] | (masks[stem] << 1 | 1) & children
            stems = np.append(stems, stems[:, stem] + loads[:, twig], axis=1)
            masks = np.append(masks, joined) & wanted
            work += (len(np.unique(masks)) + 20) * (len(masks) + 1000)
            require(work < 2**33, "the labels take too long")
            stems, masks = _unbeaten(stems, masks)
        labels = _unbeaten(stems, masks & reports[top])
        if top not in lists or not all(map(np.array_equal, labels, lists[top])):
            lists[top], gains[top] = labels, labels[0][1].max()
            is_stale |= (strains[top, :size] < 1) & (caps >= 1)
    return lists


def _hung(labels: Labels, strain: float, slope: float, least_room: float) -> Labels:
    """Across an edge, with loads in place of masses: those that fit, and gain anything."""
    (masses, worths), rooms = labels[0], UP / labels[0][0] - strain
    values = np.array([1 / rooms, worths - slope * (1 / rooms - masses)])
    kept = (rooms > least_room) & (values[1] > 0)
    return values[:, kept], labels[1][kept]


def _unbeaten(values: Floats, masks: Ints) -> Labels:
    """Drops each label for which an earlier one has as much worth, and no bit that it lacks."""
    kept = np.lexsort((masks, -values[1], values[0]))
    for mask in np.unique(masks):
        worths, bits = values[1, kept], masks[kept]
        best = np.maximum.accumulate(np.where(bits == mask, worths, -np.inf))
        kept = kept[np.append(True, (bits[1:] & mask != mask) | ~(best[:-1] >= worths[1:]))]
    require(len(kept) < 2**16, "a list of labels is too long")
    return values[:, kept], masks[kept]
