import pytest

import bnc
from bnc.cuts.water import TANGENT_FORMS
from bnc.heuristics.water import HEURISTICS
from bnc.report.verify import verify
from tests.support.networks import LAWS, brute_force, random_network


def assert_solves(network, **how):
    result, optimum = bnc.solve(network, **how), brute_force(network)
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert result.objective == pytest.approx(optimum)
    assert verify(network, result).accepted
    return result


@pytest.mark.parametrize("law", LAWS)
def test_the_paper_agrees_with_enumeration(law):
    """Under every loss law, with the heuristics and without."""
    for seed in range(8):
        assert_solves(
            random_network(seed, law), method="paper", heuristics=[] if seed % 2 else None
        )


@pytest.mark.parametrize(
    "cuts", [*([name, "secant", "no-good"] for name in TANGENT_FORMS), ["no-good-5.4"], []]
)
def test_every_choice_of_cuts_reaches_the_optimum(cuts):
    """Weaker cuts cost nodes and never the answer, and only those chosen are used."""
    for seed in range(10, 13):
        network = random_network(seed, junctions=3)
        result = assert_solves(network, method="paper", cuts=cuts, heuristics="none")
        assert set(result.stats["cuts"]) <= set(cuts)


@pytest.mark.parametrize("name", HEURISTICS)
def test_each_heuristic_runs_alone(name):
    """Each can be switched on by itself."""
    result = assert_solves(random_network(4, junctions=5, loops=3), method="paper", heuristics=name)
    assert list(result.stats["heuristics"]) == [name]


def test_the_variants_of_table_7_4_use_their_cuts():
    """V1 has the single tangent, and V2 no secant."""
    network = random_network(4)
    assert "tangent-5.6" in assert_solves(network, method="paper-v1").stats["cuts"]
    assert set(assert_solves(network, method="paper-v2").stats["cuts"]) == {
        "tangent-5.15",
        "no-good",
    }


def test_initial_solution_alone_brackets_the_optimum():
    """Its design is above the optimum; the relaxation is below it, and above the cheapest pipes."""
    result = bnc.solve(bnc.read("two-loop"), method="paper-initial")
    assert result.stats["nodes"] == 0
    assert 16_000 < result.bound < 419_000 <= result.objective


def test_a_stopped_search_keeps_a_valid_bound_and_repeats():
    """At a node limit the bound is below the published optimum, and a second run agrees."""
    first, second = (bnc.solve(bnc.read("two-loop"), method="paper", node_limit=20) for _ in "12")
    assert first.status == "node_limit"
    assert first.bound < 419_000 <= first.objective
    assert (first.bound, first.objective) == (second.bound, second.objective)


def test_the_paper_proves_shamir(public):
    """Table 7.3's first row."""
    result = bnc.solve(bnc.read(public / "water" / "shamir.json"), method="paper")
    assert (result.status, result.objective) == ("optimal", 419_000)
