"""Sets of graphs, and the rules that need no arithmetic: splitting, counting and symmetry."""

import copy
import math
from fractions import Fraction

import numpy as np

from bnc.checker.steps import Floats, Ints, Step, indices, require
from bnc.graph.problem import Edges, GraphProblem


class Graph:
    """The instance, and the `level` that no design's λ₂ is claimed to exceed."""

    def __init__(self, problem: GraphProblem, bound: float | None) -> None:
        self.size, self.edges, self.existing = problem.size, problem.candidates, problem.existing
        self.costs = problem.costs * (problem.limits.cost_budget is not None)
        self.is_cycle, self.hub_degree = problem.is_cycle, problem.hub_degree
        size, count, every = self.size, len(self.edges), self.existing + self.edges
        self.slack = (size + len(every) + 16) * 2.0**-52
        """More than the relative error of any sum of positive terms, one to an edge or node."""
        self.money = min(problem.cost_limit, self.costs.sum()) * (1 + 2 * self.slack)
        # A connected graph has λ₂ ≥ 4w/n², for its lightest weight w (Mohar).
        self.level = every.weights.min(initial=math.inf) / size**2 if bound is None else bound

        limits = [len(every), problem.limits.max_degree, 2 if self.is_cycle else None]
        most = min(limit for limit in limits if limit is not None) - self.existing.degrees()
        self.most = np.minimum(most, self.edges.degrees())
        affordable = (np.cumsum(np.sort(self.costs)) * (1 - self.slack) <= self.money).sum()
        stated = count if problem.stated_budget is None else problem.stated_budget
        self.budget = min(stated, int(affordable), int(self.most.clip(0).sum()) // 2)

        least = 2 if self.is_cycle else 1
        is_sparse = len(self.existing) + self.budget < size * (size - 1) // 2
        if len(every) and is_sparse and not every.is_parallel().any():
            # Then λ₂ is at most the heaviest weight times the least degree (Fiedler).
            ratio = Fraction(self.level) / Fraction(every.weights.max())
            least = max(least, min(math.floor(ratio) + 1, size))
        self.least = least - self.existing.degrees()
        self.bases: dict[int, Floats] = {}


class Region:
    """The designs within bounds on each candidate, 0 or 1, and then on each node's added degree."""

    def __init__(self, graph: Graph) -> None:
        self.graph, count = graph, len(graph.edges)
        self.lower = np.append(np.zeros(count), graph.least.clip(0)).astype(np.int32)
        self.upper = np.append(np.ones(count), graph.most).astype(np.int32)
        self.is_empty = False
        """Whether it is known to hold no design above the level."""
        self.rows: dict[int, Floats] = {}
        """Each is (a, b), and those designs have a·x ≥ b, with a ≥ 0."""
        self.turns = np.zeros((0, 4), np.int64)
        """The splits that led here, each with a 1 if this region is in its first part."""

    @property
    def nbytes(self) -> int:
        return (8 * len(self.lower) + 200) * (1 + len(self.rows)) + self.turns.nbytes

    def fixings(self) -> tuple[np.ndarray, np.ndarray]:
        """By candidate: whether it is taken, and whether it is free."""
        count = len(self.graph.edges)
        return self.lower[:count] > 0, self.lower[:count] < self.upper[:count]

    def degrees(self) -> tuple[np.ndarray, np.ndarray]:
        return self.lower[len(self.graph.edges) :], self.upper[len(self.graph.edges) :]


def split(region: Region, step: Step) -> list[Region]:
    """Into variable ≥ threshold and variable < threshold, in that order or the other."""
    require(len(step.whole) == 3 and step.whole[2] in (0, 1), "expected three whole numbers")
    indices(step.whole[:1], len(region.lower))
    variable, threshold, is_above_first = step.whole.tolist()
    require(threshold >= 0, "the threshold is negative")
    above, below = copy.copy(region), region
    above.lower, above.upper = below.lower.copy(), below.upper.copy()
    above.rows = dict(below.rows)
    above.lower[variable] = max(above.lower[variable], threshold)
    below.upper[variable] = min(below.upper[variable], threshold - 1)
    parts = [above, below] if is_above_first else [below, above]
    for part, is_first in zip(parts, (1, 0), strict=True):
        part.is_empty |= bool(part.lower[variable] > part.upper[variable])
        part.turns = np.concatenate([part.turns, [[variable, threshold, is_above_first, is_first]]])
    return parts


def count(region: Region) -> None:
    """Bars the edges for which no room is left, and notes if the limits cannot be kept."""
    graph, (taken, free), (least, most) = region.graph, region.fixings(), region.degrees()
    edges, left = graph.edges, graph.budget - int(taken.sum())
    degrees = edges[taken].degrees()
    has_room = (degrees < most) & (left > 0)
    free &= has_room[edges.tails] & has_room[edges.heads]
    region.upper[: len(edges)] = taken | free
    least = np.maximum(least, degrees)
    most = np.minimum(most, degrees + np.minimum(edges[free].degrees(), left))
    region.is_empty |= bool(
        (least > most).any()
        or least.sum() > 2 * graph.budget
        or ((least == most).all() and least.sum() % 2)
        or (most + graph.existing.degrees()).max() < graph.hub_degree
        or (graph.existing + edges[taken]).components().max() > left
        or (graph.existing + edges[taken | free]).components().any()
    )


def mirror(region: Region, step: Step) -> list[Region]:
    """Closes a region that a symmetry maps into regions which come before it."""
    graph, nodes = region.graph, step.whole
    require(np.array_equal(np.sort(nodes), np.arange(graph.size)), "expected each node once")
    _images(graph.existing, nodes)
    images = _images(graph.edges, nodes)
    require((graph.costs[images] == graph.costs).all(), "the map changes a cost")
    sources = np.empty(len(region.lower), np.int64)
    sources[np.append(images, len(images) + nodes)] = np.arange(len(sources))
    variables, thresholds, is_above_first, is_first = region.turns.T
    lower, upper = region.lower[sources[variables]], region.upper[sources[variables]]
    goes_first = np.where(is_above_first, lower >= thresholds, upper < thresholds)
    differing = goes_first[goes_first != is_first]
    require(region.is_empty or differing[:1].any(), "the region's image does not come before it")
    return []


def _images(edges: Edges, nodes: Ints) -> Ints:
    """Each edge's image when node i becomes nodes[i]. Parallel edges keep their order."""

    def pairs(tails: Ints, heads: Ints) -> Ints:
        return np.minimum(tails, heads) * len(nodes) + np.maximum(tails, heads)

    old, new = pairs(edges.tails, edges.heads), pairs(nodes[edges.tails], nodes[edges.heads])
    images = np.empty(len(edges), np.int64)
    images[np.argsort(new, kind="stable")] = np.argsort(old, kind="stable")
    is_kept = (old[images] == new) & (edges.weights[images] == edges.weights)
    require(is_kept.all(), "the map is no symmetry of the instance")
    return images
