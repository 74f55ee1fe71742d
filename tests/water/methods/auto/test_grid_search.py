from collections import Counter
from contextlib import closing
from functools import partial

import numpy as np
import pytest

import bnc
from bnc.core.run import Run
from bnc.search.brancher import Reason
from bnc.search.workers import Team
from bnc.water.methods.auto.building import ranges_of
from bnc.water.methods.auto.grid_bound import GridBound
from bnc.water.methods.auto.grid_search import GridBrancher, search_grids
from bnc.water.methods.auto.grid_tables import NoStateLeft
from bnc.water.methods.auto.schedule import anneal_near
from bnc.water.methods.auto.search import BoxBrancher
from tests.soak.forcing import PATHS, forced
from tests.soak.workers import pool_of
from tests.support.boxes import holds, model_and_box, solvable_networks
from tests.support.networks import LAWS

SMALL = PATHS["grid search"].values
SHAPES = {}, {"junctions": 3, "loops": 4}, {"junctions": 4, "loops": 3}


def brancher_from(network, design):
    run = Run(network)
    run.offer(design)
    return GridBrancher(run, ranges_of(network, 0))


@pytest.mark.parametrize("law", LAWS)
def test_splits_lose_no_design(law):
    """Each design up to the cutoff is in the box of some leaf, and costs no less than its bound."""
    rng, splits = np.random.default_rng(0), 0

    def leaves(grid, steps, depth):
        nonlocal splits
        try:
            list(steps), list(grid.settle(0.2))
        except NoStateLeft:
            return []
        if not depth:
            return [(grid.narrowed_box(), grid.bound)]
        if not (spreads := grid.spreads(0.05 * cutoff)) or depth == 2:
            return leaves(grid, grid.refine(), depth - 1)
        splits += 1
        halves = grid.halves(spreads[rng.integers(len(spreads))])
        return [leaf for half in halves for leaf in leaves(half, (), depth - 1)]

    for shape in SHAPES:
        for network, designs in solvable_networks(law, 3, **shape):
            (model, box), designs = model_and_box(network), designs[:20]
            cutoff = network.cost_of(designs[-1]) * (1 + 1e-9) - model.base_cost
            grid = GridBound(model, box, cutoff, (5, 4))
            found = leaves(grid, grid.refine(), 4)
            for design in designs:
                bounds = [bound for box, bound in found if holds(network, model, box, design)]
                assert model.base_cost + min(bounds) <= network.cost_of(design) * (1 + 1e-12)
    assert splits > 10


@pytest.mark.parametrize("kept_bytes", [0, 10**8])
def test_the_grid_search_alone_proves_the_optimum(kept_bytes, monkeypatch):
    """From a poor design, with its grids kept or built again, and with no bound too high."""
    reasons, expand = Counter(), GridBrancher.expand

    def counted(*arguments):
        outcome = expand(*arguments)
        reasons[outcome.reason, len(outcome.children)] += 1
        return outcome

    monkeypatch.setattr(GridBrancher, "expand", counted)
    for law, shape in zip(LAWS, SHAPES, strict=False):
        for network, designs in solvable_networks(law, 5, **shape):
            brancher = brancher_from(network, designs[min(len(designs) - 1, 10)])
            run, optimum = brancher.run, network.cost_of(designs[0])
            with forced(
                SMALL | {"water.methods.auto.parameters.GRID_SEARCH.kept_bytes": kept_bytes}
            ):
                for _ in search_grids(brancher, Team()):
                    assert run.bound <= optimum * (1 + 1e-12)
            assert run.objective == pytest.approx(optimum) == run.bound
    assert min(reasons[Reason.BRANCHED, 2], reasons[Reason.REFUTED, 0]) > 3
    assert reasons[Reason.EVALUATED, 0]


@pytest.mark.parametrize("manner", ["late", "failing"])
def test_workers_take_its_nodes_with_their_grids(manner, monkeypatch):
    """Some of them unsettled. The workers were started for the box search."""
    merge, lent = Team._merge, []

    def merge_and_note(team, tree, nodes, result):
        lent.extend((node.state.is_settled, node.warm_start is not None) for node in nodes)
        merge(team, tree, nodes, result)

    monkeypatch.setattr(Team, "_merge", merge_and_note)
    for seed, (network, designs) in enumerate(solvable_networks(next(iter(LAWS)), 5, **SHAPES[2])):
        brancher, team = brancher_from(network, designs[min(len(designs) - 1, 10)]), Team(3)
        run, optimum = brancher.run, network.cost_of(designs[0])
        with forced(SMALL), pool_of(manner, seed), closing(team):
            team.start(run, partial(BoxBrancher, loadings=brancher.boxes.loadings))
            for _ in search_grids(brancher, team):
                assert run.bound <= optimum * (1 + 1e-12)
        assert run.objective == pytest.approx(optimum) == run.bound
    assert {(True, True), (False, True)} <= set(lent)


def test_walks_from_a_nodes_flows_find_a_good_design():
    """With no other heuristic, within 2% of Hanoi's published optimum."""
    network = bnc.read("hanoi")
    (model, box), run = model_and_box(network), Run(network)
    grid = GridBound(model, box, 6.3e6 - model.base_cost, (8, 9))
    list(grid.refine()), list(grid.settle(0.01))
    anneal_near(network, run, model, box, grid.cheapest_flows(), depth=4)
    assert run.objective < 1.02 * 6_081_150.90
