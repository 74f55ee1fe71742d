"""Each element, and the operation over time, against EPANET itself."""

import numpy as np
import pytest

from bnc.water.report.balance import imbalances
from tests.support.studies import ELEMENTS, random_study
from tests.support.toolkit import Toolkit, difference

pytest.importorskip("epanet.toolkit")


def compare(study, folder, seed):
    """Returns the share of the states that EPANET could judge."""
    network, judged = study.read(folder), []
    names, design = [each.name for each in network.loadings], np.random.default_rng(seed)
    design = design.integers(network.counts)
    with Toolkit(study, folder) as toolkit:
        for scene in toolkit.scenes:
            if scene.name in names:
                loading = names.index(scene.name)
                analysis = network.analyse(design, loading)
                assert analysis.is_decided
                assert not analysis.feasible or not imbalances(network, design, loading, analysis)
                analyses = [analysis]
            else:
                # Hours with the same state count once.
                analyses = [network.analyse(design, k) for k in range(len(names))]
            state = toolkit.sure_state(scene, toolkit.diameters(network, design))
            judged.append(state is not None and np.abs(state.heads).max() < 500)
            if judged[-1]:
                found = [difference(state, analysis.heads) for analysis in analyses]
                assert None in found, (seed, scene, found)
    return np.mean(judged)


@pytest.mark.parametrize("element", ELEMENTS)
def test_each_elements_heads_are_epanets(element, tmp_path):
    """Under hours, fires, outages and named loadings, in four units and three loss formulas."""
    seeds = range(first := 10 * ELEMENTS.index(element), first + 5)
    assert np.mean([compare(random_study(k, [element]), tmp_path, k) for k in seeds]) > 0.6


@pytest.mark.parametrize(
    "elements",
    [
        ["one-point", "tank", "timer", "timer"],
        ["PRV", "FCV", "timer", "rule"],
        ["three-point", "tank", "speed pattern", "head pattern", "timer", "level control"],
        ["TCV", "tank", "rule", "rule", "rule"],
        ["multi-point", "tank", "rule", "timer", "pressure control"],
    ],
    ids=", ".join,
)
def test_later_hours_are_those_of_epanets_run_with_wide_tanks(elements, tmp_path):
    shares = []
    for seed in range(8):
        study = random_study(seed, elements, loadings=False)
        study.flags["hours"] = [0, 0.5, 1, 1.5, 2, 3, 3.5, 4]
        shares.append(compare(study, tmp_path, seed))
    assert np.mean(shares) > 0.6
