"""The hull method's tunables, and the margins that keep SCIP from losing a design."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class HullParameters:
    """None of these changes what is proven."""

    first_slices: int = 600
    """Of annealing, for the incumbent under which flows are tightened."""
    most_work: int = 2_000_000_000
    """For that tightening, in columns and rows that the simplex visits."""
    probe_share: float = 0.4
    """The share of the way from a range's end to the LP's flow that one probe covers."""
    probes: int = 3
    """At each end of a range, in one round."""
    narrow: float = 0.002
    """In flow units: an end this near the LP's flow is not probed."""
    worth_repeating: float = 0.1
    """Another round follows if there were more successful probes than this share of the ends."""
    least_spread: float = 0.01
    """In flow units: a pipe's flow is split only if its pieces' flows differ by more."""
    edge: float = 0.1
    """A split leaves at least this share of the range to each child."""


PARAMETERS = HullParameters()

HEAD_MARGIN = 1e-6
"""In head scales. With less, SCIP's tolerances can lose a design that sits on a limit."""

SMALL_FLOW, FLOW_MARGIN = 1e-3, 1e-6
"""In flow units. SCIP would magnify its rounding of a flow in a piece that is this small."""

PIECE_MARGIN = 1e-4
"""Of an option's greatest flow. With much less, SCIP calls some feasible masters infeasible."""
