import copy
import json
import math
from dataclasses import replace

import pytest

import bnc
from bnc import water
from bnc.core.errors import InputError
from bnc.water.problem import DarcyWeisbach

OPTION = {"diameter": 0.25, "roughness": 130, "cost_per_length": 32}
DEMO = {
    "headloss": {"coefficient": 10.7, "flow_exponent": 1.852, "diameter_exponent": 4.87},
    "sources": [{"id": "1", "head": 210, "coordinates": [0, 1]}],
    "junctions": [{"id": 2, "demand": 0.03, "min_head": 180, "max_head": None}],
    "pipes": [{"id": "1", "from": "1", "to": "2", "length": 1000, "options": [OPTION]}],
}


def read(folder, change=lambda document: None):
    document = copy.deepcopy(DEMO)
    change(document)
    (folder / "net.json").write_text(json.dumps(document))
    return bnc.read(folder / "net.json")


def test_a_fixed_pipe_counts_its_cost(tmp_path):
    """Ids may be numbers, null means absent, and coordinates are kept."""
    network = read(tmp_path)
    assert network.evaluate([0]) == 32_000
    assert network.sources[0].coordinates == (0, 1)


def test_darcy_weisbach_beside_an_existing_pipe(tmp_path):
    """The formula is chosen by name, and laying nothing needs only its diameter of 0."""

    def change(document):
        document["headloss"] = {"formula": "darcy-weisbach", "viscosity": 1e-6}
        document["pipes"][0]["existing"] = {"diameter": 0.2, "roughness": 1e-4}
        document["pipes"][0]["options"] = [OPTION | {"roughness": 0}, {"diameter": 0}]

    network = read(tmp_path, change)
    assert network.law == DarcyWeisbach(1e-6)
    assert network.cost.tolist() == [0, 32_000]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["pipes"][0].update(lenght=1), r"pipes\[0\].*did you mean 'length'"),
        (lambda d: d["pipes"][0].update(to="9"), "pipe '1': unknown node '9'"),
        (lambda d: d["pipes"][0]["options"][0].pop("cost_per_length"), "'cost_per_length' is miss"),
        (lambda d: d["junctions"][0].update(demand="lots"), r"junctions\[0\].demand"),
        (lambda d: d["headloss"].update(flow_exponent=0.5), "flow exponent"),
        (lambda d: d["headloss"].update(formula="darcy"), "unknown formula"),
        (lambda d: d["sources"].clear(), "no source"),
    ],
)
def test_bad_input_names_the_file_and_the_place(tmp_path, change, message):
    """Each fault is one line that leads to it."""
    with pytest.raises(InputError, match=rf"net\.json: .*{message}"):
        read(tmp_path, change)


@pytest.mark.parametrize("name", ["two-loop", "hanoi"])
def test_the_bundled_networks_are_the_published_ones(published, name):
    """They have the prices of the published files, and their heads to a few millimetres."""
    folder, bundled = published / "water", bnc.read(name)
    typed = bnc.read(folder / f"{name}.inp", sizes=folder / f"{name}-sizes.csv", min_pressure=30)
    assert bundled.cost == pytest.approx(typed.cost)
    assert bundled.min_head == pytest.approx(typed.min_head)
    widest = bundled.counts - 1
    assert bundled.analyse(widest).heads == pytest.approx(typed.analyse(widest).heads, abs=2e-3)


def test_every_element_can_be_written(tmp_path):
    """It is the network that the classes build."""
    ends = {"from": "2", "to": "3"}

    def extend(document):
        document["sources"][0]["full_head"] = 210
        document["junctions"][0] |= {"elevation": 150, "emitters": [{"coefficient": 1e-3}]}
        document["junctions"].append({"id": "3", "demand": 0, "elevation": 140})
        document["pipes"][0]["check_valve"] = True
        document["pumps"] = [{"id": "p", **ends, "curve": [[0.02, 30]], "speed": 0.9}]
        document["valves"] = [{"id": "v", **ends, "kind": "prv", "diameter": 0.1, "setting": 190}]
        document["controls"] = [{"link": "p", "setting": "Closed", "junction": "3", "above": 200}]
        document["pressure_driven"] = {"minimum": 0, "required": 20}
        document["loadings"] = [
            {"name": "peak", "demands": {"2": 0.05}, "settings": {"p": 1}},
            {"name": "burst", "base": "peak", "outages": ["v"], "min_heads": {"2": 170}},
        ]

    plain, peak = read(tmp_path), water.Loading("peak", {"2": 0.05}, settings={"p": 1})
    built = water.PipeNetwork(
        [water.Tank("1", 210, full_head=210)],
        [
            water.Junction("2", 0.03, 180, elevation=150, emitters=[water.Emitter(1e-3)]),
            water.Junction("3", 0, -math.inf, elevation=140),
        ],
        [replace(plain.pipes[0], check_valve=True)],
        plain.law,
        pumps=[water.Pump("p", "2", "3", [(0.02, 30)], speed=0.9)],
        valves=[water.Valve("v", "2", "3", "PRV", 0.1, 190)],
        controls=[water.Control("p", "closed", "3", above=200)],
        pressure_driven=water.PressureDriven(0, 20),
        loadings=[peak, water.Loading("burst", min_heads={"2": 170}, outages=["v"], base=peak)],
    )
    network = read(tmp_path, extend)
    assert network.digest() == built.digest() != built.changed(controls=()).digest()
    assert bnc.verify(built, bnc.solve(network)).accepted
