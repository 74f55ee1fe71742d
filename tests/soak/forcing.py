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
from unittest import mock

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


_GRAPHS, _TREES = "graph tree tree-workers", "tree tree-workers"
_WATER, _DISCRETE = "water water-workers", "truss resistor"
_T, _C, _W = "graph.methods.trees", "graph.methods.covering", "water.methods.auto"

PATHS = {
    "covering search": Path(_GRAPHS, 0.85, {"graph.methods.auto._FEW_DESIGNS": 0}),
    "condensed": Path("graph", 0.7, {f"{_C}.condensed.ALL_MODES": 0}),
    "modes by component": Path("graph", 0.3, {f"{_C}.condensed.MOST_MODES": 4}),
    "falling bounds": Path(
        "graph",
        0.4,
        {
            f"{_C}.search._TURN_WORK": 0,
            f"{_C}.search._LEAST_TURN": 2,
            f"{_C}.search._BOUND_SHARE": 10,
        },
    ),
    "outgrown pool": Path("graph", 0.15, {f"{_C}.attempt._MOST_UNITS": 1.1}),
    "no room for a stack": Path("graph", 0.03, {f"{_C}.search._MOST_STACK_BYTES": 0}),
    "short relaxation": Path("graph", 0.6, {"graph.methods.auto._RELAXATION_ROUNDS": 1}),
    "relaxation by cuts": Path(
        _GRAPHS, 0.7, {"graph.methods.relaxations.sdp._MOST_CONIC_NODES": 0}
    ),
    "short exchanges": Path(
        _GRAPHS, 0.9, {"heuristics.graph.exchange.EdgeExchange.__init__.__defaults__": (4,)}
    ),
    "sparse graph": Path(
        _GRAPHS,
        0.03,
        {
            "graph.problem.spectrum.DENSE_SIZE": 3,
            "graph.problem.edges._FEW_EDGES": 0,
            "graph.methods.master.MOST_DENSE_NODES": 0,
            "cuts.graph.cutset.MOST_DENSE_NODES": 0,
            "heuristics.graph.low_rank._ALL_MODES": 0,
        },
    ),
    "capped master": Path(_GRAPHS, 0.1, {"graph.methods.cutting_planes.RANGE": 10.0}),
    "branch and price": Path("tree", 0.7, {f"{_T}.subsets.MOST_VERTICES": 0}),
    "shared branch and price": Path("tree-workers", 0.9, {f"{_T}.subsets.MOST_VERTICES": 0}),
    "branches before subsets": Path(_TREES, 0.6, {f"{_T}._SUBSETS_FIRST": 0}),
    "restarts and probes": Path(
        _TREES, 0.4, {f"{_T}.roots.FIRST_BUDGET": 1, f"{_T}.roots.PROBE_SHARE": 1.0}
    ),
    "pricing cut short": Path(_TREES, 0.04, {f"{_T}.pricing.WORK_LIMIT": 200}),
    "arcs before excess": Path(_TREES, 0.3, {f"{_T}.splitting._SMALL_EXCESS": math.inf}),
    "no widening": Path(_TREES, 0.3, {f"{_T}.relaxation._WIDENING_WORK": 0}),
    "no room for labels": Path(_TREES, 0.03, {f"{_T}.labels._MOST_LABELS": 5}),
    "path bound": Path(
        _WATER,
        0.3,
        {
            f"{_W}.path_turns._FIRST_TURN": 0,
            f"{_W}.path_turns._WIDE_GAP": 0.0,
            f"{_W}.path_turns._FIRST_STEPS": 30,
        },
    ),
    "few paths": Path(_WATER, 0.2, {f"{_W}.paths._MOST_PAIRS": 10}),
    "unfinished LPs": Path(
        _WATER, 0.3, {f"{_W}.relaxation._WORK_PER_CALL": 0, f"{_W}.relaxation._WORK_PER_LP": 2000}
    ),
    "unfinished shared LPs": Path("water-workers", 0.8, {f"{_W}.relaxation._WORK_PER_LP": 0}),
    "retreating targets": Path(_WATER, 0.3, {f"{_W}.targets._TRIFLE": 10_000}),
    "full frontier": Path(_WATER, 0.2, {f"{_W}.frontier._PYTHON_BYTES": 200_000_000}),
    "heuristics beside the search": Path(
        _WATER,
        0.3,
        {
            f"{_W}.designers._TURN": 20_000,
            f"{_W}.designers._FIRST_SLICES": 0,
            f"{_W}.designers._SLICES_PER_DOUBLING": 0,
        },
    ),
    "shaving cut short": Path("water", 0.5, {"water.methods.hull.tightening._MOST_WORK": 0}),
    "annealing workers": Path(
        "water-workers", 0.3, {f"{_W}.parallel._ANNEAL_AFTER_SECONDS": -math.inf}
    ),
    "members added": Path(
        f"{_DISCRETE} continuous",
        0.3,
        {"structures.methods.ground.FEW": 1, "structures.methods.ground.MEMBERS_PER_FREEDOM": 1},
    ),
    "short turns": Path(_DISCRETE, 0.3, {"structures.methods.tree.search.WORK_PER_TURN": 0}),
    "heuristics in the tree": Path(
        _DISCRETE, 0.2, {"structures.methods.tree.search.FIRST_HEURISTIC_NODE": 4}
    ),
    "late machine code": Path(
        f"graph {_WATER} {_DISCRETE}",
        0.05,
        {"search.compiling.are_ready": PerRun(_ready_after_a_while)},
    ),
    "failing LPs": Path(
        "custom",
        0.15,
        {"backends.scip.search.SAFE_PARAMETERS": SAFE_PARAMETERS | {"lp/iterlim": 1}},
    ),
}

WITH_A_SCRIPTED_POOL = {
    # Slices of one node, and a loan is overdue at once: so the clock decides nothing.
    "search.crew._LONGEST_SLICE": 0.0,
    "search.crew._PATIENCE_SECONDS": -1.0,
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
def forced(*tables):
    """A name that no longer exists is an error."""
    with ExitStack() as stack:
        for values in tables:
            for name, value in values.items():
                value = value.make() if isinstance(value, PerRun) else value
                stack.enter_context(mock.patch.object(*owner_of(name), value))
        yield
