"""The covering search's tunables, and the tolerances that its bounds rest on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class CoveringParameters:
    """None of these changes what is proven."""

    turn_work: int = 2_000_000
    """Rounds of cuts times the LP's size, between two turns of the probes and the heuristics."""
    shortest_turn: int = 100
    """In rounds."""
    most_units: float = 1e3
    """Once the level is so many times the model's unit, it outgrows single precision."""
    most_stack_bytes: float = 600e6
    most_response_entries: float = 3e7
    all_modes: int = 40
    """Up to so many nodes, the existing graph's modes alone span every vector."""
    most_modes: int = 130
    pool_size: int = 256
    """Vectors that are kept for later nodes."""
    pool_rows: int = 6
    """The most rows from the pool in one round."""
    rarest_separation: int = 64
    """Added families are asked at one node in so many, or more often."""
    most_added_rows: int = 64
    """Of the global rows that added families separate, the latest so many are checked at nodes."""
    most_orbital_nodes: int = 150
    """On a larger graph no symmetry is sought."""
    most_orbital_roots: int = 64
    """Subproblems that branching on orbits makes, before any is bounded."""
    least_orbit: int = 3
    """A smaller orbit is not worth choosing the edge to branch on without an LP."""


PARAMETERS = CoveringParameters()


class NodeParameters(NamedTuple):
    """The tunables that compiled code reads. They are frozen into it."""

    most_rounds: int = 60
    """Of cuts at one node."""
    shallow: float = 0.09
    """At a fractional point, rows violated by less are not worth their pivots."""
    stall: float = 0.06
    """A node branches once a round of cuts closes less than this share of its gap."""
    new_vectors: int = 2
    """Sought only while a round has fewer rows than this."""
    most_credit: int = 2
    """How many turns of replacement a pooled vector can earn by giving rows."""
    finest_share: float = 0.45
    """Rounding by smaller shares gains nothing."""
    ramp: float = 0.15
    """The rounded row that is scored climbs to 1/2 over so much of a share, and at its end."""
    closing_gain: float = 2.0
    """In edges beyond the budget: what a closed node counts as in the pseudocosts."""
    memory: float = 0.98
    """What a pseudocost's record keeps of its weight when the next is added."""


NODE = NodeParameters()

LEVEL_MARGIN = 1e-11
"""The share by which a row's level is lowered. It covers the relative errors of the level, of
each energy and of each share, which are a few EPSILON, or for a design's own vector 1e-12."""

SIDE = 1 - 1e-10
"""A covering row's right side. Its entries are positive, and each errs by a few EPSILON."""

ROUND_UP = 1 + 6.1e-8
"""The pool's single precision then errs upwards, which only weakens a row: it rounds by 2⁻²⁴."""

RULE_SLACK = 1e-9
"""The share by which a design may exceed the cost budget."""

ADDED_SLACK = 1e-7
"""Taken off the side of an added family's row, whose largest entry is scaled to 1. Its author
expects an LP's tolerance."""

LARGEST_ENTRY = 2.0
"""No entry of a row is larger in size, which the Lagrangian's margin relies on."""
