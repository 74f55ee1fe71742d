import numpy as np
import pytest

from bnc.core.errors import InputError
from bnc.water.problem import ConvexLaw, DarcyWeisbach, Junction, Pipe, PipeNetwork, Size, Source
from tests.support.networks import LAWS, kinked_gradient, random_network


def one_pipe(law, sizes, **more):
    pipe = Pipe("p", "s", "j", 1000, sizes, **more)
    return PipeNetwork([Source("s", 50)], [Junction("j", 0.01, 20)], [pipe], law)


def assert_lines_hold(network, top, rng):
    losses, options = network.losses, np.arange(len(network.cost))[:, None]
    for _ in range(20):
        low, at, high = np.sort(top * rng.random((3, len(options), 1)) ** 2, axis=0)
        everywhere, inside = np.linspace(0, top, 400), low + (high - low) * np.linspace(0, 1, 200)
        true = losses.loss(options, everywhere)
        slack = 1e-9 * true[:, -1:]
        under, over = losses.under(options, at), losses.over(options, low, high)
        assert (under.slope * everywhere + under.intercept <= true + slack).all()
        assert (over.slope * inside + over.intercept >= losses.loss(options, inside) - slack).all()
        gap = losses.loss(options, at) - (under.slope * at + under.intercept)
        assert (gap <= losses.defect[options] + slack).all()
        slope = losses.steepest(options, under.intercept, top)
        assert (slope * everywhere + under.intercept <= true + slack).all()
        assert slope == pytest.approx(under.slope, rel=1e-5)


@pytest.mark.parametrize("law", LAWS)
def test_lines_bound_the_true_loss(law):
    """Under every law, alone or beside an old pipe, the lines are valid and touch the curve."""
    for seed in range(2):
        network = random_network(seed, law, junctions=8)
        assert_lines_hold(network, 5 * LAWS[law][2], np.random.default_rng(seed))


@pytest.mark.parametrize("roughness", [0, 1e-6, 1e-4, 1e-3, 1e-2, 0.05])
def test_lines_hold_through_the_transition_zone(roughness):
    """Darcy-Weisbach really is concave there, at any roughness, and the lines still hold."""
    sizes = [Size(0, 0), Size(0.1, roughness), Size(0.13, roughness)]
    network = one_pipe(DarcyWeisbach(), sizes, existing=Size(0.1, roughness))
    slopes = network.losses.loss_and_slope(0, np.linspace(0, 1e-3, 1000))[1]
    assert np.diff(slopes).min() < 0 < slopes.min()
    assert_lines_hold(network, 1.2e-3, np.random.default_rng(0))


@pytest.mark.parametrize("law", LAWS)
def test_flow_inverts_loss(law):
    """Over twelve decades and both signs, the flow at a flow's loss is that flow."""
    network = random_network(1, law, junctions=8)
    options = np.arange(len(network.cost))[:, None]
    flows = np.r_[0, np.logspace(-9, 3, 40), -0.02] * np.ones(options.shape)
    back = network.losses.flow(options, network.losses.loss(options, flows))
    assert back == pytest.approx(flows, rel=1e-9, abs=0)
    assert network.losses.flow(0, np.inf) == np.inf


def test_a_sampled_law_follows_its_function():
    """A user's law is reproduced to 1e-8 of the head range."""
    law = ConvexLaw(lambda flow, diameter, roughness: 1e-3 * np.expm1(flow / diameter**2))
    flows = np.linspace(0, 0.03, 1001)
    losses = one_pipe(law, [Size(0.1, 1)]).losses.loss(0, flows)
    assert losses == pytest.approx(np.expm1(flows / 0.01), abs=30e-8, rel=0)


@pytest.mark.parametrize(
    "gradient",
    [
        lambda q, d, r: q**0.5,
        lambda q, d, r: 1 + q,
        lambda q, d, r: -q,
        lambda q, d, r: kinked_gradient(q, d, r) + 0.01 * np.tanh(500 * q),
    ],
)
def test_a_law_that_is_not_convex_is_refused(gradient):
    """No bound would hold for it."""
    with pytest.raises(InputError, match="loss law"):
        one_pipe(ConvexLaw(gradient), [Size(0.1, 100)])
