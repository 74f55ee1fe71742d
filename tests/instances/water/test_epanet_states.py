"""The user is told where EPANET can end in another steady state than bnc."""

import sys

import pytest

import bnc

PUMP_BEFORE_A_PRV = """
[JUNCTIONS]
outlet 0
inlet 0
low 0
town 0 20
[RESERVOIRS]
well 10
tower 100
[PIPES]
a outlet inlet 100 4 120
b town low 3000 4 120
c tower town 3000 4 120
[PUMPS]
lift well outlet {}
[VALVES]
prv inlet low 8 PRV 60
[CURVES]
head 70 110
[END]
"""


def notes(folder, pump, min_pressure):
    path = folder / "net.inp"
    path.write_text(PUMP_BEFORE_A_PRV.format(pump))
    sizes = [{"diameter_mm": 101.6, "cost_per_m": 1}]
    result = bnc.solve(bnc.read(path, sizes=sizes, min_pressure=min_pressure))
    assert result.status == "optimal"
    return [note for note in result.notes if "standstill" in note or "another state" in note]


def test_a_design_that_fails_where_epanet_stalls_a_pump_gets_a_warning(tmp_path):
    """With the pump stalled, its outlet has 16.6 m and the town 30.1 m."""
    pytest.importorskip("epanet.toolkit")
    (note,) = notes(tmp_path, "POWER 2", 31)
    assert note.startswith("Warning") and "junction outlet" in note and "to: lift." in note
    assert not notes(tmp_path, "POWER 2", 10)
    assert not notes(tmp_path, "HEAD head", 31)


def test_without_epanet_the_pumps_that_can_stall_are_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "epanet", None)
    (note,) = notes(tmp_path, "POWER 2", 31)
    assert "to: lift." in note
    assert not notes(tmp_path, "HEAD head", 31)
