"""The tunables of the bound by stars, and the tolerances that it rests on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class StarParameters:
    """None of these changes what is proven. Values of stars are in units of the level over n."""

    least_nodes: int = 13
    """A smaller graph is left to the searches."""
    most_nodes: int = 100
    """The tolerances below count on it."""
    least_budget: float = 0.25
    """Edges for each node. With fewer, most stars are settled."""
    edges_a_second: float = 260.0
    """Of the time limit. With more edges, the rounds would not get below the semidefinite bound."""
    least_gap: float = 0.02
    hardness: float = 27.0
    wide_gap: float = 0.5
    """The stars go first if √min(gap, this) · log(designs) reaches that hardness."""
    head_start: int = 150_000
    """Otherwise the search first does so much work: about two seconds'."""
    waiting_share: float = 0.4
    """Or it runs for so much of the time limit."""
    time_share: float = 0.7
    """Of the time that is left."""
    cooling_share: float = 0.8
    """By so much of that, the last temperature is reached."""
    closeness: float = 0.01
    """The rounds end once they have only this share of the gap to gain."""
    temperatures: tuple[float, float] = (0.4, 0.003)
    """Of the soft maximum, in the first and in the last round."""
    rounds: int = 24
    spare_rounds: int = 8
    """At the last temperature, while the pricing keeps the bound above the pool's."""
    steps: int = 25
    """Of the descent, in one round."""
    level_step: float = 0.05
    """After it the level moves to where the pool's best stars sum to 0, by at most this share."""
    memory: int = 6
    """The descent's curvature comes from so many of them."""
    caution: float = 0.02
    """The share of the curvature that draws it back to the start of the round."""
    rare: float = 0.2
    """In estimating that curvature, each edge is taken so much more than it is."""
    pool: int = 300
    """Stars for each node."""
    slots: int = 150
    """The most that one pricing adds to them."""
    reach: float = 1.0
    """It looks so many temperatures below the best."""
    tolerance: float = 1.0
    """It starts by ignoring gains of so many temperatures."""
    works: tuple[int, int] = (20_000, 300_000)
    """After each so much work on one node, that tolerance doubles: in the first and last round."""


PARAMETERS = StarParameters()


class PricingParameters(NamedTuple):
    """The tunables that compiled code reads. They are frozen into it."""

    rank: int = 3
    """The number of global test vectors."""
    widest: float = 1.15
    """The ratio between the strengths of the stars that are listed together."""
    chord_share: float = 0.25
    """Of a box's excess, so much may be the error of the chord."""
    sweeps: int = 8
    """Of coordinate ascent, for a box's multipliers."""


PRICING = PricingParameters()

MARGIN = 1e-11
"""A star's value is raised by this share of the sizes of all its node's terms. Its sums, and those
that bound it, have at most a few hundred terms, and so err by less than a hundredth of that."""

OVERLAP = 1e-13
"""The share by which a range is widened, so that no sum of 100 terms is rounded out of it."""

WIDEST_WEIGHTS = 1e6
"""The most by which a weight may be above the level. One that is further below it is raised."""
