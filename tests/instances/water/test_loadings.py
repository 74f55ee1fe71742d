"""The options that add loadings to an EPANET file, and what the result says of them."""

import json
import re
from pathlib import Path

import pytest

import bnc
from bnc.core.errors import InputError
from bnc.water.report import describe, table
from tests.support.cli import bnc_command
from tests.support.epanet import simulate
from tests.support.networks import brute_force

MANUAL = (Path(__file__).parents[3] / "docs" / "water.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r'^```\w* title="(.+?)"\n(.*?)^```$', MANUAL, re.DOTALL | re.MULTILINE))
FIRES = {"fire_flow": 25, "fire_nodes": "market,hospital,valley", "fire_pressure": 15}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The manual's networks."""
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def town(**options):
    return bnc.read("town.inp", **{"sizes": "sizes.csv", "min_pressure": 30} | options)


def pumped(**options):
    usual = {"sizes": "sizes.csv", "min_pressure": 30, "pressure_at": "demand"}
    return bnc.read("pumped.inp", **usual | options)


def edit(name, old, new):
    Path(name).write_text(FILES[name].replace(old, new))


def names(network):
    return [loading.name for loading in network.loadings]


def test_the_options_add_up_and_are_recorded():
    """Equal hours count once, and fires and outages happen at the peak."""
    network = pumped(hours="all", outages="3,main", **FIRES)
    hours = ["hour 0:00", "hour 6:00", "hour 12:00", "hour 18:00"]
    fires = ["fire at hospital", "fire at market", "fire at valley"]
    assert names(network) == [*hours, *fires, "outage of 3", "outage of main"]
    fire, outage = network.conditions[4], network.conditions[7]
    assert fire.demand[2:5] == pytest.approx([0.045, 0.018 + 0.025, 0.027])
    assert fire.min_head[:5].tolist() == [-float("inf"), -float("inf"), 37, 30, 20]
    assert (outage.demand == network.conditions[3].demand).all() and outage.min_head[2] == 52
    again = bnc.read("pumped.inp", **json.loads(json.dumps(network.options)))
    assert again.digest() == network.digest() != pumped(hours="all", **FIRES).digest()


def test_listed_hours_leave_time_0_out():
    network = pumped(hours="18, 7:30")
    assert names(network) == ["hour 7:30", "hour 18:00"]
    assert network.demand[2] == pytest.approx(0.033)


@pytest.mark.parametrize("flow", [25, "25", "25L/s", "90 m3/h", "90 m³/h", "396.26gpm", "1500 LPM"])
def test_a_fire_flow_may_have_a_unit(flow):
    network = town(fire_flow=flow, fire_nodes=["valley"])
    assert network.conditions[1].demand[2] == pytest.approx(0.043, rel=1e-4)


@pytest.mark.parametrize(
    "options", [{"hours": "all", **FIRES}, {"hours": [18], "tank_level": "min", "outages": "3"}]
)
def test_one_design_meets_all_loadings_at_least_cost(options):
    network = pumped(pipes="1,2,4,5", **options)
    result = bnc.solve(network)
    assert result.status == "optimal" and result.objective == pytest.approx(brute_force(network))
    assert (
        f"all {len(network.loadings)} loadings were checked" in bnc.verify(network, result).remarks
    )
    assert f"at its {'minimum' if 'tank_level' in options else 'initial'} level" in result.notes[0]


def test_verify_names_the_loading_that_fails():
    night, network = bnc.solve(pumped()), pumped(hours="all")
    claim = bnc.Result(**{**vars(night), "digest": None})
    assert any("'hour 18:00', junction valley is" in f for f in bnc.verify(network, claim).faults)


def test_the_summary_and_table_name_the_loadings():
    network = town(outages="2,3,4")
    result = bnc.solve(network)
    binding = [line for line in describe(network, result) if line.startswith("binding")]
    assert binding[0].startswith("binding loading 'outage of 3', critical junction hospital")
    rows = table(network, result)
    assert rows[0][-1] == "loading" and [round(rows[2][5], 3), rows[2][-1]] == [30, "outage of 3"]


def test_a_design_for_time_0_is_checked_at_the_other_hours(capsys):
    """The warning's pressure is EPANET's for the written file at that hour."""
    flags = "--sizes", "sizes.csv", "--min-pressure", 30, "--pressure-at", "demand", "--quiet"
    shown = bnc_command(capsys, "solve", "pumped.inp", *flags, "--out", "night.inp").out
    said = re.search(r"fails at hour 18:00.*junction valley has (\S+) m.*--hours", shown)
    assert said and not any("fails" in note for note in bnc.solve(pumped(hours="all")).notes[:1])
    evening = Path("night.inp").read_text().replace("[TIMES]", "[TIMES]\nPattern Start 18")
    Path("evening.inp").write_text(evening)
    assert simulate("evening.inp").pressures["valley"] == pytest.approx(float(said[1]), abs=0.02)


def test_the_extended_period_run_is_reported():
    """A narrow tank runs dry, which no steady state shows."""
    pytest.importorskip("epanet.toolkit")
    assert "every pressure holds" in bnc.solve(pumped(hours="all", **FIRES)).notes[-1]
    edit("pumped.inp", "8    30", "8    2")
    note = bnc.solve(pumped(hours="all", min_pressure=22)).notes[-1]
    assert re.match(r"Warning: in EPANET's .* fails: junction .* at hour .* tank tower", note)


def test_an_outage_that_cuts_off_a_demand_is_named():
    result = bnc.solve(town(outages="all"))
    assert result.status == "infeasible"
    assert (
        "'outage of 1', the demand of junction market and of 2 more is cut off" in result.notes[-1]
    )


def test_an_infeasible_loading_is_named():
    result = bnc.solve(town(fire_flow=400, fire_nodes="valley"))
    assert result.status == "infeasible" and "in the loading 'fire at valley'" in result.notes[-1]


@pytest.mark.parametrize(("pressure", "helps"), [(30, True), (90, False)])
def test_pressure_at_demand_is_suggested_only_if_it_helps(pressure, helps):
    result = bnc.solve(pumped(pressure_at="all", min_pressure=pressure))
    assert result.status == "infeasible"
    assert any("--pressure-at demand" in note for note in result.notes) == helps


@pytest.mark.parametrize("method", ["auto", "hull", "paper"])
def test_a_crest_without_demand_may_lack_pressure_under_gravity(method):
    edit("town.inp", "market    22         30", "market    65         0")
    assert bnc.solve(town(), method=method).status == "infeasible"
    network = town(pressure_at="demand")
    assert bnc.solve(network, method=method).objective == pytest.approx(brute_force(network))


def test_the_masters_in_scip_meet_loadings_and_refuse_pumps():
    network = town(outages="2")
    assert bnc.solve(network, method="paper").objective == pytest.approx(brute_force(network))
    with pytest.raises(InputError, match="do not model pump 'main'"):
        bnc.solve(pumped(), method="hull")


def test_an_existing_pipe_may_stay_for_free():
    """Only the main is too narrow."""
    edit("town.inp", "1500    300", "1500    125")
    network = town(keep_existing=True)
    result = bnc.solve(network)
    assert result.objective == pytest.approx(1500 * 92.4)
    assert describe(network, result)[0] == "sized pipes: 1 x 300 mm; 3 kept as they are"


def test_a_file_of_loadings_sets_demands_and_limits():
    network = town(loadings="events.csv")
    assert names(network) == ["hour 0:00", "festival", "two fires"]
    assert network.conditions[1].demand[:3] == pytest.approx([0.055, 0.012, 0.018])
    assert network.conditions[2].min_head[:3].tolist() == [36, 29, 19]
    Path("other.csv").write_text("Scenario;Node;Demand\nfestival;market;198 m3/h\n")
    assert town(loadings="other.csv").conditions[1].demand[0] == pytest.approx(0.055)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hours": "noon"}, "--hours: expected 'all' or hours"),
        ({"hours": -1}, "--hours: expected"),
        ({"fire_flow": "25 buckets"}, "--fire-flow: unknown unit"),
        ({"fire_flow": 0}, "--fire-flow: it must be positive"),
        ({"fire_nodes": "market"}, "need --fire-flow"),
        ({"fire_flow": 5, "fire_nodes": "lake"}, "--fire-nodes: unknown junction 'lake'"),
        ({"outages": "9"}, "--outages: unknown link '9'"),
        ({"tank_level": "max"}, "--tank-level: unknown value 'max'"),
        ({"pressure_at": "demands"}, "did you mean 'demand'"),
        ({"keep_existing": "False"}, "--keep-existing: expected True or False"),
        ({"loadings": [{"loading": "x", "junction": "inn", "demand": 1}]}, "junction 'inn'"),
        ({"loadings": [{"loading": "x", "junction": "*", "demand": 1}]}, "not a demand"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        town(**options)


def test_an_id_may_hold_a_non_breaking_space():
    """Elsewhere in the same file such a space still divides words."""
    text = FILES["town.inp"].replace("valley", "low\u00a0town").replace("1500 ", "1500\u00a0")
    Path("town.inp").write_text(text.replace("1500\u00a0   ", "1500\u00a0"), encoding="utf-8")
    network = town()
    assert network.junctions[2].id == "low\u00a0town" and network.pipes[0].length == 1500


def test_a_range_of_links_can_be_closed():
    edit("town.inp", "[OPTIONS]", "[STATUS]\n2 4 Closed\n2 3 Open\n[OPTIONS]")
    assert [pipe.id for pipe in town().pipes] == ["1", "2", "3"]


def test_a_missing_roughness_is_epanets_default(capsys):
    """The written file gets it too, and so does a pipe beside it."""
    edit("town.inp", "1500    300       130", "1500    125")
    flags = "--sizes", "sizes.csv", "--min-pressure", 30, "--parallel", 1, "--out", "new.inp"
    assert "default of 130" in bnc_command(capsys, "solve", "town.inp", *flags, "--quiet").out
    assert re.search(
        r"^1_new +lake +market +1500 +\d+ 130 +0 +Open$", Path("new.inp").read_text(), re.M
    )


def test_the_plot_shows_the_devices_and_the_worst_loading():
    from matplotlib.figure import Figure

    edit("pumped.inp", "[CURVES]", "[VALVES]\nv market valley 100 TCV 50\n[CURVES]")
    network, ax = pumped(**FIRES), Figure().add_subplot()
    bnc.plot(network, bnc.solve(network), ax=ax)
    keys = [text.get_text() for text in ax.get_legend().get_texts()]
    assert {"pump", "valve", "tank", "source"} <= set(keys) and ", " in keys[-1]


def test_a_result_holds_its_loadings_and_needs_no_flags(capsys):
    flags = "--sizes", "sizes.csv", "--min-pressure", 30, "--keep-existing", "--quiet"
    loadings = "--loadings", "events.csv", "--outages", "2,3", "--hours", 0, "--fire-flow", "5L/s"
    assert (
        bnc_command(capsys, "solve", "town.inp", *flags, *loadings, "--out", "r.json").status == 0
    )
    Path("events.csv").unlink()
    assert "all 8 loadings were checked" in bnc_command(capsys, "verify", "town.inp", "r.json").out
