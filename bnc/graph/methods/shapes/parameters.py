"""The tunables of the search by shapes, and the tolerance that its bounds rest on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class ShapeParameters:
    """None of these changes what is proven."""

    most_nodes: int = 16
    most_edges_a_node: float = 1.45
    """With more, the labellings are too many, and the covering search does well."""
    least_evenness: float = 0.5
    """The mean of the heaviest weights that the budget allows, over the heaviest of all."""
    covering_work: int = 15_000
    shape_work: int = 150_000
    shape_rounds: int = 20_000
    """The limits on the two trials. That of the shapes mostly ends by its rounds of vectors."""
    least_gap: float = 0.15
    """A trial ends there."""
    easy_gap: float = 0.22
    """If the covering search gets below this in its trial, it is a second or so from its end."""
    lead: float = 0.8
    """Otherwise the shapes must leave less than this share of the covering search's gap."""
    slice: int = 3000
    """Nodes between two looks at the limits."""


PARAMETERS = ShapeParameters()


class LabellingParameters(NamedTuple):
    """The tunables that compiled code reads. They are frozen into it."""

    rounds: int = 3
    """Of test vectors at one node."""
    step: float = 0.25
    """The share by which a round moves the guessed weights."""
    margin: float = 0.03
    """The share by which the resolvent's pole is first put below the level."""
    settled_stake: float = 2.0
    """In choosing a place, an edge to a settled one counts so many times."""
    symmetry_steps: int = 5000
    """An automorphism that is not found in so many only costs time."""


LABELLING = LabellingParameters()

LEVEL_MARGIN = 1e-11
"""The share by which the level is lowered, for the relative errors of energies and worths."""
