"""Each enclosure and each narrowing of the checker for pipes, against a reference of its own."""

from decimal import Decimal, localcontext

import numpy as np
import pytest

from bnc.checker.water import dropping
from bnc.checker.water.boxes import first_box, narrowed, priced, swept
from bnc.checker.water.laws import LAW_ERROR, Curve, curve_losses, losses
from bnc.checker.water.model import Model
from bnc.checker.water.network import Network
from bnc.checker.water.steady import is_met, is_refuted
from bnc.water.methods.auto.verdicts import _analysed
from tests.support.networks import LAWS, all_designs, random_network
from tests.support.studies import PROVABLE, limited_study

ENCLOSED = [law for law in LAWS if law != "kinked"]


@pytest.fixture(autouse=True)
def as_in_a_check():
    with np.errstate(all="ignore"):
        yield


def friction(x, roughness):
    """f at Reynolds number 2000x, with Hermite's cubic through a numerical slope."""

    def turbulent(x):
        total = roughness / Decimal("3.7") + Decimal("5.74") / (2000 * x) ** Decimal("0.9")
        return Decimal("0.25") / total.log10() ** 2

    if not 1 < x < 2:
        return Decimal("0.032") / x if x <= 1 else turbulent(x)
    t, tiny, start, end = x - 1, Decimal("1e-20"), Decimal("0.032"), turbulent(Decimal(2))
    slope = (turbulent(2 + tiny) - end) / tiny
    ends = (2 * t**3 - 3 * t**2 + 1) * start + (3 * t**2 - 2 * t**3) * end
    return ends - (t**3 - 2 * t**2 + t) * start + (t**3 - t**2) * slope


def test_a_loss_is_well_within_its_stated_error():
    """Against fifty digits."""
    rng = np.random.default_rng(0)
    for _ in range(300):
        x, roughness = 10 ** rng.uniform(-0.3, rng.choice([0.4, 5])), 0.5 * rng.random() ** 6
        exponent = rng.uniform(0.05, 20)
        curves = [Curve(0, 0, 0, 1, 2, 1, roughness), Curve(0, 0, 0, 1, exponent)]
        low, high = curve_losses(np.array(curves), np.full((2, 1), x))
        with localcontext(prec=50):
            x = Decimal(x)
            exact = [friction(x, Decimal(roughness)) * x * x, x ** Decimal(exponent)]
        assert (low + high)[:, 0] / 2 == pytest.approx([*map(float, exact)], rel=LAW_ERROR / 50)


def test_darcy_weisbach_rises_and_is_convex_when_turbulent():
    x = np.linspace(0, 6, 6001)
    curves = [Curve(0, 0, 0, 1, 2, 1, r) for r in (0, *np.geomspace(1e-7, 0.5, 30))]
    loss = curve_losses(np.array(curves), np.tile(x, (len(curves), 1)))[0]
    assert (np.diff(loss) > 0).all() and (np.diff(loss[:, x >= 2], 2) > 0).all()


@pytest.mark.parametrize("law", ENCLOSED)
def test_the_tables_hold_the_solvers_laws(law):
    """And the velocity limits are the solver's, but for the tolerance."""
    rng = np.random.default_rng(1)
    for seed in 0, 1, 2:
        network = random_network(seed, law)
        checked, options = Network(network), np.arange(len(network.cost))
        assert checked.most_flow == pytest.approx(network.flow_limit * (1 + 1.1e-7), rel=1e-10)
        copy = checked.copy(0)
        reach = network.losses.flow(options, network.head_scale) * 10 ** rng.uniform(-3, 0)
        model = Model([copy._replace(flows=np.column_stack([-reach / 2, reach]))], len(options))
        flows = reach[:, None] * rng.uniform(-0.5, 1, (len(options), 2000))
        true = network.losses.loss(options[:, None], flows)
        assert (abs(model.loss_at(options, flows) - true) <= model.error[:, None]).all()
        for side in losses(copy.laws, flows[:, :20]):
            assert side == pytest.approx(true[:, :20], rel=1e-10)


def networks(folder):
    yield from (random_network(seed, law) for seed, law in enumerate(ENCLOSED))
    for seed in range(12):
        yield limited_study(seed, folder, 1.0, elements=PROVABLE[seed::12])[1]


def test_no_multipliers_lose_a_design_below_the_limit(tmp_path):
    """They are drawn at the scale at which they narrow, and the limit is just above its cost."""
    rng, narrowings = np.random.default_rng(2), 0
    for network in networks(tmp_path):
        design = next((d for d in all_designs(network) if network.evaluate(d) is not None), None)
        if design is None:
            continue
        loadings, checked = rng.permutation(len(network.loadings))[:2], Network(network)
        copies = [narrowed(checked.copy(k)) for k in loadings]
        model, flows, heads = Model(copies, len(network.cost)), [], []
        for loading, copy in zip(loadings, copies, strict=True):
            centre = _analysed(network, design, loading)
            flows += [*centre[: len(copy.ends)]]
            heads += [*centre[len(copy.ends) :], *copy.heads[len(copy.demand) :, 0]]
        cost, limit = np.pad(network.cost, (0, len(model.flows))), network.cost_of(design) + 1e-6
        box, flow, head = first_box(model), max(map(abs, flows)), network.head_scale
        units = np.repeat([head, flow, head * flow], [len(flows), len(heads), len(copies)])
        for _ in range(30):
            multipliers = rng.normal(size=len(units)) * (rng.random(len(units)) < rng.random())
            before, box = box, priced(box, limit * multipliers / units / 30, cost, limit)
            narrowings += not np.array_equal(before.flows, box.flows)
            box = swept(box, 1)
        links = model.link_of[box.options]
        is_open = ~np.isin(model.choice_of[box.options], _others(network, design))
        is_open &= _within(np.array(flows)[links], box.flows, 1e-12)
        assert np.bincount(links, is_open).all() and _within(heads, box.heads, 1e-9).all()
    assert narrowings > 20


def _others(network, design):
    return np.delete(np.arange(len(network.cost)), network.chosen(design))


def _within(values, ranges, noise):
    return (ranges[:, 0] - noise <= values) & (values <= ranges[:, 1] + noise)


def test_no_centre_turns_a_verdict(tmp_path):
    """Not a disturbed one, nor that of another design. The true one mostly gives the verdict."""
    rng, shown = np.random.default_rng(3), []
    for network in networks(tmp_path):
        checked, other = Network(network), network.counts - 1
        for _ in range(6):
            design = np.maximum(rng.integers(network.counts), rng.integers(network.counts))
            loading = int(rng.integers(len(network.loadings)))
            copy = dropping(checked.copy(loading), _others(network, design))
            feasible = network.analyse(design, loading).feasible
            true = _analysed(network, design, loading)
            noises = [1 + 10**-k * rng.normal(size=len(true)) for k in (1, 2, 4, 7)]
            for centre in _analysed(network, other, loading), *(true * noises), true:
                met, fails = is_met(copy, centre, 1e-6), is_refuted(copy, centre)[0]
                assert not (fails if feasible else met)
            assert met == feasible
            shown += [] if feasible else [fails]
            other = design
    assert len(shown) > 20 and np.mean(shown) > 0.6
