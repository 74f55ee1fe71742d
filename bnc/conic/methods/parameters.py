"""The conic methods' tunables, and the tolerances that their bounds rest on."""

from __future__ import annotations

from dataclasses import dataclass

from bnc.kernels.roundoff import EPSILON


@dataclass(frozen=True)
class ConicParameters:
    """These change the time, and whether a gap is closed. Sizes are in the variables' own units."""

    first_nodes: int = 100
    """Of the conic search, before an LP that is not trusted is asked for designs."""
    untrusted_nodes: int = 10_000
    """The most nodes in which that LP looks for them."""
    patience: int = 50
    """The conic search gives up after so many nodes in a row whose relaxation proves nothing."""
    fractional: float = 1e-4
    """An integer variable of a conic relaxation is whole within this."""
    ray_nodes: int = 2000
    """The most nodes in the search for a ray. An irrational direction has no whole multiple."""
    remembered: int = 500
    """The assignments of the integers whose answers are kept."""
    promising: float = 1e-4
    """A subproblem is refined and proved at once only within this share of the incumbent."""
    large: float = 1e5
    """Past this size of a variable, Clarabel is told what sizes to expect."""
    far: float = 1e3
    """Past this size of a variable, Clarabel's relative tolerance may be too coarse for the gap."""
    most_dense_entries: float = 3e8
    """Clarabel ends the whole process when it cannot allocate, so it is not asked for more."""
    corrections: int = 6
    """The most Newton steps that take the residual off one set of multipliers."""
    most_moves: float = 2e7
    """The most entries in such a step's dense matrices for the semidefinite cones."""
    passes: int = 8
    """Of propagation, for one set of multipliers."""
    progress: float = 0.01
    """Propagation ends when no bound has moved by this share."""


PARAMETERS = ConicParameters()

# Bounds from multipliers and from propagation.

ROUNDING = 16 * EPSILON
"""A residual below this share of its own terms is what rounding leaves of a zero."""
WIDE = 1e5
"""Over a wider range such a residual counts as zero. Over a narrower one it is charged."""
HIDDEN = 1e-12
"""A term below this share of its column's could hide in that rounding, so it may not be used."""
OUTWARD = 1e-13
"""The share of a row's terms by which a derived bound is moved outwards, to cover rounding."""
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
