import pytest

import bnc
from bnc.cuts.water.hull import CUTS
from tests.support.boxes import assert_solves
from tests.support.networks import LAWS, random_network


@pytest.mark.parametrize("law", LAWS)
def test_the_hull_agrees_with_enumeration(law):
    """Without heuristics, so that SCIP has to find the design."""
    for seed in range(8):
        assert_solves(random_network(seed, law), method="hull", heuristics="none")


@pytest.mark.parametrize("cuts", [*([name] for name in CUTS), []])
def test_chosen_cuts_take_auto_to_the_hull(cuts):
    """The answer stands with any one family or none, and the user is told."""
    result = assert_solves(random_network(4), cuts=cuts, heuristics="initial")
    assert set(result.stats["cuts"]) <= set(cuts) and "hull" in result.notes[0]


def test_the_hull_proves_two_loop():
    """At its published optimum, with tangents and local secants at work."""
    result = bnc.solve(bnc.read("two-loop"), method="hull", heuristics="initial")
    assert result.status == "optimal" and result.objective == 419_000
    assert result.stats["cuts"]["perspective"] and result.stats["cuts"]["local-secant"]
