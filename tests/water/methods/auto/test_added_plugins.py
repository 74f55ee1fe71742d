"""The user's families and heuristics beside the default method's own."""

import numpy as np
import pytest

import bnc
from bnc.core.run import Run
from bnc.cuts import water
from bnc.cuts.water import hull
from bnc.plugins import Heuristic, Row
from bnc.water.methods.auto import added_rows, relaxation
from bnc.water.methods.auto.building import ranges_of
from bnc.water.methods.auto.parameters import SearchParameters
from bnc.water.methods.auto.search import BoxBrancher
from tests.support.boxes import assert_solves, holds, solvable_networks
from tests.support.networks import LAWS, random_network
from tests.support.plugins import family

HANOI = 6_081_150.90
PARTS = "share", "flow", "head", "piece_share", "piece_flow", "piece_loss"


@pytest.fixture
def unaudited(monkeypatch):
    """For families that keep only the optimum: the audit would rightly object to them."""
    monkeypatch.setattr(added_rows, "audited", lambda families, *_: families)


def tight_rows(design, seed):
    """Random rows in all kinds of variables. The design lies on each, and the point outside it.

    Where a node's bounds exclude the design, a local row cuts off everything.
    """
    rng = np.random.default_rng(seed)

    def separate(layout, point):
        values = layout.encode(design)
        known = np.flatnonzero(np.isfinite(values))
        lower, upper = point.bounds(known)
        if ((values[known] < lower - 1e-9) | (values[known] > upper + 1e-9)).any():
            yield Row([], [], lower=1, local=True)
        for _ in range(6):
            kinds = rng.choice(PARTS, rng.integers(1, 4), replace=False)
            variables = np.intersect1d(np.concatenate([getattr(layout, k) for k in kinds]), known)
            variables = rng.permutation(variables)[: rng.integers(1, 12)]
            weights = rng.normal(size=len(variables)) * 10 ** rng.uniform(-3, 3)
            side = weights @ values[variables]
            above = weights @ point.values[variables] > side
            sides = {"upper" if above else "lower": side}
            yield Row(variables, weights, **sides, local=bool(rng.integers(2)))

    return family(separate)


def test_a_family_with_no_rows_leaves_the_search_as_it_is():
    """It is asked at the root and at nodes, with points of the hull master within their bounds."""
    network, seen = bnc.read("hanoi"), []
    recorder = family(lambda layout, point: seen.append((layout, point)) or ())
    plain, added = bnc.solve(network), bnc.solve(network, cuts=["default", recorder])
    assert (added.status, added.objective, added.notes) == ("optimal", plain.objective, [])
    assert added.stats["nodes"] == plain.stats["nodes"]
    assert [point.depth for _, point in seen].count(0) == 1 and len(seen) > 100
    for layout, point in seen:
        lower, upper = point.bounds(np.arange(len(point.values)))
        assert (lower - 1e-6 <= point.values).all() and (point.values <= upper + 1e-6).all()
        shares = np.bincount(network.pipe_of, point.values[layout.share])
        assert shares == pytest.approx(1)
    layout, root = seen[0]
    assert network.cost @ root.values[layout.share] == pytest.approx(root.objective, rel=0.05)
    assert layout.flows(root.values)[0] == pytest.approx(network.demand.sum())


@pytest.mark.parametrize("hook", ["initial", "separate"])
def test_a_row_over_shares_raises_the_bound(hook):
    """No single option breaks a row on the whole cost, so only its multiplier can do that."""
    network = bnc.read("hanoi")

    def floor(layout, point=None):
        return [Row(layout.share, network.cost, lower=HANOI)]

    plain = bnc.solve(network, node_limit=1)
    added = bnc.solve(network, cuts=["default", family(**{hook: floor})], node_limit=1)
    assert plain.bound < 0.98 * HANOI and 0.999 * HANOI < added.bound <= HANOI


@pytest.mark.parametrize("part", ["share", "flow", "head", "piece_share"])
def test_rows_on_any_variables_prune(part, unaudited):
    """Rows that fix them at the optimum's values save most of the nodes."""
    network = bnc.read("hanoi")
    best = bnc.solve(network)

    def fixed(layout):
        values = layout.encode(network.design(best.solution))
        return [Row([v], [1.0], values[v], values[v]) for v in getattr(layout, part)]

    result = bnc.solve(network, cuts=["default", family(initial=fixed)])
    assert (result.status, result.objective) == ("optimal", best.objective)
    assert result.stats["nodes"] < best.stats["nodes"] / 3


@pytest.mark.parametrize("law", LAWS)
def test_a_design_on_its_rows_stays_in_the_box(law):
    """Whichever feasible design it is, through all the rounds at the root."""
    with_rows = 0
    for network, designs in solvable_networks(law, 8):
        for seed, design in enumerate(designs[:: len(designs) // 3 + 1]):
            run = Run(network)
            run.offer = lambda design: False
            brancher = BoxBrancher(run, {0: ranges_of(run.problem, 0)}, [tight_rows(design, seed)])
            root, model = brancher.root, brancher.model
            assert holds(network, model, root.box, design)
            assert model.base_cost + root.bound <= network.cost_of(design) * (1 + 1e-12)
            with_rows += bool(root.rows)
    assert with_rows > 5


@pytest.mark.parametrize("slots", [2, 24])
@pytest.mark.parametrize("law", LAWS)
def test_rows_through_the_optimum_do_not_lose_it(law, slots, monkeypatch, unaudited):
    """With one round at the root, so that the tree has work left, and with few slots or many."""
    monkeypatch.setattr("bnc.water.methods.auto.search.ROOT_ROUNDS", 1)
    for module in added_rows, relaxation:
        monkeypatch.setattr(module, "SEARCH", SearchParameters(row_slots=slots))
    for seed, (network, designs) in enumerate(solvable_networks(law, 10, loops=3)):
        cuts = ["default", tight_rows(designs[0], seed)]
        result = bnc.solve(network, cuts=cuts, heuristics="none")
        assert result.objective == pytest.approx(network.cost_of(designs[0]))
        assert result.bound == pytest.approx(result.objective) and result.status == "optimal"


@pytest.mark.parametrize("added", hull.CUTS)
def test_built_in_families_on_the_fast_path_lose_no_design(added):
    """And no note says that another method ran."""
    for seed in range(12):
        result = assert_solves(random_network(seed), cuts=f"default,{added}", heuristics="none")
        assert not any("hull" in note for note in result.notes)


def test_a_list_without_default_runs_the_hull_method():
    """And says so."""
    result = assert_solves(random_network(4), cuts="perspective")
    assert "'hull' ran" in result.notes[0]


def test_a_workers_brancher_has_the_families(monkeypatch):
    """What the team is given to build it carries them."""
    makers, seen = [], []
    monkeypatch.setattr("bnc.search.workers.Team.start", lambda _, run, make: makers.append(make))
    network = bnc.read("two-loop")
    bnc.solve(network, cuts=["default", family(lambda _, point: seen.append(point) or ())])
    seen.clear()
    assert makers[0](Run(network)).root is not None
    assert seen


@pytest.mark.parametrize("method", ["auto", "hull", "paper"])
def test_default_keeps_the_methods_own_heuristics(method):
    """The user's runs beside them: once at the start, and then on points."""
    network, points = bnc.read("two-loop"), []

    class Mine(Heuristic):
        name, every = "mine", 2

        def __init__(self, layout):
            self.layout = layout

        def propose(self, state, point):
            points.append(point and self.layout.design(point.values))
            return ()

    result = bnc.solve(network, method=method, heuristics=["default", Mine], node_limit=20)
    own = {"auto": "velocity", "hull": "annealing", "paper": "initial"}[method]
    assert {own, "mine"} <= set(result.stats["heuristics"])
    assert points[0] is None and len(points) > 1 and all(p is not None for p in points[1:])


@pytest.mark.parametrize(
    ("method", "cuts"),
    [("auto", ["default", *hull.CUTS]), ("hull", list(hull.CUTS))]
    + [("paper", [name, "no-good"]) for name in water.CUTS],
    ids=str,
)
def test_built_in_families_pass_the_check_against_the_optimum(method, cuts):
    """Under every loss law."""
    checked = 0
    for law in LAWS:
        for network, _ in solvable_networks(law, 3):
            best = bnc.solve(network)
            result = bnc.solve(network, method=method, cuts=cuts, heuristics=[], check_cuts=best)
            assert result.status == "optimal", result.notes
            checked += any("passed the check" in note for note in result.notes)
    assert checked


@pytest.mark.parametrize("method", ["auto", "hull", "paper"])
@pytest.mark.parametrize("part", ["share", "head"])
def test_a_row_that_cuts_off_the_checked_design_is_reported(method, part):
    """No bound is given then."""
    network = bnc.read("two-loop")
    best = bnc.solve(network)

    def wrong(layout):
        variable = getattr(layout, part)[network.design(best.solution)[0] if part == "share" else 0]
        value = layout.encode(network.design(best.solution))[variable]
        return [Row([variable], [1.0], upper=value - 0.01)]

    how = {"cuts": ["default", family(initial=wrong)], "heuristics": [], "node_limit": 3}
    result = bnc.solve(network, method=method, check_cuts=best, **how)
    assert result.bound is None and "'mine' is not valid" in " ".join(result.notes)
