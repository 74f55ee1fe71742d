import numpy as np
import pytest

from bnc.core.plugins import Point
from bnc.core.run import Run
from bnc.cuts.water import CUTS, TANGENT_FORMS
from bnc.cuts.water.tangent_forms import Contact
from bnc.water.methods.paper.master import build_master
from tests.support.networks import LAWS, all_designs, feasible_designs, random_network


def encode(master, layout, design):
    """The master's point for a design, as in (4.7)."""
    network, values = layout.network, np.zeros(len(master))
    analysis, options = network.analyse(design), network.chosen(design)
    way, pipes = (analysis.flows < 0).astype(int), np.arange(len(design))
    drops = analysis.heads[network.start] - analysis.heads[network.end]
    values[layout.share[options]] = 1
    values[layout.direction] = 1 - way
    values[layout.flow[way, options]] = np.abs(analysis.flows) / layout.reach[way, options].clip(
        1e-9
    )
    values[layout.drop[way, pipes]] = np.abs(drops) / layout.head_unit
    values[layout.head] = (analysis.heads - network.min_head) / layout.head_unit
    return values


def random_contact(layout, rng):
    way, option = rng.integers(2), rng.integers(len(layout.share))
    return Contact(way, option, layout.reach[way, option] * rng.random() ** 2)


@pytest.mark.parametrize("law", LAWS)
def test_no_row_cuts_off_a_feasible_design(law):
    """The master, the secant, the tangents and the no-good cuts keep every feasible design."""
    checked = 0
    for seed in range(5):
        network, rng = random_network(seed, law, junctions=3), np.random.default_rng(seed)
        master, layout = build_master(network)
        rows = [*master.rows, *CUTS["secant"](layout).initial()]
        for form in TANGENT_FORMS.values():
            rows += [row for _ in range(10) for row in form(layout, random_contact(layout, rng))]
        for _ in range(10):
            point = Point(encode(master, layout, rng.integers(network.counts)), True, Run(network))
            rows += [*CUTS["no-good"](layout).separate(point)]
            rows += [*CUTS["no-good-5.4"](layout).separate(point)]
        points = np.array([encode(master, layout, d) for d in feasible_designs(network)])
        if len(points):
            assert (points >= np.array(master.lower) - 1e-7).all()
            assert (points <= np.array(master.upper) + 1e-7).all()
            for row in rows:
                activity = points[:, row.variables] @ row.coefficients
                assert row.lower - 1e-7 <= activity.min() and activity.max() <= row.upper + 1e-7
            checked += len(points)
    assert checked > 50


@pytest.mark.parametrize("name", TANGENT_FORMS)
def test_a_tangent_touches_its_design(name):
    """Drawn at a design's flow, each form holds with equality there."""
    network = random_network(4, "minor-losses")
    master, layout = build_master(network)
    design = feasible_designs(network)[0]
    values = encode(master, layout, design)
    for option, flow in zip(network.chosen(design), network.analyse(design).flows, strict=True):
        rows = TANGENT_FORMS[name](layout, Contact(int(flow < 0), option, abs(flow)))
        assert max(row.violation(values) for row in rows) == pytest.approx(0, abs=1e-7)


def test_only_the_plain_no_good_holds_for_other_directions():
    """Both cut off a failed design, but (5.4) lets it back in with one direction turned."""
    network = random_network(2)
    master, layout = build_master(network)
    failed = next(design for design in all_designs(network) if network.evaluate(design) is None)
    values = encode(master, layout, failed)
    point = Point(values.copy(), True, Run(network))
    (plain,), (directed,) = (CUTS[n](layout).separate(point) for n in ("no-good", "no-good-5.4"))
    assert plain.violation(values) == directed.violation(values) == 1
    values[layout.direction[0]] = 1 - values[layout.direction[0]]
    assert (plain.violation(values), directed.violation(values)) == (1, 0)
