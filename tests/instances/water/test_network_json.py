import copy
import json

import pytest

import bnc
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
