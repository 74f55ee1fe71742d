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


@dataclass(frozen=True)
class TabuParameters:
    """For `tabu`. A unit of effort is about a nanosecond."""

    most_nodes: int = 700
    """It keeps dense inverses."""
    first_effort: float = 6e7
    least_walks: int = 20
    """The first effort is at least that of setting up so many."""
    growth: float = 3.0
    """The factor on the effort after a call that fails."""
    most_effort: float = 8e8
    margins: tuple[float, float] = (0.002, 0.4)
    """Each walk's barrier lies below λ₂ by a share drawn from this range."""
    walk_share: float = 3.0
    """A walk's steps take so many times the work of setting it up."""
    steps: tuple[int, int] = (20, 300)
    """The least and the most in one walk. Rounding builds up in the inverses."""
    tenure: int = 7
    """An added edge stays for at most about so many steps, and a dropped one out for longer."""
    patience: int = 3
    """Walks that fail, before a climb ends."""
    tolerance: float = 0.01
    """The next climb starts near the last, if that ended within this share of the best."""


@dataclass(frozen=True)
class ModalParameters:
    """For `modal`. A unit of work is one product and sum."""

    most_candidates: int = 4000
    """It keeps a response for each pair of them."""
    most_exchanges: int = 1_000_000
    """Each step judges them all."""
    most_modes: int = 130
    all_modes: int = 40
    """Up to so many nodes, the model has every mode."""
    reach: float = 8.0
    """Otherwise it has those up to so many times λ₂, or up to twice λ₂ if they are too many."""
    drifts: tuple[float, float] = (0.3, 0.002)
    """The model is built anew once λ₂ has risen by the first share; in a lull, by the second."""
    margins: tuple[float, float] = (0.03, 0.6)
    """Each walk's barrier lies below λ₂ by a share drawn from this range."""
    spreads: tuple[float, float] = (1.5, 20.0)
    """Its reference level lies so many times as far below."""
    steps: tuple[int, int] = (10, 200)
    """The least and the most in one walk."""
    walk_work: float = 3e8
    """Between those, a walk has so much work."""
    tenure: int = 7
    """An added edge stays for at most about so many steps, and a dropped one out for longer."""
    patience: int = 4
    """Walks that fail, before a climb ends."""
    tolerance: float = 0.02
    """The next climb starts near the last, if that ended within this share of the best."""
    most_replaced: int = 7
    """It starts with up to so many edges replaced at random."""
    idle_walks: tuple[int, int] = (10, 120)
    """A call ends after so many walks without a record: at first, and at most."""


@dataclass(frozen=True)
class AnnealingParameters:
    """For `annealing`. A move takes about 30 nanoseconds."""

    most_nodes: int = 64
    least_budget: float = 0.5
    """Edges for each node. The default method anneals from here on, and from the next two."""
    least_density: float = 0.2
    """The share of all pairs that are candidates."""
    least_choices: float = 40.0
    """The logarithm of the number of designs."""
    first_sweeps: int = 300
    """The first call tries each move about so often."""
    growth: int = 2
    """The factor on that from one call to the next."""
    most_moves: int = 20_000_000
    stage_moves: int = 50_000
    least_stages: int = 40
    """Each stage starts from the design's own modes."""
    temperatures: tuple[float, float] = (0.06, 0.018)
    """In the first stage and in the last."""
    first_margin: tuple[float, float] = (0.25, 0.5)
    """σ starts below λ₂ by a share from this range, over the mean degree less 1."""
    last_margin: float = 0.008


@dataclass(frozen=True)
class DelugeParameters:
    """For `deluge`."""

    floods: int = 4
    """In one call."""
    first_level: tuple[float, float] = (0.6, 0.95)
    """A flood starts at a share of the incumbent's λ₂ that is drawn from this range."""
    moves_per_vertex: int = 20
    """At one level."""
    rise: float = 0.004
    """The share by which the level then rises, unless the tree is lower."""
    patience: int = 5
    """A flood ends after so many levels without a gain."""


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


EDGES, TABU, MODAL = EdgeParameters(), TabuParameters(), ModalParameters()
ANNEALING, DELUGE, TREES = AnnealingParameters(), DelugeParameters(), TreeParameters()
