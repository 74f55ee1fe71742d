import pickle
from itertools import product

import numpy as np
import pytest

from bnc.graph.methods.trees import MEMORY
from bnc.graph.methods.trees.branches import Node, explore, restarted
from bnc.graph.methods.trees.columns import VERTEX, Watch
from bnc.graph.methods.trees.labels import Labels
from bnc.graph.methods.trees.partition import weighed
from bnc.graph.methods.trees.pricing import price
from bnc.graph.methods.trees.region import Region
from bnc.graph.methods.trees.roots import search_roots
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rooted import RootedTrees, connectivity
from tests.support.trees import KINDS, best_connectivity, random_weights


class Hurdle:
    """A contest that starts at a given target, and may call a halt after so many questions."""

    closing = False

    def __init__(self, resistances, target, patience=np.inf):
        self.resistances, self.target, self.patience = resistances, target, patience

    def offer(self, parents):
        value = connectivity(self.resistances, parents)
        better = value > self.target
        self.target = value * (1 + 1e-7) if better else self.target
        return better

    def count_node(self):
        pass

    def should_stop(self):
        self.patience -= 1
        return self.patience < 0


def resistances_of(weights):
    return RootedTrees(GraphProblem.from_matrix(weights).candidates).resistances


def optimum_of(resistances):
    contest = Hurdle(resistances, 1e-9)
    return min(search_roots(resistances, contest, 1e12, MEMORY)) / (1 + 1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_no_rule_cuts_off_the_optimum(kind):
    """With the target a hair below the optimum, where pruning is hardest, that tree is found."""
    for seed in range(6):
        weights = random_weights(kind, 6, seed)
        resistances, optimum = resistances_of(weights), best_connectivity(weights)
        contest = Hurdle(resistances, optimum * (1 - 1e-8))
        assert min(search_roots(resistances, contest, 2 * optimum, MEMORY)) > optimum


@pytest.mark.parametrize("kind", ["plane", "log-normal", "sparse"])
def test_nodes_survive_stops_restarts_and_pickling(kind):
    """A search that is halted mid-node, merged and pickled again and again loses no tree."""
    resistances = resistances_of(random_weights(kind, 14, seed=2))
    optimum = optimum_of(resistances)
    contest = Hurdle(resistances, optimum * (1 - 1e-8))
    for root in range(14):
        nodes, turn = [Node.first(resistances, root)], 0
        while nodes:
            contest.patience = turn = 2 * turn + 1
            nodes = explore(resistances, restarted(nodes), contest, 10**6, MEMORY)[0]
            nodes = pickle.loads(pickle.dumps(nodes))
    assert contest.target > optimum


def test_probes_keep_the_bound_true():
    """When all work goes to lowering ceilings, the bound closes in but never passes the optimum."""
    resistances = resistances_of(random_weights("plane", 16, seed=0))
    optimum = optimum_of(resistances)
    contest = Hurdle(resistances, optimum / 2, patience=1500)
    contest.closing = True
    assert optimum <= min(search_roots(resistances, contest, 9 * optimum, MEMORY)) < 1.01 * optimum


def all_branches(caps):
    """Every branch on the caps' arcs, as a column."""
    n = len(caps.inner)
    choices = [[None, *np.flatnonzero(np.isfinite(row)).tolist()] for row in caps.strains]
    for parents in product(*choices):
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
