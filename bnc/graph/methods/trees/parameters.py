"""The tree method's tunables, and the tolerances that its bounds rest on."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class TreeParameters:
    """None of these changes what is proven."""

    memory: int = 1 << 30
    """The bytes that the tables, or the lists of labels, or the open nodes may take."""
    subsets_first: int = 14
    """Up to so many vertices the subset method is the faster, start-up included."""
    most_subset_vertices: int = 20
    """Beyond so many, its tables are too large."""
    loose_degree: int = 4
    """From this degree limit on, the problem is first solved without it."""
    unlimited_nodes: int = 200
    """The most regions for that."""
    heuristic_nodes: int = 30
    """Under a degree limit the heuristics run again after so many regions, and then at doubling
    intervals."""
    first_budget: int = 16
    """The regions in a root's first turn. Each later turn has twice as many."""
    dive_vertices: int = 70
    """From so many on, each root first has dives that aim above the target."""
    first_aim: float = 0.03
    aim_factor: float = 1 / 3
    least_aim: float = 0.003
    """Shares of the target. The factor applies after each dive that fails."""
    dive_refutations: int = 4
    """A dive fails once so many of its regions are ruled out."""
    excess_delay: int = 6
    """So many rounds of turns pass before a root's regions with a least excess have theirs."""
    probe_share: float = 0.1
    """Of the regions solved, so many more go to lowering the bound that a stopped run reports."""
    closing_share: float = 0.1
    """This last share of a time limit goes to that alone."""
    cap_bisections: int = 8
    """Steps that find a root's first ceiling from its caps."""
    wide_ratio: float = 1.2
    """A range of excess is split while its ends differ by more: the LP is weak where special
    branches of unlike loads can mix."""
    small_excess: float = 0.02
    """Over n. So little excess hardly helps a tree, and arcs are the better thing to branch on."""
    hub_share: float = 0.25
    """A hub is a top that can carry this share of the vertices."""
    special_priority: float = 4.0
    """The factor on the branching score of the special branch's arc to the root."""
    grain: float = 0.003
    """Heuristic pricing keeps a heavier label only if it gains this share of the LP's value."""
    most_penalty: float = 1e4
    """On a vertex that the LP leaves uncovered."""
    widening_work: int = 10_000_000
    """Once a listing takes more steps, repeated vertices are branched away and not watched."""
    listing_work: int = 400_000_000
    """The most steps in one listing: about a third of a second."""
    most_labels: int = 1 << 23
    columns_per_vertex: int = 6
    """That a child's LP inherits."""


PARAMETERS = TreeParameters()

ROUNDING = 1e-10
"""Bounds are raised by this share. Each rounding in a mass, a cap or a path's resistance is the
same as a change of some weights and vertex masses by a share of 2⁻⁵³. λ₂ is monotone and
homogeneous in both, so a few roundings on each of up to 400 levels move it by less than 1e-12."""

LEAST_STEP = 1e-7
"""The target is at least this share above the best tree, far more than rounding moves a pivot."""

TOLERANCE = 1e-9
"""A region is refuted once its Lagrangian bound is above this. The costs in it are near 1 in size,
and this covers their rounding. That of the duals is charged apart."""
