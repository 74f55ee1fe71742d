"""The conic methods' tunables, and the tolerances that their bounds rest on."""

from __future__ import annotations

from dataclasses import dataclass

from bnc.kernels.roundoff import EPSILON


@dataclass(frozen=True)
class ConicParameters:
    """These change the time, and whether a gap is closed. Sizes are in the variables' own units."""

    first_nodes: int = 100
    """Of the conic search, before an LP that is not trusted is asked for designs."""
    near_bound: float = 1e3
    """In a variable's own size. A derived bound within this takes tiny terms out of the cuts."""
    untrusted_nodes: int = 10_000
    """The most nodes in which that LP looks for them."""
    patience: int = 50
    """The conic search gives up after so many nodes in a row whose relaxation proves nothing."""
    fractional: float = 1e-4
    """An integer variable of a conic relaxation is whole within this."""
    ray_nodes: int = 2000
    """The most nodes in the search for a ray. An irrational direction has no whole multiple."""
    start_nodes: int = 500
    """The most nodes in which a start that lacks some integers is completed."""
    start_share: float = 0.25
    """Of the time limit, the most that completing a start may take."""
    start_seconds: float = 1.0
    """It may take so long under any limit."""
    remembered: int = 500
    """The assignments of the integers whose answers are kept."""
    subproblem_share: float = 0.5
    """The subproblems of points well outside the cones get this share of the LP's work."""
    well_outside: float = 1e-3
    """That is a relative violation above this."""
    promising: float = 1e-4
    """A subproblem is refined and proved at once only within this share of the incumbent."""
    large: float = 1e5
    """Past this size of a variable, Clarabel is told what sizes to expect."""
    far: float = 1e3
    """Past this size of a variable, Clarabel's relative tolerance may be too coarse for the gap."""
    most_dense_entries: float = 3e8
    """Clarabel ends the whole process when it cannot allocate, so it is not asked for more."""
    power_accuracy: float = 1e-11
    """Clarabel's gap for a design on power cones, where its point errs by the gap's square root."""
    corrections: int = 6
    """The most Newton steps that take the residual off one set of multipliers."""
    most_moves: float = 2e7
    """The most entries in such a step's dense matrices for the semidefinite cones."""
    passes: int = 8
    """Of propagation, for one set of multipliers."""
    progress: float = 0.01
    """Propagation ends when no bound has moved by this share."""


@dataclass(frozen=True)
class RankOneParameters:
    """Of the search for programs with rank-one blocks."""

    convex_nodes: int = 10_000
    """The most nodes for the program without its limits on rank."""
    widest_ratio: float = 1e3
    """A coordinate is the only pivot if no other can be more than so many times as large."""
    pull: float = 0.6
    """A range is split this share of the way from its middle to the relaxed point."""
    narrowest: float = 1e-7
    """A range of ratios this narrow is not split."""
    distance_weight: float = 1e-2
    """Of a coordinate's distance from rank one, in its branching score."""
    penalty_share: float = 0.2
    """The penalty search's solves for each node."""
    penalty_steps: int = 30
    """The most solves from one start."""
    first_weight: float = 0.1
    last_weight: float = 1e3
    """The penalty starts at the first and gives up past the last, in units of the cost's terms."""
    least_gain: float = 1e-7
    """It ends after two steps that improve the design by less than this share."""


@dataclass(frozen=True)
class BarrierParameters:
    """Of the dense barrier method. Gaps are shares of the cost, which is scaled to about 1."""

    most_work: float = 1e9
    """It is not tried if (rows + variables) · variables² is more, or so for its longest cone."""
    patience: int = 3
    """It is given up once it has failed so many times more than it has proved a bound."""
    head_start: int = 0
    """Successes that it is credited with. While it has more than failures, it goes first."""
    steps: int = 150
    first_gap: float = 10.0
    last_gaps: tuple[float, ...] = (5e-8, 2e-5)
    """Tried in turn. The multipliers of a wider gap are deeper inside, and easier to check."""
    least_worth: float = 1e-3
    """A cost counts as at least this."""
    shrink: float = 0.1
    """The factor by which the gap falls from one centre to the next."""
    centred: float = 0.7
    """A point is a centre if its Newton step is shorter than this, in the barrier's norm."""
    boundary_share: float = 0.9
    """A step goes no more than this share of the way to the boundary."""
    dependent: float = 1e-13
    """A singular value this far below the largest is 0."""


PARAMETERS = ConicParameters()
BARRIER = BarrierParameters()
RANK_ONE = RankOneParameters()

# Bounds from multipliers and from propagation.

ROUNDING = 16 * EPSILON
"""A residual below this share of its own terms is what rounding leaves of a zero."""
WIDE = 1e5
"""Over a wider range such a residual counts as zero. Over a narrower one it is charged."""
HIDDEN = 1e-12
"""A term below this share of its column's could hide in that rounding, so it may not be used."""
OUTWARD = 1e-13
"""The share of a row's terms by which a derived bound is moved outwards, to cover rounding."""
RATIO_MARGIN = 1e-12
"""The share by which a derived range of ratios is moved outwards."""
LARGEST = 1e100
"""No derived bound or iterate is larger, so that products of them stay finite."""
LARGEST_INTEGER = 2.0**52
"""Beyond this, doubles hold no two neighbouring integers to branch between."""

# Designs and rays.

EXACT = 1e-15
"""A relative violation this small is the rounding of the row's own terms."""
LARGEST_EXCESS = 1e-4
"""The share of its objective by which an inexact design may beat a proven bound."""
BLUR_REACH = 10.0
"""A design's gain is put down to its violations up to so many times their first-order price."""
DUAL_TOLERANCE = 1e-5
"""Dual values are returned only if their residual and their gap are this share of their terms."""
RAY_STEPS = (1e4, 1e8, 1e16, 1e32)
"""A ray is accepted only if each of these multiples of it leads to a design."""

# Bounds from the LP, whose tolerances are absolute: 1e-7 on a multiplier, and 1e-6 on a row.

NARROW = 1e3
"""Over a range this small, the dual tolerance adds up to nothing."""
LARGEST_GAIN = 1e7
"""A chain of rows that multiplies by more has multipliers below the dual tolerance."""
FARTHEST = 1e12
"""Beyond this, a double's last digit is far above the primal tolerance."""
TRIAL_NODES, TRIAL_VARIABLES = 15, 200
"""A program of so few variables and vast ranges must first pass so many conic nodes."""
DEEPEST = 1e9
"""How far below 0 the master's objective may go when no floor is proven."""
FLAT = 1e5
"""Without a proven floor: beyond this a cone's boundary may slope by less than the tolerance."""
