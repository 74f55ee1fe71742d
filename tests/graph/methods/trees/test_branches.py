import itertools
import pickle

import numpy as np
import pytest

from bnc.core.run import Limits, Run
from bnc.graph.methods.trees.branching import RootBrancher
from bnc.graph.methods.trees.columns import END, VERTEX, Packed, Watch
from bnc.graph.methods.trees.labels import Labels
from bnc.graph.methods.trees.parameters import PARAMETERS, ROUNDING
from bnc.graph.methods.trees.partition import weighed
from bnc.graph.methods.trees.pricing import price
from bnc.graph.methods.trees.region import Region
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rooted import RootedTrees, connectivity
from bnc.search.driver import search
from bnc.search.tree import Tree
from tests.soak.forcing import PATHS, forced
from tests.support.trees import KINDS, best_connectivity, random_weights

MEMORY = PARAMETERS.memory


class Hurdle:
    """An incumbent that starts at a given target, which no tree need have."""

    degree = 0

    def __init__(self, trees, target):
        self.trees, self.target = trees, target

    def offer(self, parents):
        value = connectivity(self.trees.resistances, parents)
        better = value > self.target
        self.target = value * (1 + 1e-7) if better else self.target
        return better


def brancher_for(weights, target):
    problem = GraphProblem.from_matrix(weights)
    return RootBrancher(Run(problem), Hurdle(RootedTrees(problem.candidates), target), MEMORY)


def resistances_of(weights):
    return brancher_for(weights, 0).resistances


def final_bound(brancher, ceiling):
    for _ in search(Tree(brancher, brancher.roots(ceiling))):
        pass
    return brancher.run.bound


def optimum_of(weights):
    return final_bound(brancher_for(weights, 1e-9), 1e12) / (1 + 1e-7) / (1 + ROUNDING)


def halt_after(run, questions):
    count = itertools.count()
    run.interrupted = False
    run.watchers[:] = [lambda run: setattr(run, "interrupted", next(count) >= questions)]


@pytest.mark.parametrize("kind", KINDS)
def test_no_rule_cuts_off_the_optimum(kind):
    """With the target a hair below the optimum, where pruning is hardest, that tree is found."""
    for seed in range(6):
        weights = random_weights(kind, 6, seed)
        optimum = best_connectivity(weights)
        assert final_bound(brancher_for(weights, optimum * (1 - 1e-8)), 2 * optimum) > optimum


@pytest.mark.parametrize("kind", ["plane", "log-normal", "sparse"])
def test_nodes_survive_stops_divisions_and_pickling(kind):
    """A search that is halted mid-node, divided and pickled again and again loses no tree."""
    weights = random_weights(kind, 14, seed=2)
    optimum = optimum_of(weights)
    brancher = brancher_for(weights, optimum * (1 - 1e-8))
    for root in brancher.roots(2 * optimum):
        nodes, turn = [root], 0
        while nodes:
            halt_after(brancher.run, turn := 2 * turn + 1)
            nodes = Tree(brancher, nodes).explore(lambda: False)
            parts = [part for node in nodes for part in brancher.divide(node)]
            nodes = pickle.loads(pickle.dumps(parts))
    assert brancher.incumbent.target > optimum


@pytest.mark.parametrize("kind", ["plane", "log-normal", "sparse"])
def test_dives_above_the_target_lose_no_tree(kind):
    """From far below, where they succeed, and from just below, where they rule regions out."""
    with forced(PATHS["dives above the target"].values | PATHS["arcs before excess"].values):
        for seed, share in enumerate([0.5, 0.9, 0.98, 1 - 1e-8]):
            weights = random_weights(kind, 7, seed)
            optimum = best_connectivity(weights)
            bound = final_bound(brancher_for(weights, share * optimum), 2 * optimum)
            assert bound == pytest.approx(optimum, rel=1e-6) and bound > optimum


def test_divided_regions_are_rejoined_and_lose_no_tree():
    """Every node is divided after every step, and restarts as one when its turn is over."""
    joined = 0
    for seed in range(4):
        weights = random_weights("plane", 14, seed)
        optimum = optimum_of(weights)
        brancher = brancher_for(weights, optimum / 2)
        with forced({"graph.methods.trees.parameters.PARAMETERS.first_budget": 3}):
            nodes = brancher.roots(2 * optimum)
        while nodes:
            left = Tree(brancher, nodes).explore(lambda: True)
            for _ in range(6):
                left = [part for node in left for part in brancher.divide(node)]
            nodes = brancher.rejoined(pickle.loads(pickle.dumps(left)))
            assert not brancher.is_due_to_rejoin(nodes)
            joined += len(left) - len(nodes)
        assert brancher.incumbent.target == pytest.approx(optimum * (1 + 1e-7), rel=1e-9)
    assert joined


def test_probes_keep_the_bound_true():
    """When all work goes to lowering ceilings, the bound closes in but never passes the optimum."""
    weights = random_weights("plane", 16, seed=0)
    optimum = optimum_of(weights)
    brancher = brancher_for(weights, optimum / 2)
    brancher.run.limits, brancher.closing_share = Limits(seconds=1e9), 2.0
    halt_after(brancher.run, 1500)
    assert optimum <= final_bound(brancher, 9 * optimum) < 1.01 * optimum


def all_branches(caps):
    """Every branch on the caps' arcs, as a column."""
    n = len(caps.inner)
    choices = [[None, *np.flatnonzero(np.isfinite(row)).tolist()] for row in caps.strains]
    for parents in itertools.product(*choices):
        places = [(v, p, -1) for v, p in enumerate(parents) if p in (caps.root, n)]
        if len(places) == 1:
            for at, (vertex, _, _) in enumerate(places):
                places += [(v, p, at) for v, p in enumerate(parents) if p == vertex]
            if len(places) == n - parents.count(None):
                yield np.array(places + [(-1, -1, -1)] * (n - len(places)), np.int16).T


@pytest.mark.parametrize("low", [0.0, 0.02, 0.15])
def test_pricing_bounds_every_branch(low):
    """At random duals the bound is that of enumeration, or lower while repeats go unwatched."""
    rng, checked = np.random.default_rng(0), 0
    for seed in range(8):
        weights = random_weights("line", 6, seed)
        resistances = resistances_of(weights)
        region = Region.whole(resistances, 0).split_excess(low)[1]
        caps = region.caps(resistances, best_connectivity(weights) / 3)
        if caps is None:
            continue
        columns, duals = np.array(list(all_branches(caps))), rng.normal(0.3, 0.5, 6)
        costs = weighed(columns.copy(), caps, Watch.nothing(6))[1]
        reduced = costs - np.append(duals, 0)[columns[:, VERTEX]].sum(axis=1)
        tops, special = columns[:, VERTEX, 0], columns[:, 1, 0] == 6
        groups = [special] + [~special & (tops == top) for top in range(6)]
        expected = duals[1:].sum() + sum(reduced[group].min(initial=0) for group in groups)
        exact, loose = (
            price(Labels.allocate(6, MEMORY), caps, duals, watch, lambda: False).bound
            for watch in (Watch.everything(6), Watch.nothing(6))
        )
        assert exact == pytest.approx(expected, abs=1e-12)
        assert loose <= expected + 1e-12
        checked += 1
    assert checked >= 3


@pytest.mark.parametrize("sizes", [[], [1, 5, 3]])
def test_packed_columns_come_back_as_they_were(sizes):
    columns = np.random.default_rng(0).integers(6, size=(len(sizes), 3, 6), dtype=np.int16)
    for column, size in zip(columns, sizes, strict=True):
        column[:, size:] = END
    packed = Packed.of(columns)
    assert packed.entries.size == 3 * sum(sizes) and np.array_equal(packed.padded(6), columns)
