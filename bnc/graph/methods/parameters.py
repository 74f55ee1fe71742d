"""The tunables of the default method's start and of the relaxations, and their tolerances."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class GraphParameters:
    """None of these changes what is proven. The two compiled searches have their own."""

    few_designs: int = 10_000
    """SCIP is through so few before the compiled search has loaded."""
    fewest_designs: int = 1000
    """The same, for the searches that are made for one kind of problem."""
    most_interlacing_nodes: int = 700
    """The bound by interlacing takes every eigenvalue."""
    many_candidates: int = 1000
    """With more, the tabu search runs before the relaxation does."""
    first_heuristic_share: float = 0.6
    """Of the time that is left, it then takes at most so much."""
    relaxation_shares: tuple[float, float] = (0.3, 0.1)
    """Likewise for the relaxation: as a rule, and where the bound by stars will outdo it."""
    annealing_share: float = 0.9
    """Likewise for the heuristics after that bound, where the search has little hope."""
    annealing_patience: int = 5
    """They end after so many calls in a row without a gain."""
    most_relaxed_candidates: int = 20_000
    """With more, the relaxation's LP is left out where a search has a bound without it."""
    long_cycle: int = 17
    """From so many nodes on, a good first cycle saves more time than it takes."""
    probe_share: float = 1 / 12
    """Of a proof's work, so much more goes to searches at higher levels, for a falling bound."""
    most_optima: int = 1000
    """A list of the best designs ends here."""
    start_rounds: int = 300
    """The most rounds of cuts towards the semidefinite bound, before a search."""
    bound_rounds: int = 5000
    """The same, where that bound is what the user asked for."""
    resized_nodes: int = 150
    """On a larger graph, those rounds start from a fractional design found by resizing."""
    resizing_steps: int = 40
    sharpness: float = 20.0
    """Resizing lowers the sum of the low eigenvalues to minus this power."""
    vectors: int = 4
    """Eigenvector cuts in one such round."""
    idle_rounds: int = 15
    """A cut that has not been binding for so many is dropped."""
    most_dual_columns: int = 20_000
    """With more, the LP is left to the primal simplex. One pivot of HiGHS's dual simplex can take
    time in the square of the columns, and no time limit interrupts it."""
    design_share: float = 0.3
    """Of the time left, for a search that writes no proof, ahead of one that does."""
    most_conic_nodes: int = 25
    """Beyond this the n·m flow variables make a conic solver slower than cuts alone."""
    fiedler_vectors: int = 200
    """Good designs whose Fiedler vectors make up the relaxation (2.12)."""
    fiedler_neighbours: int = 5
    """Of each, so many exchanges are tried for further designs."""


PARAMETERS = GraphParameters()

IMPROVEMENT = 5e-7
"""A search's level is this share above the incumbent: half the gap that "optimal" allows."""

EIGENVALUE_MARGIN = 1e-9
"""The share by which a computed λ₂, or a sum of weights, is raised to serve as a bound."""

ROW_MARGIN = 1e-10
"""The share by which an LP's bound is raised, for the rounding in its rows' own coefficients."""

SCIP_MARGIN = 1e-6
"""The share by which SCIP's bound on the cone program is raised: its feasibility tolerance."""

WIDEST_WEIGHTS = 1e7
"""Past this ratio of the heaviest edge to λ₂, that tolerance would decide the answer."""
