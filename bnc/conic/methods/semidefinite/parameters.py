"""The semidefinite search's tunables. None bears on whether a bound is valid."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class SearchParameters:
    """Work is in about nanoseconds of one core, but is counted and not timed."""

    few_integers: int = 12
    """With no more than these, and no more than `few_entries`, outer approximation ends sooner
    than the machine code loads."""
    few_entries: int = 250
    """In the triangles of all the blocks."""
    most_variables: int = 6000
    """The Schur complement is dense, and held twice."""
    most_numbers: float = 5e7
    """In the blocks, each counted once for each of its variables that may be dense."""
    sparse_variables: int = 400
    """With more than these, a program whose blocks are small beside it is left to the LP."""
    long_cone: tuple[int, int] = (10, 100)
    """Tangents hold a second-order cone badly from this size, and its arrow is cheap up to that."""
    first_cut_nodes: int = 100
    """Outer approximation has so many on such a program. They take about as long as loading."""
    trial_work: float = 3e9
    """After so much, outer approximation has its trial."""
    trial_nodes: int = 200
    """It goes on if its bound is ahead within so many nodes."""
    trial_entries: float = 2e5
    """It has no trial if Clarabel would hold more numbers than this."""
    patience: int = 20
    """The search gives up after so many nodes in a row whose relaxation proves nothing."""

    rank_tolerance: float = 1e-11
    """A coefficient matrix's eigenvalues below this share of its largest count as 0."""
    call_work: float = 1e8
    """The compiled method returns to Python after so much work."""
    most_iterations: int = 80
    corrections: int = 3
    """The most steps that take the residual off one set of multipliers."""
    enough_gap: float = 0.5
    """A node branches once its duality gap is this share of its bound's distance to the cutoff."""
    blind_gap: float = 0.01
    """Without a cutoff, once the gap is this share of the objective."""
    infeasibility: float = 0.1
    """And once no more than this share of its start's misses is left."""
    warm_gap: float = 0.3
    """A warm start's duality gap, as a share of the distance to the cutoff."""
    blind_reach: float = 0.1
    """That distance counts as at most this share of the objective, plus the least cost."""
    warm_inset: float = 0.05
    """The share of its size by which a warm start is moved inside each constraint."""

    candidates: int = 40
    """The most fractional variables, among which the branching chooses."""
    least_lean: float = 0.3
    """The rarer direction is searched first if the point has gone this far towards it."""
    stale: float = 0.3
    """A node is solved again if dual fixing has moved a bound so far past the point."""
    dive_share: float = 0.1
    """The share of the nodes that are taken depth first."""
    nearly_whole: float = 0.02
    """A relaxed point whose integers are all this near to whole numbers is tried as a design."""
    rounding_share: float = 0.1
    """The share of the work that rounding may take. Without a design it is four times that."""
    noise: float = 0.1
    """The spread of the random numbers that are added to a point before it is rounded."""
    most_push: float = 0.5
    """The most by which the whole point is pushed in the rarer direction before that."""
    remembered: int = 100_000
    """The roundings that are not tried again."""
    added_rows: int = 500
    """The most rows of users' cut families that the relaxation holds."""


SEARCH = SearchParameters()


class StepParameters(NamedTuple):
    """The tunables that compiled code reads. They are frozen into it."""

    passes: int = 8
    """Of propagation, at one node."""
    progress: float = 0.05
    """Propagation goes on while some range shrinks by this share."""
    short_entry: int = 12
    """An entry of more variables than this is left out of the propagation from minors."""
    parallel: float = 0.99
    """Two rows of a block are matched if the cosine between them is at least this."""
    thin: float = 1e-9
    """A range below this share of its ends, or of 1, is a fixed value to the relaxation."""
    far: float = 1e7
    """The relaxation leaves out a bound beyond this."""
    trace: float = 0.01
    """A residual on an open range is left to the corrections if it is this share of the gap."""
    blind_centring: float = 0.4
    """While one is larger, a step aims at no less than this share of the gap."""


STEP = StepParameters()


class Pace(NamedTuple):
    """How boldly the interior-point method steps."""

    damping: float
    """The share of the way to the cones' boundary that a step may go."""
    least_centring: float
    """A step aims at no less than this share of the duality gap."""


BOLD, CAREFUL = Pace(0.95, 0.02), Pace(0.8, 0.2)
