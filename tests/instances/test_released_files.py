"""The files under format-1 are never edited or written again: each must open for ever."""

import dataclasses
import json

import pytest

import bnc
from bnc.cli.main import main
from tests.support.files import FOLDER, INSTANCES, result_of


@pytest.mark.parametrize("name", INSTANCES)
def test_a_released_result_opens_whole_and_verifies(capsys, name):
    """Every field comes back, the instance keeps its digest, and the design is still feasible."""
    written = json.loads(result_of(name).read_text())
    result = bnc.read_result(result_of(name))
    assert json.loads(result.to_json()) | {"format": 1} == written
    assert bnc.read(FOLDER / name, **INSTANCES[name]).digest() == result.digest
    assert main(["verify", str(FOLDER / name), str(result_of(name))]) == 0
    assert capsys.readouterr().out.startswith("verified")


@pytest.mark.parametrize(("name", "optimum"), [("blocks.dat-s", 3 + 10 / 3), ("disc.cbf", 9.5)])
def test_released_optima_by_hand(name, optimum):
    """y = (3, 4/3) and x = (2, 3) are the best of the few whole points."""
    assert bnc.read_result(result_of(name)).objective == pytest.approx(optimum, rel=1e-5)


def test_the_least_result_opens(tmp_path):
    """A script need write only the five required fields."""
    written = json.loads(result_of("matrix.csv").read_text())
    least = {key: written[key] for key in ("format", "sense", "objective", "solution")}
    (tmp_path / "r.json").write_text(json.dumps(least | {"status": "time_limit"}))
    assert bnc.verify(
        bnc.read(FOLDER / "matrix.csv"), bnc.read_result(tmp_path / "r.json")
    ).accepted


@pytest.mark.parametrize("name", ["matrix.csv", "disc.cbf"])
@pytest.mark.parametrize(
    "change",
    [
        {"objective": 1e3},
        {"bound": 1e-3},
        {"bound": 1e3},
        {"sense": "min"},
        {"status": "infeasible"},
        {"status": "unbounded"},
        {"solution": None},
        {"digest": "sha256:0"},
    ],
)
def test_a_false_claim_is_rejected(name, change):
    """No field of an optimal result can be falsified unnoticed."""
    result = dataclasses.replace(bnc.read_result(result_of(name)), **change)
    assert not bnc.verify(bnc.read(FOLDER / name), result).accepted
