"""The thresholds that keep small instances out of some code, and values that let them in.

This is the only place where the soak names a method's tunables. No value may change what is true:
never a tolerance or a margin. Nor may a compiled loop read it, since the value would be cached.
"""

import itertools
import math
import pkgutil
from collections.abc import Callable
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from bnc.backends.scip.search import SAFE_PARAMETERS


class Path(NamedTuple):
    kinds: str
    """The soak's kinds that it applies to."""
    chance: float
    """That a run is forced along it. Each path is drawn on its own."""
    values: dict
    """By name under `bnc`."""


class PerRun(NamedTuple):
    """A value with a state, which each run needs anew."""

    make: Callable


def _ready_after_a_while():
    asked = itertools.count()
    return lambda kernels: next(asked) > 30


_GRAPHS, _TREES = "graph graph-workers tree tree-workers", "tree tree-workers"
_OPERATED = "operated operated-workers epanet"
_WATER, _DISCRETE = f"water water-workers {_OPERATED}", "truss resistor truss-workers"
_BUDGETS = "graph graph-workers"
_TIES, _M = "ties ties-workers", "graph.methods"
_SIZES = "structures.methods.continuous.PARAMETERS"
_DIVES = "structures.methods.tree.parameters.PARAMETERS"
_T = "graph.methods.trees.parameters.PARAMETERS"
_C = "graph.methods.covering.parameters.PARAMETERS"
_D = "graph.methods.districts.parameters.PARAMETERS"
_H = "graph.methods.shapes.parameters.PARAMETERS"
_R = "graph.methods.stars.parameters.PARAMETERS"
_SDP, _S = "semidefinite semidefinite-workers", "conic.methods.semidefinite.parameters.SEARCH"
_W = "water.methods.auto.parameters"

_ONE_STEP = {
    f"{_M}.{search}.search.PARAMETERS.{name}": 1
    for search in ("orderly", "additions", "cycles")
    for name in ("turn", "steps_a_unit")
}

PATHS = {
    "covering search": Path(
        _GRAPHS,
        0.85,
        {
            f"{_M}.parameters.PARAMETERS.few_designs": 0,
            f"{_M}.parameters.PARAMETERS.fewest_designs": math.inf,
        },
    ),
    "condensed": Path(_BUDGETS, 0.7, {f"{_C}.all_modes": 0}),
    "modes by component": Path(_BUDGETS, 0.3, {f"{_C}.most_modes": 4}),
    "falling bounds": Path(
        _BUDGETS,
        0.4,
        {
            f"{_C}.turn_work": 0,
            f"{_C}.shortest_turn": 2,
            "graph.methods.parameters.PARAMETERS.probe_share": 10,
        },
    ),
    "turns of one round": Path(
        "graph-workers", 0.7, {f"{_C}.turn_work": 0, f"{_C}.shortest_turn": 1}
    ),
    "outgrown pool": Path(_BUDGETS, 0.15, {f"{_C}.most_units": 1.1}),
    "no room for a stack": Path(_BUDGETS, 0.03, {f"{_C}.most_stack_bytes": 0}),
    "short relaxation": Path(
        _BUDGETS, 0.6, {"graph.methods.parameters.PARAMETERS.start_rounds": 1}
    ),
    "relaxation by cuts": Path(
        _GRAPHS, 0.7, {"graph.methods.parameters.PARAMETERS.most_conic_nodes": 0}
    ),
    "short exchanges": Path(
        _GRAPHS, 0.9, {"heuristics.graph.exchange.EdgeExchange.__init__.__defaults__": (4,)}
    ),
    # A strong heuristic would hide a bound that is too low.
    "no modal search": Path(
        f"{_GRAPHS} {_TIES}", 0.8, {"heuristics.graph.parameters.MODAL.idle_walks": (0, 0)}
    ),
    "modal responses": Path(_BUDGETS, 0.5, {"heuristics.graph.parameters.MODAL.all_modes": 0}),
    "resizing": Path(_BUDGETS, 0.3, {f"{_M}.parameters.PARAMETERS.resized_nodes": 0}),
    "districts": Path(
        _BUDGETS,
        0.5,
        {
            f"{_D}.least_nodes": 0,
            f"{_D}.least_existing": 1e-9,
            f"{_D}.least_gap": 0.0,
            f"{_D}.least_choice": 0.0,
            f"{_D}.most_density": math.inf,
            f"{_D}.growth": 2.0,
            f"{_D}.patience": 3,
            f"{_D}.master_steps": 4,
            f"{_D}.most_passes": 4,
        },
    ),
    "shapes": Path(
        _BUDGETS,
        0.5,
        {
            f"{_H}.most_edges_a_node": math.inf,
            f"{_H}.least_evenness": 0.3,
            f"{_H}.covering_work": 0,
            f"{_H}.shape_work": 300,
            f"{_H}.least_gap": 0.0,
            f"{_H}.easy_gap": 0.0,
            f"{_H}.lead": math.inf,
            f"{_H}.slice": 20,
        },
    ),
    "stars": Path(
        f"{_BUDGETS} {_TIES}",
        0.5,
        {
            f"{_R}.least_nodes": 0,
            f"{_R}.least_budget": 0.0,
            f"{_R}.least_gap": 0.0,
            f"{_R}.hardness": 0.0,
            f"{_R}.rounds": 6,
            f"{_R}.spare_rounds": 1,
            f"{_R}.steps": 12,
        },
    ),
    "annealing": Path(
        _BUDGETS,
        0.15,
        {
            "heuristics.graph.parameters.ANNEALING.least_choices": 0.0,
            "heuristics.graph.parameters.ANNEALING.least_stages": 3,
            "heuristics.graph.parameters.ANNEALING.most_moves": 30,
        },
    ),
    "stars outside the pool": Path(
        _BUDGETS, 0.3, {f"{_R}.pool": 2, f"{_R}.slots": 2, f"{_R}.works": (30, 300)}
    ),
    "sparse graph": Path(
        _GRAPHS,
        0.03,
        {
            "graph.problem.spectrum.DENSE_SIZE": 3,
            "graph.problem.edges._FEW_EDGES": 0,
            "graph.methods.master.MOST_DENSE_NODES": 0,
            "cuts.graph.cutset.MOST_DENSE_NODES": 0,
            "heuristics.graph.parameters.EDGES.all_modes": 0,
        },
    ),
    "capped master": Path(_GRAPHS, 0.1, {"graph.methods.cutting_planes.RANGE": 10.0}),
    "branch and price": Path("tree", 0.7, {f"{_T}.most_subset_vertices": 0}),
    "shared branch and price": Path("tree-workers", 0.9, {f"{_T}.most_subset_vertices": 0}),
    "branches before subsets": Path(_TREES, 0.6, {f"{_T}.subsets_first": 0}),
    "restarts and probes": Path(_TREES, 0.4, {f"{_T}.first_budget": 1, f"{_T}.probe_share": 1.0}),
    "dives above the target": Path(_TREES, 0.5, {f"{_T}.dive_vertices": 0}),
    "pricing cut short": Path(_TREES, 0.04, {f"{_T}.listing_work": 200}),
    "arcs before excess": Path(_TREES, 0.3, {f"{_T}.small_excess": math.inf}),
    "no widening": Path(_TREES, 0.3, {f"{_T}.widening_work": 0}),
    "no room for labels": Path(_TREES, 0.03, {f"{_T}.most_labels": 5}),
    "commodity bound": Path(
        _WATER,
        0.4,
        {
            f"{_W}.COMMODITIES.first_turn": 0,
            f"{_W}.COMMODITIES.first_steps": 20,
            f"{_W}.COMMODITIES.most_rounds": 6,
            f"{_W}.COMMODITIES.node_steps": 30,
            f"{_W}.COMMODITIES.within_reach": math.inf,
            f"{_W}.COMMODITIES.lp_splits": 0,
        },
    ),
    "dive against the commodities": Path(_WATER, 0.15, {f"{_W}.COMMODITIES.lp_splits": 3}),
    "commodity branching": Path(
        _WATER,
        0.6,
        {
            f"{_W}.COMMODITIES.lead": -math.inf,
            f"{_W}.COMMODITIES.deepest": 12,
        },
    ),
    "grid bound": Path(
        _WATER,
        0.4,
        {
            f"{_W}.GRID.pipes_per_loop": 0,
            f"{_W}.GRID.small": 0,
            f"{_W}.GRID.first_turn": 0,
            f"{_W}.GRID.wide_gap": 0.0,
            f"{_W}.GRID.trial_share": 1e9,
            f"{_W}.GRID.first_flow_bits": 1,
            f"{_W}.GRID.first_head_bits": 2,
            f"{_W}.GRID.most_grids": 7,
            f"{_W}.GRID.most_cells": 3_000_000,
            f"{_W}.GRID.most_visits": 100_000,
        },
    ),
    "grid search": Path(
        "water water-workers",
        0.5,
        {
            f"{_W}.GRID.pipes_per_loop": math.inf,
            f"{_W}.GRID.most_grids": 6,
            f"{_W}.GRID_SEARCH.idle_splits": 1,
            f"{_W}.GRID_SEARCH.first_turn": 0,
            f"{_W}.GRID_SEARCH.wide_gap": 0.0,
            f"{_W}.GRID_SEARCH.trial_share": 1e9,
            f"{_W}.GRID_SEARCH.first_bits": (3, 1),
            f"{_W}.GRID_SEARCH.least_grids": 1,
            f"{_W}.GRID_SEARCH.coarse_share": 1.0,
            f"{_W}.GRID_SEARCH.most_cells": 1_000_000,
            f"{_W}.SCHEDULE.walk_sweeps": 2,
        },
    ),
    "grids built again": Path("water water-workers", 0.3, {f"{_W}.GRID_SEARCH.kept_bytes": 0}),
    "few commodities": Path(
        _WATER,
        0.3,
        {
            f"{_W}.COMMODITIES.most_commodities": 3,
            f"{_W}.COMMODITIES.most_knots": 4,
            f"{_W}.COMMODITIES.most_samples": 9,
        },
    ),
    "unfinished LPs": Path(
        _WATER, 0.3, {f"{_W}.SEARCH.work_per_call": 0, f"{_W}.SEARCH.work_per_lp": 2000}
    ),
    "unfinished shared LPs": Path(
        "water-workers operated-workers", 0.8, {f"{_W}.SEARCH.work_per_lp": 0}
    ),
    "retreating targets": Path(_WATER, 0.3, {f"{_W}.SEARCH.least_work": 10_000}),
    "short first branching": Path(
        "conic-workers", 0.8, {"conic.methods.parameters.PARAMETERS.first_nodes": 1}
    ),
    "few warm starts": Path(_DISCRETE, 0.2, {"search.brancher.Brancher.warm_start_bytes": 2000}),
    "full frontier": Path(f"{_WATER} {_DISCRETE}", 0.2, {"search.tree.MEMORY_BYTES": 4000}),
    "heuristics beside the search": Path(
        _WATER,
        0.3,
        {
            f"{_W}.SCHEDULE.turn_work": 20_000,
            f"{_W}.SCHEDULE.slices_before_root": 0,
            f"{_W}.SCHEDULE.first_slices": 0,
            f"{_W}.SCHEDULE.slices_per_doubling": 0,
        },
    ),
    "loadings enter at once": Path(
        _OPERATED,
        0.7,
        {f"{_W}.LOADINGS.patience": 0, f"{_W}.LOADINGS.rejections": 1, f"{_W}.LOADINGS.caution": 0},
    ),
    "no room for a loading": Path(_OPERATED, 0.05, {f"{_W}.LOADINGS.most_options": 0}),
    "coarse ranges": Path(_OPERATED, 0.2, {f"{_W}.SEARCH.range_rounds": 1}),
    "shaving cut short": Path(
        "water", 0.5, {"water.methods.hull.parameters.PARAMETERS.most_work": 0}
    ),
    "annealing workers": Path("water-workers", 0.3, {f"{_W}.SCHEDULE.idle_seconds": -math.inf}),
    "members added": Path(
        f"{_DISCRETE} continuous",
        0.3,
        {f"{_SIZES}.first_members": 1, f"{_SIZES}.members_per_freedom": 1},
    ),
    "short turns": Path(_DISCRETE, 0.3, {f"{_DIVES}.dive_work": 0}),
    "heuristics in the tree": Path(_DISCRETE, 0.2, {f"{_DIVES}.heuristic_nodes": 4}),
    "semidefinite search": Path(f"conic {_SDP}", 0.95, {f"{_S}.few_integers": 0}),
    "trial of outer approximation": Path(
        _SDP, 0.1, {f"{_S}.trial_work": 0, f"{_S}.trial_nodes": 2}
    ),
    "single steps": Path(_SDP, 0.1, {f"{_S}.call_work": 0}),
    "unfinished relaxations": Path(_SDP, 0.1, {f"{_S}.most_iterations": 2}),
    "inexact coefficients": Path(_SDP, 0.1, {f"{_S}.rank_tolerance": 0.3}),
    "few added rows": Path(_SDP, 0.5, {f"{_S}.added_rows": 4}),
    "late machine code": Path(
        f"graph semidefinite {_WATER} {_DISCRETE}",
        0.05,
        {"search.compiling.are_ready": PerRun(_ready_after_a_while)},
    ),
    "long cones": Path("conic", 0.4, {f"{_S}.long_cone": (2, 100), f"{_S}.first_cut_nodes": 1}),
    "early dives": Path("conic", 0.5, {"heuristics.conic.diving.PARAMETERS.first_node": 0}),
    "barrier first": Path("conic", 0.15, {"conic.methods.parameters.BARRIER.head_start": 20}),
    "failing LPs": Path(
        "custom",
        0.15,
        {"backends.scip.search.SAFE_PARAMETERS": SAFE_PARAMETERS | {"lp/iterlim": 1}},
    ),
    "special searches": Path(
        _TIES,
        1.0,
        {
            f"{_M}.parameters.PARAMETERS.few_designs": 0,
            f"{_M}.parameters.PARAMETERS.fewest_designs": 0,
            f"{_M}.parameters.PARAMETERS.start_rounds": 1,
            "heuristics.graph.exchange.EdgeExchange.__init__.__defaults__": (4,),
            "heuristics.graph.parameters.TABU.first_effort": 0,
            "heuristics.graph.parameters.TABU.least_walks": 1,
            "heuristics.graph.parameters.TABU.most_effort": 0,
        },
    ),
    "orbits in the covering search": Path(
        "ties",
        0.25,
        {f"{_M}.parameters.PARAMETERS.fewest_designs": math.inf, f"{_C}.least_orbit": 2},
    ),
    "turns of one step": Path("ties", 0.5, _ONE_STEP),
    "shared turns of one step": Path("ties-workers", 1.0, _ONE_STEP),
    "many probes": Path(_TIES, 0.3, {f"{_M}.parameters.PARAMETERS.probe_share": 2}),
    "absent edges": Path(_TIES, 0.3, {f"{_M}.orderly.search.PARAMETERS.dense_share": 0}),
    "no renumbering": Path(_TIES, 0.2, {f"{_M}.orderly.search.PARAMETERS.renumbering_steps": 0}),
    "orbits before the scan": Path(_TIES, 0.4, {f"{_M}.additions.search.PARAMETERS.scanned": 1}),
    "branch and price with degrees": Path(
        _TIES,
        0.7,
        {f"{_T}.most_subset_vertices": 0, "heuristics.graph.parameters.DELUGE.floods": 1},
    ),
    "first without the degree limit": Path(
        "ties", 0.2, {f"{_T}.subsets_first": 0, f"{_T}.loose_degree": 0}
    ),
    "little room for added edges": Path(
        _TIES,
        0.3,
        {f"{_M}.additions.search.PARAMETERS.{name}": 0 for name in ("modes_bytes", "most_listed")},
    ),
    "table of phases": Path(
        _TIES,
        0.8,
        {
            f"{_M}.cycles.search.PARAMETERS.few_paths": 0,
            f"{_M}.cycles.search.PARAMETERS.table_share": 0,
            f"{_M}.cycles.search.PARAMETERS.block_bits": 2,
        },
    ),
}

WITH_A_SCRIPTED_POOL = {
    # Tasks of one node, and each is overdue at once: so the clock decides nothing.
    "search.workers.PARAMETERS.longest_task": 0.0,
    "search.workers.PARAMETERS.patience": -1.0,
}


def draw_paths(name, rng):
    return tuple(
        label
        for label, path in PATHS.items()
        if name in path.kinds.split() and rng.random() < path.chance
    )


def owner_of(name):
    """The object that holds the tunable, and the attribute."""
    owner, attribute = name.rsplit(".", 1)
    return pkgutil.resolve_name(f"bnc.{owner}"), attribute


@contextmanager
def patched(owner, name, value):
    """Frozen parameter classes too."""
    assign, before = (
        setattr if isinstance(owner, type) else object.__setattr__,
        getattr(owner, name),
    )
    assign(owner, name, value)
    try:
        yield
    finally:
        assign(owner, name, before)


@contextmanager
def forced(*tables):
    """A name that no longer exists is an error."""
    with ExitStack() as stack:
        for values in tables:
            for name, value in values.items():
                value = value.make() if isinstance(value, PerRun) else value
                stack.enter_context(patched(*owner_of(name), value))
        yield
