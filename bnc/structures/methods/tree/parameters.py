"""The compiled search's tunables. Its margins for rounding are in `problem.tolerances`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class TreeParameters:
    """None of these changes what is proven. Work is in multiplications per interior-point step."""

    most_node_work: float = 2e8
    """Beyond this a node is too slow for the solve to stop on time, and SCIP searches instead."""
    dive_work: float = 1.5e9
    """The most in one dive, after which the search goes back to the best bound."""
    slice_work: float = 4e7
    """The most between two looks at the limits and at the workers."""
    floor_height: float = 0.5
    """A dive's floor is at most this share of the way from the target to its first node's bound."""
    least_gain: float = 1e-3
    """A design that is better by this share puts the floor back there."""
    deep_share: float = 0.2
    """Of the nodes, so many are in dives with no floor, which meet designs early."""
    deep_nodes: int = 100
    """The most in one such dive."""
    stack_height: int = 64
    """The most open nodes in one dive."""
    most_counts: int = 30
    """The member counts that one node's relaxation may hold."""
    heuristic_nodes: int = 2_000
    """The built-in heuristics run after so many nodes, and then at ever longer intervals."""
    mechanism_share: float = 1e-8
    """A node whose bound is this share of an even design's stiffness, at the thinnest size, is
    tested for a mechanism. The bound cannot show one: its margin keeps it above 0."""


PARAMETERS = TreeParameters()


class NodeParameters(NamedTuple):
    """The tunables that compiled code reads. They are frozen into it."""

    nearly_tight: float = 0.2
    """A count enters the relaxation if the parent's point exceeds it by at most so many members."""
    regularisation: float = 1e-9
    """Added to A's diagonal so that a mechanism leaves an interior. The bound does not use it."""
    least_stiffness: float = 1e-12
    """Of a warm start, to keep it in the interior."""
    inset: float = 0.03
    """The share of its range by which a warm start is moved inside its bounds."""
    first_gap: float = 0.1
    """A warm start's duality gap, as a share of the stiffness."""
    damping: float = 0.95
    """The share of the way to the cone's boundary that a step goes."""
    most_iterations: int = 40
    enough_gap: float = 0.6
    """A node branches once its duality gap is this share of its bound's excess over the target."""
    up_bias: float = 2.0
    """The thicker child is searched first, unless it is so many times as far from the point."""
    least_distance: float = 0.02
    """A branching that moves a size by less is left out of the pseudocosts."""


NODE = NodeParameters()
