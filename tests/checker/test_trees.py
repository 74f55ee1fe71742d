import dataclasses
from itertools import combinations

import numpy as np
import pytest

import bnc
from bnc.checker.graph import trees
from bnc.checker.steps import Rejection, Step
from bnc.graph.methods.trees import relaxation, subsets
from bnc.graph.methods.trees.columns import Watch, no_columns
from bnc.graph.methods.trees.labels import Labels
from bnc.graph.methods.trees.pricing import price
from bnc.graph.methods.trees.region import Region
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rooted import RootedTrees, central_trees
from tests.soak.forcing import PATHS, forced
from tests.support.proofs import assert_true, claiming, load, mutated, proven
from tests.support.ties import complete
from tests.support.trees import KINDS, all_trees, random_weights

BRANCHES = PATHS["branch and price"].values
METHODS = {"subsets": {}, "roots": BRANCHES}
CLOSE = Step("price", (), ())

pytestmark = pytest.mark.usefixtures("searching")


def case(kind, seed, degree=None, size=6):
    return enumerated(random_weights(kind, size, seed), degree)


def enumerated(weights, degree):
    """The problem and its optimum."""
    size, (listed, values) = len(weights), all_trees(weights)
    degrees = (listed.reshape(len(listed), -1, 1) == np.arange(size)).sum(axis=1).max(axis=1)
    optimum = max(values[degrees <= (degree or size)], default=None)
    return GraphProblem.from_matrix(weights, max_degree=degree), optimum


@pytest.mark.parametrize("rule", METHODS)
@pytest.mark.parametrize("degree", [None, 2, 3])
def test_the_optimum_is_proven_and_nothing_below_it(path, rule, degree):
    rules = set()
    for seed, kind in enumerate(KINDS):
        problem, optimum = case(kind, seed, degree)
        with forced(METHODS[rule]):
            assert_true(proven(problem, path)[1], optimum)
        steps = load(path)[1]
        rules |= {step.rule for step in steps}
        assert optimum is None or not claiming(problem, path, optimum * (1 - 1e-7), steps).accepted
    assert rule in rules


def test_larger_proofs_use_every_rule_and_show_nothing_below_the_optimum(path):
    """The subset method is the reference here."""
    rules = set()
    for seed, kind in enumerate(["plane", "line", "log-normal", "lattice", "uniform", "clusters"]):
        problem = GraphProblem.from_matrix(
            random_weights(kind, 11, seed), max_degree=[None, 3][seed % 2]
        )
        optimum = bnc.solve(problem).objective
        with forced(BRANCHES):
            assert_true(proven(problem, path)[1], optimum)
        steps = load(path)[1]
        rules |= {step.rule for step in steps}
        assert not claiming(problem, path, optimum * (1 - 1e-7), steps).accepted
    assert rules >= {"roots", "narrow", "excess", "arcs", "price"}


@pytest.mark.parametrize("degree", [None, 3])
def test_a_search_without_pricing_ends_in_single_trees(path, degree):
    problem, optimum = case("uniform", 1, degree, size=5)
    with forced(BRANCHES, {"graph.methods.trees.parameters.PARAMETERS.listing_work": 0}):
        assert_true(proven(problem, path, heuristics=[])[1], optimum)
    steps = load(path)[1]
    assert "single" in {step.rule for step in steps}
    assert not claiming(problem, path, optimum * (1 - 1e-7), steps).accepted


def test_a_region_that_the_caps_rule_out_keeps_no_arc(path):
    """The search, at its lower level, may have gone on to a single tree there."""
    edges = [(*pair, 9.0) for pair in combinations(range(4), 2)]
    proven(problem := GraphProblem.from_edges([*edges, (0, 4, 1.0)]), path)
    steps = [Step("roots", [0], ()), *5 * [Step("narrow", (), ()), Step("single", (), ())]]
    assert claiming(problem, path, 1.3, steps).accepted


def test_the_caps_leave_two_equal_halves(path):
    """Their excess is the largest that there can be."""
    edges = [(0, 1, 1.0), (0, 2, 1e3), (1, 3, 1e3)]
    optimum = proven(problem := GraphProblem.from_edges(edges), path)[0].objective
    steps = [Step("roots", [0], ()), *4 * [CLOSE]]
    assert not claiming(problem, path, optimum * (1 - 1e-7), steps).accepted


def regions(degree, share):
    """As the search has them, with its caps, and as the checker has."""
    for seed in range(12):
        problem = GraphProblem.from_matrix(random_weights(["line", "uniform"][seed % 2], 10, seed))
        level, costs = (
            share * bnc.solve(problem).objective,
            RootedTrees(problem.candidates).resistances,
        )
        root, low = central_trees(costs)[0][0], [0.0, 0.1, 0.2][seed % 3]
        region = dataclasses.replace(Region.whole(costs, root, 9), low=low, degree=degree)
        if caps := region.caps(costs, level):
            rooted = trees.Rooted(level * costs, degree, root, region.arcs, low, region.high, 0)
            yield region, costs, caps, rooted


@np.errstate(all="ignore")
def test_no_more_detours_are_dropped_than_in_the_search():
    dropped = 0
    for region, costs, caps, rooted in regions(0, 0.3):
        caps.strains[caps.tops[0] < 1, region.root] = caps.strains[caps.tops[1] < 1, -1] = np.inf
        kept, expected = (
            trees.narrow(rooted, CLOSE)[0].arcs,
            region.without_detours(costs, caps).arcs,
        )
        inner = np.delete(np.arange(10), region.root)
        assert (kept == expected)[:, inner].all()
        dropped += (np.isfinite(caps.strains) & ~kept)[:, inner].sum()
    assert dropped


@pytest.mark.parametrize("degree", [0, 3])
@np.errstate(all="ignore")
def test_the_bound_turns_positive_just_where_that_of_the_search_does(degree):
    """That one is tested against a listing of all branches."""
    rng, labels, count = np.random.default_rng(0), Labels.allocate(10, 10**7), 0
    for _, _, caps, rooted in regions(degree, 1.02):
        point = relaxation.relax(labels, caps, no_columns(10), Watch.nothing(10), lambda: False)
        for _ in range(3 * isinstance(point, relaxation.Refuted)):
            good, bad, watch = point.duals, rng.normal(0.3, 1, 10), Watch.everything(10)

            def bound(duals, caps=caps, watch=watch):
                return price(labels, caps, duals, watch, lambda: False).bound + caps.low

            if bound(bad) > 0:
                continue
            for _ in range(20):
                middle = (good + bad) / 2
                good, bad = (middle, bad) if bound(middle) > 0 else (good, middle)
            whole, count = np.append(1, np.argwhere(np.ones((10, 10)))), count + 1
            assert not trees.price(rooted, Step("price", whole, good))
            with pytest.raises(Rejection, match="not positive"):
                trees.price(rooted, Step("price", whole, bad))
    assert count > 5


def test_shortcuts_that_tie_are_followed(path):
    """With the distance along a line as resistance, every detour is just as long as its edge."""
    places = np.cumsum(np.random.default_rng(0).integers(1, 4, 16)) / 10
    edges = [(i, j, 1 / (places[j] - places[i])) for i, j in combinations(range(16), 2)]
    with forced(BRANCHES):
        assert proven(GraphProblem.from_edges(edges), path)[0].status == "optimal"


@pytest.mark.parametrize("degree", [2, 3, 7])
def test_equal_edges_are_proven_by_sizes(path, degree):
    result, _ = proven(problem := complete(60, 0.3, max_degree=degree), path)
    (step,) = load(path)[1]
    assert result.status == "optimal" and not step.whole[1:].any()
    assert not claiming(problem, path, result.objective * (1 - 1e-7), [step]).accepted


@pytest.mark.parametrize("degree", [2, 3, 5])
def test_classes_of_twins_are_exact_and_others_only_weaker(path, degree):
    rng = np.random.default_rng(degree)
    for _ in range(4):
        classes, between = rng.integers(3, size=6), rng.lognormal(0, 1, (3, 3))
        weights = (between + between.T)[classes[:, None], classes] * (1 - np.eye(6))
        problem, optimum = enumerated(weights, degree)
        proven(problem, path)
        twins, others = (
            [Step("subsets", np.append(degree, each), ())]
            for each in (classes, rng.integers(3, size=6))
        )
        assert claiming(problem, path, optimum * (1 + 1e-7), twins).accepted
        for steps in twins, others:
            assert not claiming(problem, path, optimum * (1 - 1e-7), steps).accepted


@pytest.mark.parametrize("limit", [{"node_limit": 3}, {"node_limit": 25}, {"gap": 0.05}])
@pytest.mark.parametrize("degree", [None, 4])
def test_a_stopped_run_proves_its_bound(path, limit, degree):
    """With restarts and probes, and under the degree limit with a first solve without it."""
    problem = GraphProblem.from_matrix(random_weights("line", 15, 1), max_degree=degree)
    with forced(BRANCHES, PATHS["restarts and probes"].values):
        result, _ = proven(problem, path, **limit)
    assert result.status != "optimal" and load(path)[1][0].rule == "roots"


@pytest.mark.parametrize("rule", METHODS)
@pytest.mark.parametrize("degree", [None, 3])
def test_no_change_to_a_proof_or_its_instance_gives_a_false_bound(path, rule, degree):
    rng, (problem, optimum) = np.random.default_rng(0), case("plane", 3, degree)
    with forced(METHODS[rule]):
        proven(problem, path)
    claim, steps = load(path)
    for _ in range(60):
        bound = rng.choice([claim["bound"], optimum * (1 - 10 ** rng.uniform(-7, 0))])
        assert_true(claiming(problem, path, bound, mutated(rng, steps)), optimum)
    for bound in 0.0, -1.0, 1e-300, 1e300:
        assert_true(claiming(problem, path, bound, steps), optimum)
    for seed in range(6):
        other, best = case("plane", seed, [None, 3, 4][seed % 3])
        assert_true(claiming(other, path, best * (1 - 1e-7), steps), best)


def test_the_rules_hold_only_for_trees_within_the_degree(path):
    proven(tree := complete(5), path)
    by_sets, by_caps = Step("subsets", [0, *range(5)], ()), [Step("roots", [0], ()), *5 * [CLOSE]]
    existing = GraphProblem.from_edges(
        [(*pair, 1.0) for pair in combinations(range(5), 2)], existing=[(0, 1, 1.0)], budget=4
    )
    for steps in [by_sets], by_caps:
        assert claiming(tree, path, 1.3, steps).accepted
        for other in complete(5, budget=5), complete(5, topology="cycle"), existing:
            assert "not trees" in claiming(other, path, 1.3, steps).fault
    assert "degree" in claiming(tree, path, 0.6, [Step("subsets", [3, *range(5)], ())]).fault
    assert "classes" in claiming(tree, path, 0.6, [Step("subsets", [0] * 6, ())]).fault
    large = Step("subsets", [0, *range(70)], ())
    assert "too many" in claiming(complete(70), path, 2.0, [large]).fault
    for steps in [CLOSE], [by_caps[0], by_sets], [by_caps[0], Step("mirror", range(5), ())]:
        assert "another kind" in claiming(tree, path, 1.3, steps).fault


def _tighter_caps(patch):
    caps = Region.caps
    patch.setattr(Region, "caps", lambda self, costs, level: caps(self, costs, 1.5 * level))


def _hasty_pricing(patch):
    patch.setattr(relaxation, "price", lambda *given: price(*given)._replace(bound=1.0))


def _shortcuts_despite_the_limit(patch):
    whole = Region.whole
    patch.setattr(
        Region,
        "whole",
        lambda costs, root, degree: dataclasses.replace(whole(costs, root), degree=degree),
    )


def _lost_splits(patch):
    best = subsets._best_split
    patch.setattr(subsets, "_best_split", lambda masses, strains: best(masses, 1.2 * strains))


@pytest.mark.parametrize(
    "plant", [_tighter_caps, _hasty_pricing, _shortcuts_despite_the_limit, _lost_splits]
)
def test_a_bad_prune_is_caught(path, monkeypatch, plant):
    plant(monkeypatch)
    misled = 0
    for seed in range(8):
        problem, optimum = case("line" if seed % 2 else "uniform", seed, 3)
        with forced({} if plant is _lost_splits else BRANCHES):
            result = bnc.solve(problem, proof=path, heuristics=[])
        misled += result.bound is not None and result.bound < optimum * (1 - 1e-6)
        assert_true(bnc.check(problem, path), optimum)
    assert misled
