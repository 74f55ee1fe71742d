import numpy as np
import pytest

import bnc
from bnc.robust import Truss, blend, correction, grid, pyramid
from bnc.structures.methods.continuous import best_sizes
from tests.support.structures import LOADINGS, random_circuit, random_truss

METHODS = ("auto", "paper", "primal")

# The scenario design's compliance, the robust design's, and their ratio in Table 7.2.
PYRAMIDS = {
    "3x2s": (132.17233, 132.63654, 1.0029),
    "4x2s": (110.24372, 110.55969, 1.0028),
    "5x2s": (134.93508, 135.26329, 1.0022),
    "3x2m": (123.39081, 135.01678, 1.0943),
    "4x2m": (91.23945, 117.72814, 1.2903),
    "5x2m": (93.38051, 145.69601, 1.5604),
}


def solved(problem, **settings):
    result = bnc.solve(problem, **settings)
    assert result.status == "optimal"
    assert not result.notes
    assert bnc.verify(problem, result).accepted
    return result


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "dissipation"), [("single", 10.022012), ("multi", 13.003520), ("robust", 14.414413)]
)
def test_the_published_circuits(name, dissipation, method):
    """Examples 3.4, 3.6 and 3.8 of Roos et al."""
    result = solved(bnc.read(f"circuit-{name}"), method=method)
    assert result.objective == pytest.approx(dissipation, rel=1e-6)


def test_two_currents():
    """The first half of Example 3.6, with its conductances."""
    three = bnc.read("circuit-multi")
    currents = [three.nodes.by_name(column) for column in three.scenarios.T[:2]]
    result = solved(type(three)(three.members, grounded=[1], currents=currents, total=10))
    assert result.objective == pytest.approx(12.237244, rel=1e-6)
    published = [0.903687, 9.039812, 0.020035, 0.036466] + [0] * 6
    assert result.solution["conductances"] == pytest.approx(published, abs=1e-4)


@pytest.mark.parametrize("name", PYRAMIDS)
def test_the_published_pyramids(name):
    """Table 7.2 to its last digit. The compliances are another solver's, good to three digits."""
    scenario, robust, ratio = PYRAMIDS[name]
    truss = bnc.read(f"pyramid-{name}")
    found = solved(truss.replace(occasional=None)).objective, solved(truss).objective
    assert found == pytest.approx((scenario, robust), rel=1e-3)
    assert found[1] / found[0] == pytest.approx(ratio, abs=1e-4)


def test_the_twisted_pyramid_has_the_optimum_of_its_linear_program():
    """With one load the optimum is (Σ length·|force|)²/V, which an LP gives to full precision."""
    from scipy.optimize import linprog

    truss = pyramid(3)
    matrix = truss.matrix.toarray()
    least = linprog(np.ones(24), A_eq=np.hstack([matrix, -matrix]), b_eq=truss.scenarios[:, 0]).fun
    assert least**2 == pytest.approx(132.259827, rel=1e-8)
    assert solved(truss, method="primal").objective == pytest.approx(least**2, rel=1e-7)


def test_the_console_and_its_correction():
    """Example 2: a mechanism, made robust for a few percent."""
    console = bnc.read("console")
    plain = solved(console)
    assert len(console) == 2032
    assert plain.solution["mechanism"]
    corrected = correction(console, plain, 0.1)
    robust = solved(corrected)
    assert not robust.solution["mechanism"]
    assert robust.objective / plain.objective == pytest.approx(1.03, abs=0.01)
    nominal = corrected.analyse(robust.solution, {"8,4": [0, -1]}).compliance
    assert nominal / plain.objective == pytest.approx(1.0024, abs=0.005)


@pytest.mark.parametrize("make", [random_truss, random_circuit])
@pytest.mark.parametrize("loading", LOADINGS)
def test_every_method_proves_the_same_optimum_in_any_units(make, loading):
    """Three formulations and two solvers agree, on data from 1e-6 to 1e11."""
    for seed in range(3):
        problem = make(seed, loading, "continuous", extreme=True)
        first, *others = (solved(problem, method=method).objective for method in METHODS)
        assert others == pytest.approx([first, first], rel=1e-6, abs=0)


def test_units_scale_the_optimum_exactly():
    """Compliance goes as force²·length²/(modulus·volume)."""
    plain = grid(4, 3, occasional=0.1)
    steel = plain.replace(
        nodes={name: 3e3 * np.array(xy) for name, xy in plain.arguments["nodes"].items()},
        loads=[{"3,1": [0, -1e5]}],
        occasional=1e4,
        modulus=2e11,
        volume=1e-3,
    )
    factor = 1e10 * 9e6 / (2e11 * 1e-3)
    assert solved(steel).objective == pytest.approx(solved(plain).objective * factor, rel=1e-6)


def test_members_left_out_at_first_are_added():
    """The solve starts from the 200 shortest bars, and equals one on all of them."""
    truss = grid(7, 5, loads=[{"6,2": [0, -1]}, {"6,0": [1, 0]}])
    assert len(truss) > 300
    on_all = best_sizes(truss, np.arange(len(truss)), should_stop=bool).compliance
    assert solved(truss).objective == pytest.approx(on_all)
    assert bnc.solve(truss, method="paper").objective == pytest.approx(on_all)


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_blend_lies_between_the_two_designs(method):
    """It uses up the slack on the envelope, and buys stiffness under the listed loads with it."""
    truss = bnc.read("pyramid-4x2m")
    robust, scenarios = solved(truss), truss.replace(occasional=None)
    mixed = solved(blend(truss, robust, 0.02), method=method)
    assert truss.analyse(mixed.solution).compliance == pytest.approx(1.02 * robust.objective)
    assert solved(scenarios).objective < mixed.objective
    assert mixed.objective < scenarios.analyse(robust.solution).compliance


def test_a_limit_below_the_robust_optimum_is_infeasible():
    """The dual point proves it."""
    truss = bnc.read("pyramid-3x2m").replace(occasional_limit=130)
    assert bnc.solve(truss).status == "infeasible"


def test_a_ground_structure_that_is_a_mechanism_is_infeasible():
    """The note names the loose node."""
    truss = Truss({"a": [0, 0], "b": [1, 0]}, fixed=["a"], loads=[{"b": [0, 1]}])
    result = bnc.solve(truss)
    assert result.status == "infeasible"
    assert "node b" in result.notes[0]
    assert solved(truss.replace(loads=[{"b": [2, 0]}])).objective == pytest.approx(4)


@pytest.mark.parametrize("angle", [0.0, 0.3, np.pi / 2])
def test_what_lies_along_a_skew_support_has_no_effect(angle):
    """A load or a bar along a roller's held direction gives the same answer at every angle."""

    def turned(x, y):
        return [x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle)]

    frame = [["a", "c"], ["b", "c"]]
    truss = Truss(
        {"a": turned(0, 0), "b": turned(0, 1), "c": turned(1, 0), "d": turned(3, 0)},
        fixed=["a", "b"],
        supports={"d": [turned(1, 0)]},
        bars=frame,
        loads=[{"c": turned(0, -1)}, {"d": turned(3, 0)}],
    )
    assert bnc.solve(truss).objective == pytest.approx(9)
    braced = truss.replace(bars=[*frame, ["b", "d"]], occasional=0.5)
    assert bnc.solve(braced).objective == pytest.approx(9.25 + 25)
    sliding = truss.replace(bars=[*frame, ["a", "d"]], loads=[{"d": turned(0, 1)}])
    assert bnc.solve(sliding).status == "infeasible"
