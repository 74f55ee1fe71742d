"""The box search's tunables, and the tolerances that its bounds rest on.

Work is counted in columns and rows that the simplex visits: 250 million take a second or two.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from bnc.core.result import OPTIMAL_GAP


@dataclass(frozen=True)
class SearchParameters:
    """None of these changes what is proven."""

    work_per_call: int = 30_000_000
    """Of the simplex, between two looks at the clock."""
    work_per_lp: int = 3_000_000_000
    """An LP that needs more is left for the box's children to finish."""
    highs_rows: int = 500
    """From this size on, HiGHS takes over an LP on which the simplex breaks down."""
    pricing_rounds: int = 4
    """Of new points in one LP."""
    accuracy: float = 0.15
    """The share of the distance to the cutoff by which a bound may fall short of its LP."""
    repeats: int = 3
    worth_repeating: float = 0.8
    """A box is bounded up to `repeats` times, while less than this share of its ranges is left."""
    row_penalty: float = 1e4
    head_penalty: float = 100.0
    energy_penalty: float = 30.0
    """The LP's price, in cutoffs, for missing a row, a head equation and the energy identity."""
    least_cost_share: float = 0.1
    """Of several loadings, each pays at least this share of its even part of a pipe's cost."""

    reliable: int = 4
    """After so many trials, a split's pseudocosts are trusted."""
    candidates: int = 12
    """The most splits that strong branching considers at a node."""
    lookahead: int = 4
    branching_work: int = 1_000_000_000
    """It ends after so many trials without a better split, or so much work."""
    least_gain: float = 1e-4
    """The share of the distance to the cutoff that a split of a flow must gain."""
    dive_share: float = 0.25
    """Of the nodes, so many are taken depth first."""

    first_step: float = 0.01
    """The first target is this share above the root's bound."""
    growth: float = 4.0
    """Each pass should take this many times the work of the one before."""
    least_work: int = 30_000_000
    """A shorter pass tells nothing about that growth."""
    last_stride: float = 1.6
    """Within so many steps of the incumbent, a pass aims at it."""

    range_rounds: int = 6
    """The most turns of propagation and new loss tables, before a loading enters the model."""

    row_slots: int = 24
    """The most rows of added families in a box's LP. A round fills at most half of them."""
    pooled_rows: int = 200
    """Of the global rows that those families separate, the latest so many are checked at nodes."""
    least_violation: float = 1e-5
    """Of an added row whose largest coefficient is 1, for it to enter the LP."""


@dataclass(frozen=True)
class ScheduleParameters:
    """For the method's own heuristics. A slice of annealing takes a tenth of a second at most."""

    small: int = 50
    """Up to so many pipes, the search tends to end before annealing would pay."""
    slices_before_root: int = 200
    """On a network that is not small."""
    turn_work: int = 250_000_000
    """The search's work between two turns."""
    first_slices: int = 600
    slices_per_doubling: int = 250
    doublings: int = 4
    slices_per_turn: int = 8
    """The total by turn t is first + per_doubling · min(log₂ t, doublings) + per_turn · t."""
    time_share: float = 0.4
    """The most of a time limit that annealing takes, once there is a design."""
    first_descent: int = 4
    """The turn at which the sequential MILP first runs. Each later wait is twice as long."""
    flow_widths: tuple[float, ...] = (0.004, 0.008, 0.016, 0.032, 0.064)
    """Of the boxes around the grid bound's cheapest flows, to either side, in the model's unit."""
    near_cost: float = 1.1
    near_starts: int = 2
    near_steps: int = 6
    """The first so many whose bound is below that multiple of the incumbent's cost each start a
    sequential MILP of so many steps."""
    most_walks: int = 4
    walk_sweeps: int = 400
    """Of the annealing from the cheapest flows of each node that the grid search splits."""
    idle_seconds: float = 3.0
    """On a small network, idle workers anneal only after so long."""


@dataclass(frozen=True)
class LoadingParameters:
    """For the choice of the loadings in the model. Every design is still analysed under all."""

    rejections: int = 4
    caution: int = 3
    """A loading enters once rejections · copies^caution designs have met the model's loadings and
    failed others."""
    near_share: float = 0.015
    patience: int = 3000
    """If they are within that share of the best cost, it first waits for so many nodes, over the
    number of copies. A further copy makes a node several times dearer, and the search may well get
    through such designs one by one."""
    most_options: int = 150_000
    """In all copies together. Each takes about 3 kB."""


@dataclass(frozen=True)
class CommodityParameters:
    """For the commodity bound. A warmth is about what the smoothing of its minima gives away."""

    first_turn: int = 300_000_000
    wide_gap: float = 0.03
    """Its trial comes after so much of the search's work, and later in proportion if the gap is
    narrower than this."""
    most_options: int = 40_000
    """In the root. Each takes up to 6 kB."""
    first_warmth: float = 0.12
    cooling: float = 2.0
    least_warmth: float = 0.04
    """The root's rounds start at that share of the incumbent's extra cost, and get so much colder
    each time, down to this share of the gap."""
    first_steps: int = 80
    most_steps: int = 250
    """Of the ascent, in one of those rounds."""
    most_rounds: int = 30
    worthwhile: float = 0.03
    """They end when the last two close less than this share of the gap."""
    within_reach: float = 1.5
    """Or when after three the gap is still this many times the search's."""

    lp_splits: int = 20
    """If a dive of so many splits lifts the LP to its bound, the LP's search goes on as it was."""
    lead: float = 3.0
    """It bounds a box's parts while the LP is this many times as far from the target."""
    first_step: float = 0.2
    """The first target is this share of the gap above its bound."""
    node_warmth: float = 0.15
    node_steps: int = 150
    """For a box's one round. The warmth is a share of its distance from the target."""
    deepest: int = 300
    """After so many rounds, a box goes to the LP in any case."""
    size_weight: float = 2.0
    least_spread: float = 1e-4
    """A split of sizes counts so much more than one of a flow, and must explain this share of the
    incumbent's extra cost."""

    most_commodities: int = 64
    most_knots: int = 48
    most_samples: int = 120
    """The last two are for each chain."""
    knot_ratio: float = 1.5
    finest_knots: float = 0.5
    """The first knots grow by that ratio, from steps of so many mean demands."""
    worth_a_knot: float = 0.03
    """The share of a mixture between two knots that earns another."""

    memory: int = 6
    """The steps that L-BFGS keeps."""
    first_energy_price: float = 0.3
    greatest_multiplier: float = 1e9
    """Beyond this the ascent has failed, and starts again from 0."""
    coldest: float = 1e-9
    """The least warmth, in the multipliers' unit of cost. A box's bound may equal its target."""
    least_variance: float = 0.4
    least_share: float = 0.04
    """In the guess at the Hessian: of a commodity's flows, and of a knot."""
    rest: float = 0.3
    """The most flow that meets no demand, for that guess."""
    offset_step: float = 0.01
    energy_step: float = 3.0
    loss_step: float = 0.07
    message_step: float = 0.02
    """The weights of the four kinds of multipliers in its inverse."""
    work_per_round: int = 300_000
    work_per_call: int = 10_000_000
    """Of Python in a round, and of the ascent between two looks at the clock."""


@dataclass(frozen=True)
class GridParameters:
    """For the grid bound."""

    pipes_per_loop: float = 8.0
    small: int = 50
    """It is tried on networks with so many or more, and under several loadings on more pipes."""
    first_turn: int = 500_000_000
    """The search's work before it starts."""
    wide_gap: float = 0.002
    """It runs only while the gap is wider."""
    trial_share: float = 0.25
    leading_share: float = 2.0
    """Its work for each unit of the search's, while it is behind the search and while it leads."""
    trial_work: int = 1_500_000_000
    """After so much, it ends as soon as it is behind."""
    first_flow_bits: int = 5
    first_head_bits: int = 7
    """The first grid has 2 to these powers of steps in the model's units of flow and of head."""
    branch_cells: int = 8
    """Trees divide each cell of heads into so many. A power of 2."""
    most_grids: int = 12
    most_sweeps: int = 60
    worthwhile: float = 0.01
    """The next grid comes when two sweeps close less than this share of the gap."""
    most_cells: int = 150_000_000
    spare_tables: int = 10
    """A grid is not laid if its messages, and so many of its largest table, may take more cells.
    Each has 4 bytes."""
    most_heads: int = 300_000
    """Nor if a tree may have more cells at one node."""
    most_visits: int = 4_000_000_000
    most_strips: int = 7
    """A fork looks at the clock after at most so many sums, or so many tiles' widths of heads."""
    visits_per_work: int = 25
    visits_per_call: int = 200_000
    passes: int = 6
    sums_per_visit: int = 10
    """To count work: visits to cells that take as long as a unit of the search's, as a kernel's
    call, and as the handling of each cell of a table; and a fork's sums in the time of one."""


@dataclass(frozen=True)
class GridSearchParameters:
    """For the branch and bound on the grid bound. It takes the networks of more loops."""

    first_turn: int = 500_000_000
    """The box search's work before it starts."""
    wide_gap: float = 0.015
    """It starts only if the gap is wider."""
    trial_share: float = 0.3
    leading_share: float = 12.0
    """Its work for each unit of the search's, while it is behind that and while it leads."""
    trial_work: int = 250_000_000
    """It ends once it has been behind for so much."""
    first_bits: tuple[int, int] = (7, 2)
    """The first grid has 2 to these powers of steps in the model's units of flow and of head."""
    least_grids: int = 3
    """From then on, what a grid gains tells what the next will."""
    coarse_share: float = 0.006
    closing_share: float = 0.7
    """A grid is refined if that should gain this share of the cost, or of the gap to the target."""
    worthwhile: float = 0.03
    """Sweeps end when two gain less than this share of that gap, or of the rounding's loss."""
    temperature: float = 0.005
    """A flow counts less by e for each such share of the gap that it costs more."""
    dear_pipes: float = 0.7
    """The widest spread of flows is split, with each weighed by this power of its pipe's price."""
    least_gain: float = 0.01
    idle_splits: int = 3
    """After so many splits that gain less than that share of the gap, the grid is refined. If none
    fits, the box search decides the node after twice as many."""
    most_cells: int = 80_000_000
    """In one grid. Each has 4 bytes."""
    kept_bytes: int = 400_000_000
    """In the grids of all open nodes."""
    least_done: float = 0.25
    """From this share of a pass on, its target falls if the time limit would cut it short."""


@dataclass(frozen=True)
class ProofParameters:
    """For writing a proof."""

    most_cases: int = 300
    """Analyses, with some links held in their states, that may go into ruling out one design."""


class KernelParameters(NamedTuple):
    """The tunables that compiled code reads. They are frozen into it."""

    sweeps: int = 8
    worth_a_sweep: float = 0.03
    """Propagation makes up to `sweeps`, while some range shrinks by this share."""
    towards_middle: float = 0.35
    """A flow is split this far along from the LP's mean to the middle of its range."""
    state_distance: float = 0.01
    """How far apart two states of a link count for branching, in cutoffs."""
    softness_cut: float = 10.0
    """In the commodity bound, a state that is so many temperatures too dear counts for nothing."""
    knapsack_softness: float = 0.25
    proof_softness: float = 0.05
    """The range of prices over which a commodity is taken, in warmths: in the ascent, and for the
    certificate's λ."""
    head_softness: float = 6.0
    """A head's temperature, in those of a chain."""
    usual_loss: float = 0.05
    usual_flow: float = 0.05
    fork_drift: float = 0.5
    """For the guess at how far a skipped state's cost has moved."""
    most_splits: int = 100
    worth_a_split: float = 0.5
    nearly_least: float = 2.0
    """The certificate splits a chain's pieces up to so often, if they give away so many
    temperatures, and are within so many of its least."""
    near_dip: float = 3.0
    near_corner: float = 60.0
    """Within so many temperatures of a chain's least, a dip or a corner becomes a sample."""


SEARCH = SearchParameters()
SCHEDULE = ScheduleParameters()
LOADINGS = LoadingParameters()
COMMODITIES = CommodityParameters()
GRID = GridParameters()
GRID_SEARCH = GridSearchParameters()
PROOF = ProofParameters()
KERNEL = KernelParameters()

POWER_PIECES = 24
"""The most pieces of a constant-power pump's curve. Each ends at twice the flow of its start."""

MARGIN = 1e-11
"""Every derived range is widened by this much, in scaled units, to absorb round-off. No flow is
above 1e3 of them, so it covers a hundred roundings. `Model.error` covers those of the heads."""

REACH_MARGIN = 1e-7
"""The share by which an option's greatest flow is raised, as an iteration found it."""

TABLE_MARGIN = 1e-9
"""Added to a loss table's error, in head units and as a share of its greatest loss. It covers the
rounding of the table, and of every sum in which a loss is a term."""

CUTOFF_MARGIN = 1e-10
"""The share by which a bound must exceed the cutoff to prune. So a design that costs exactly the
cutoff stays, however its costs were summed."""

IMPROVEMENT = OPTIMAL_GAP / 10
"""Where costs have no common divisor, a design is sought only if it saves this share."""

ADDED_SLACK = 1e-6
"""Taken off the side of an added family's row, as a share of its largest coefficient or term. Its
author expects an LP's tolerance."""

ADDED_ROUNDING = 1e-10
"""Taken off too, as a share of the sum of the sizes of the side and the terms. It covers the
rounding in the row's change of units, and in its propagation."""
