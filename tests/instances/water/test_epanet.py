import json
import random
from itertools import islice

import numpy as np
import pytest

import bnc
from bnc.core.errors import InputError
from bnc.core.run import Run
from bnc.heuristics.water.search import designs
from bnc.instances.reading import read_source
from bnc.instances.source import Source
from bnc.instances.water.epanet_writer import write
from bnc.water.report import describe
from tests.support.epanet import simulate

SIZES = [{"diameter_mm": d, "cost_per_m": d / 5} for d in (100, 150, 200, 300)]
PER_LPS = {"CFS": 0.035, "GPM": 16, "MGD": 0.023, "IMGD": 0.019, "AFD": 0.07}
PER_LPS |= {"LPS": 1, "LPM": 60, "MLD": 0.086, "CMH": 3.6, "CMD": 86, "CMS": 0.001}


def village(units="LPS", formula="H-W", more="", load=1):
    """Two loops fed by a reservoir and a tank, with a closed pipe and fittings."""
    metric = units in ("LPS", "LPM", "MLD", "CMH", "CMD", "CMS")
    m, d, q = (1, 200, PER_LPS[units] * load) if metric else (3.25, 8, PER_LPS[units] * load)
    c = {"H-W": 120, "D-W": 0.3, "C-M": 0.012}[formula]
    return f"""[TITLE]
A village ; with a comment

[JUNCTIONS]
;ID\tElevation\tDemand
 a\t{10 * m}\t{20 * q}
 b\t{14 * m}\t{15 * q}\t; the school
 c\t{8 * m}\t{25 * q}
 d\t{12 * m}
[RESERVOIRS]
 lake {70 * m}
[TANKS]
 tower {50 * m} {4 * m} {1 * m} {9 * m} 20 0
[PIPES]
 1   lake  a   {900 * m}   {d}   {c}   0   Open  ; the main
 2   a  b   {700 * m}   {d}   {c}   12
 3   c  a   {800 * m}   {d}   {c}   Open
 4   b  d   {500 * m}   {d}   {c}
 5   c  d   {600 * m}   {d}   {c}   3.5   open
 6   tower  d   {400 * m}   {d}   {c}
 7   b  c   {300 * m}   {d}   {c}   0   Closed
[options]
 Units {units}
 Headloss {formula}
[COORDINATES]
 a 1 2
{more}
[END]
"""


def read(text, **options):
    source = text if isinstance(text, Source) else Source("net.inp", text)
    return read_source(source, **{"sizes": SIZES, "min_pressure": 30} | options)


def judged(folder, source, network, design):
    """EPANET's run of the written file, once its heads are seen to agree within 1 cm."""
    solution = network.solution(design)
    (folder / "sized.inp").write_bytes(write(source, network, solution))
    simulation = simulate(folder / "sized.inp")
    assert solution["heads"] == pytest.approx(simulation.heads, abs=0.01)
    return simulation


def assert_agrees(folder, text, **options):
    network, rng = read(text, **options), np.random.default_rng(0)
    for _ in range(3):
        design = rng.integers(network.counts // 3, network.counts)
        simulation = judged(folder, Source("net.inp", text), network, design)
        for pipe, velocity in zip(network.pipes, network.velocities(design), strict=True):
            both = (simulation.velocities.get(name, 0) for name in (pipe.id, f"{pipe.id}_new"))
            assert velocity == pytest.approx(max(both), rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("formula", ["H-W", "D-W", "C-M"])
@pytest.mark.parametrize("units", PER_LPS)
def test_every_unit_and_formula_agrees_with_epanet(tmp_path, units, formula):
    """With pipes resized, fixed and doubled, and a price list that brings its own roughness."""
    roughness = {"H-W": 140, "D-W": 0.05, "C-M": 0.01}[formula]
    sizes = [size | {"roughness": roughness} for size in SIZES]
    assert_agrees(
        tmp_path, village(units, formula), sizes=sizes, pipes="1,3,4", parallel=["2", "6"]
    )


PATTERNS = "[PATTERNS]\n1 0.5 1.3\n1 0.8\nday 1.1 0.7 0.2 1.4\n"


@pytest.mark.parametrize(
    "more",
    [
        "[DEMANDS]\na 5\na 7 ;fire\nd -4\nlake 9",
        "[OPTIONS]\nDemand Multiplier 1.5\nDemand Model DDA\nPressure Exponent 0.5",
        PATTERNS,
        PATTERNS + "[DEMANDS]\na 5 day\na 30",
        PATTERNS + "[OPTIONS]\nPattern day",
        PATTERNS + "[OPTIONS]\nPattern absent",
        PATTERNS + "[TIMES]\nPattern Start 5:00",
        PATTERNS + "[TIMES]\nPattern Timestep 30 min\nPattern Start 2.2",
        PATTERNS + "[TIMES]\nPattern Timestep 2:30:00\nPattern Start 6 PM\nStart ClockTime 3 am",
        PATTERNS + "[RESERVOIRS]\nriver 60 day\n[PIPES]\n8 river c 100 200 120",
        "[STATUS]\n7 Open\n4 closed",
        "[TANKS]\nfull 70 9 1 9 20 0\n[PIPES]\n8 full c 100 200 120",
        "[TANKS]\nspill 40 9 1 9 20 0 * YES\n[PIPES]\n8 spill c 100 200 120",
        "[EMITTERS]\na 0",
    ],
)
def test_time_zero_is_read_as_epanet_does(tmp_path, more):
    """Demand lists, multipliers, patterns, statuses and tanks."""
    assert_agrees(tmp_path, village(more=more))


@pytest.mark.parametrize("viscosity", [1, 30, 150, 4e-5])
def test_laminar_and_transitional_flow_agree_with_epanet(tmp_path, viscosity):
    """Thick fluids put pipes in all three regimes at losses of metres."""
    assert_agrees(
        tmp_path, village("LPS", "D-W", f"[OPTIONS]\nViscosity {viscosity}"), parallel="1"
    )


@pytest.mark.parametrize(
    ("unit", "limit"), [("psi", 55), ("kPa", 380), ("bar", 3.8), ("feet", 128)]
)
def test_a_solved_file_meets_its_limits_in_epanet(tmp_path, unit, limit):
    """Limits in any unit hold as EPANET reports them, and the summary speaks that unit."""
    text = village("GPM", more=f"[OPTIONS]\nPressure {unit}\nSpecific Gravity 0.98")
    unit = unit.replace("feet", "ft")
    (tmp_path / "p.csv").write_text(
        f"Junction;Min pressure\nc;{limit * 1.2:.2f} {unit}".replace(".", ",")
    )
    options = {"max_velocity": "6 ft/s", "pressures": tmp_path / "p.csv"}
    network = read(text, min_pressure=f"{limit}{unit}", **options)
    result = bnc.solve(network, method="paper")
    simulation = judged(tmp_path, Source("net.inp", text), network, network.design(result.solution))
    assert simulation.pressures["c"] >= limit * 1.2
    assert min(simulation.pressures[name] for name in "abd") >= limit
    assert max(simulation.velocities.values()) <= 6 * 0.3048
    _, _, name, _, pressure, shown, *_ = describe(network, result)[1].replace(":", "").split()
    assert (float(pressure), shown) == (
        pytest.approx(simulation.pressures[name], rel=1e-3),
        f"{unit},",
    )


@pytest.mark.parametrize(
    ("name", "sizes", "pressure"),
    [("zj", "hanoi", 22), ("balerma", "two-loop", 20), ("rural", "two-loop", 20)],
)
def test_real_networks_are_sized_to_hold_in_epanet(
    tmp_path, public, published, name, sizes, pressure
):
    """The design found for each runs in EPANET with the same heads, and enough pressure."""
    source = Source.open(public / "epanet" / f"{name}.inp")
    network = read(source, sizes=published / "water" / f"{sizes}-sizes.csv", min_pressure=pressure)
    run = Run(network)
    run.draw("annealing", lambda: islice(designs(network, run), 60))
    simulation = judged(tmp_path, source, network, run.incumbent)
    assert min(simulation.pressures[node.id] for node in network.junctions) > pressure - 1e-3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_only_the_design_changes_in_the_written_file(encoding, newline):
    """Comments, spacing, encoding and line ends stay, byte for byte."""
    text = village().replace("school", "école").replace(" 7   b", " 2_new   b")
    source = Source.decode("net.inp", text.replace("\n", newline).encode(encoding))
    network = read(source, pipes=["1", "3"], parallel=["2", "4"])
    diameters = {"1": 0.3, "2": 0.15, "3": 0.2, "4": 0, "5": 0.2, "6": 0.2}
    expected = text.replace("900   200", "900   300").replace(
        "120   12\n", "120   12\n 2_new2   a  b   700   150   120   0   Open\n"
    )
    written = write(source, network, {"diameters": diameters})
    assert written == expected.replace("\n", newline).encode(encoding)


def test_the_recorded_options_rebuild_the_problem(tmp_path):
    """They hold the tables themselves, so that a result verifies after the CSV files are gone."""
    (tmp_path / "s.csv").write_text("Prices\n\nDiameter (in);Cost per ft\n6;10,5\n12;30\n")
    (tmp_path / "p.csv").write_text("id,min_pressure,max_pressure\na,,70psi\nb,25,\n")
    tables = {"sizes": tmp_path / "s.csv", "pressures": str(tmp_path / "p.csv")}
    network = read(village(), **tables, max_velocity="2", pipes="2, 1", parallel=["3"])
    assert network.sizes([0] * 6)[0].diameter == 0.1524
    assert network.cost[0] == pytest.approx(900 / 0.3048 * 10.5)
    assert network.counts.tolist() == [2, 2, 3, 1, 1, 1]
    assert network.min_head[:3].tolist() == [40, 39, 38]
    assert network.max_head[0] == pytest.approx(10 + 70 * 0.7034, abs=0.01)
    assert network.junctions[0].coordinates == (1, 2)
    assert read(village(), **json.loads(json.dumps(network.options))).digest() == network.digest()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("[PUMPS]\nP9 lake a HEAD 1", "unknown curve '1'"),
        ("[PUMPS]\nP9 lake a HEIGHT 1", "pump property"),
        ("[VALVES]\nV2 a b 100 XRV 30", "valve type"),
        ("[PIPES]\n8 a d 10 100 120 CV\n[STATUS]\n8 Closed", "pipe '8' is a check valve"),
        ("[CONTROLS]\nLINK 44 CLOSED AT TIME 0", "unknown link '44'"),
        ("[LEAKAGE]\n3 -0.5 0", "leak of pipe '3'"),
        ("[OPTIONS]\nUnits LSP", "unknown flow unit"),
        ("[OPTION]", "did you mean 'OPTIONS'"),
        ("[DEMANDS]\nz 4", "unknown node 'z'"),
        ("[DEMANDS]\na 4 night", "unknown pattern 'night'"),
        ("[JUNCTIONS]\nlake 3", "'lake' is used on line"),
        ("[JUNCTIONS]\ne 3,5", "found '3,5'"),
        ("[PIPES]\n8 a d 10", "the diameter is missing"),
        ("[STATUS]\n4 ajar", "Open or Closed"),
    ],
)
def test_what_is_not_modelled_or_not_valid_is_refused_by_line(more, message):
    """Nothing that would change the hydraulics is passed over."""
    with pytest.raises(InputError, match=rf"net\.inp: line \d+: .*{message}"):
        read(village(more=more))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": None}, "--sizes"),
        ({"sizes": [{"diameter_mm": 100}]}, "cost_per_m"),
        ({"sizes": [{"diameter_mm": -1, "cost_per_m": 1}]}, "diameter_mm cannot be -1"),
        ({"min_pressure": None}, "--min-pressure"),
        ({"min_pressure": "40 pis"}, "unknown unit 'pis'"),
        ({"max_pressure": "1bar"}, "below the minimum"),
        ({"max_velocity": 0}, "must be positive"),
        ({"pipes": ["9"]}, "unknown pipe '9'"),
        ({"parallel": ["7"]}, "pipe '7' is closed"),
        ({"pipes": ["1"], "parallel": ["1"]}, "in both"),
        ({"pressures": [{"junction": "z", "min_pressure": 1}]}, "unknown junction 'z'"),
    ],
)
def test_bad_options_are_explained(options, message):
    """Each names its flag or its id."""
    with pytest.raises(InputError, match=message):
        read(village(), **options)


def test_a_price_list_may_have_remarks_but_no_unknown_figures(tmp_path):
    """A column of words changes nothing, while a misnamed roughness must not be dropped."""
    path = tmp_path / "s.csv"
    path.write_text("name,diameter_mm,cost_per_m,remarks\nDN 100,100,20,in stock\n")
    assert read(village(), sizes=path).options["sizes"] == SIZES[:1]
    path.write_text("diameter_mm,cost_per_m,C\n100,20,140\n")
    with pytest.raises(InputError, match="unknown column 'c'"):
        read(village(), sizes=path)


def test_a_file_cut_off_before_its_units_is_refused():
    """It would otherwise be read in feet and gallons."""
    with pytest.raises(InputError, match="cut off"):
        read(village().partition("0   Closed")[0])


def test_a_damaged_file_is_read_or_refused_in_one_line():
    """Seeded damage to the words of a file never ends in another kind of error."""
    rng, refusals = random.Random(0), []
    words = (
        village("LPS", "D-W", PATTERNS + "[TIMES]\nPattern Start 1:00")
        .replace("\n", " \n ")
        .split(" ")
    )
    junk = ["", "0", "-1", "1e300", "1e-25", "1e25", "nan", '"', '""', "[", ";", "\n", "a", "CV"]
    for _ in range(400):
        damaged = [rng.choice(junk) if rng.random() < 0.01 else word for word in words]
        try:
            read(" ".join(damaged))
        except InputError as error:
            refusals.append(str(error))
    assert 50 < len(refusals) < 400
    assert all(text.startswith("net.inp: ") and "\n" not in text for text in refusals)
