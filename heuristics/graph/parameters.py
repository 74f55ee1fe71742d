"""The graph heuristics' tunables."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class EdgeParameters:
    """For `greedy`, `rounding` and `exchange`."""

    greedy_rounds: int = 60
    """A larger budget is spent in batches."""
    draft_attempts: int = 8
    """At completing a preference for edges to a design within the limits."""
    frank_wolfe_steps: int = 30
    """For a point to round where there is no LP."""
    added: int = 130
    """Edges that an exchange may add: most for their promise, the rest at random."""
    dropped: int = 50
    """Likewise, edges that it may drop."""
    seeds: int = 30
    """The best single exchanges, from which double ones are built."""
    restart_after: int = 30
    """So many perturbations without a gain send the search far from where it was."""
    all_modes: int = 40
    """Up to so many nodes, exchanges are judged in every mode of the design."""
    modes: int = 8
    """Above that, in so many low ones."""


class TreeParameters(NamedTuple):
    """For the local search and the annealing of spanning trees. Compiled code reads them too."""

    starts: int = 8
    """Trees of shortest paths, from the most central vertices."""
    large: int = 70
    """From so many vertices on, annealing saves the proof more time than it takes."""
    large_starts: int = 4
    sweeps: int = 4
    """Over all vertices, each of which tries new parents."""
    parents: int = 32
    """That a vertex tries."""
    stages: int = 20
    moves_per_vertex: int = 200
    """In one stage of annealing."""
    temperature: float = 2.0
    """At first a move may add about so many vertices' shares of the total load."""
    cooling: float = 0.8
    """The factor on the temperature from one stage to the next."""
    level: float = 0.95
    """Loads are taken at this share of the best λ₂ so far."""
    knee: float = 0.9
    """From this γ·m/w on, a load follows its tangent instead of rising to its pole."""


EDGES, TREES = EdgeParameters(), TreeParameters()
