"""Price lists as people type them."""

import csv
import re

import pytest

import bnc
from tests.support.cli import bnc_command
from tests.support.files import save_workbook

NETWORK = """[JUNCTIONS]
A 22 20
B 15 12
C 9 18
D 18 7
[RESERVOIRS]
R 70
[PIPES]
1 R A 1500 300 120
2 A B 800 300 120
3 A C 1200 300 120
4 B D 600 300 120
5 C D 900 300 120
[OPTIONS]
Units LPS
[END]
"""
TWO = [{"diameter_mm": 100, "cost_per_m": 27.7}, {"diameter_mm": 150, "cost_per_m": 40.5}]


@pytest.fixture
def network(tmp_path):
    (tmp_path / "net.inp").write_text(NETWORK)
    return tmp_path / "net.inp"


@pytest.fixture
def read(tmp_path, network):
    def read(sizes, **options):
        if isinstance(sizes, str):
            (tmp_path / "sizes.csv").write_text(sizes, encoding="utf-8")
            sizes = tmp_path / "sizes.csv"
        return bnc.read(network, sizes=sizes, min_pressure=30, **options)

    return read


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Diameter (mm),Cost ($/m)\n100,27.7\n150,40.5", None),
        ("Diameter in mm,Price in EUR per metre\n100,27.7\n150,40.5", None),
        ("DiameterMM,CostPerMeter\n100,27.7\n150,40.5", None),
        ("Diamètre intérieur [mm];Prix HT (€/ml)\n100;27,70\n150;40,50", None),
        ("Diameter (m),Cost (£/km)\n0.1,27700\n0.15,40500", None),
        ("Diameter (cm),Cost per 100 m\n10,2770\n15,4050", None),
        ("Diameter,Cost\nmm,$/m\n100,27.7\n150,40.5", None),
        ("Size;Price\n100 mm;27,70 €/m\n150mm;40,50 €/m", None),
        ("Size,Unit,Rate\nØ100 mm,m,27.7\nØ150 mm,m,40.5*", None),
        ("diameter_mm,cost_per_m\n100,$27.70\n150,$ 40.50", None),
        ("diameter_mm,cost_per_m\n100,27.7\n150,40.5\n,\nPrices exclude VAT", None),
        ("Acme,Price list by size\n\ndiameter_mm,cost_per_m\nPVC\n100,27.7\nIron\n150,40.5", None),
        ("diameter_mm,cost_per_m\n100,27.7\ndiameter_mm,cost_per_m\n150,40.5", None),
        ("Size (in),Diameter (mm),Price ($/m)\n4,100,27.7\n6,150,40.5", None),
        ("diameter_mm,cost_per_m,Price per kg\n100,27.7,3\n150,40.5,3", None),
        ("DN;EUR/m\n100;27,70\n150;40,50", "DN.* bore"),
        ("Size,Cost per m\nDN100,27.7\nDN 150,40.5", "DN.* bore"),
        ("ID,DN,Cost per m\n1,100,27.7\n2,150,40.5", "Not used.*'ID'"),
        ("diameter_mm,PN,cost_per_m\n100,10,27.7\n150,16,40.5", "Not used.*'PN'"),
        ("OD (mm),ID (mm),Cost/m\n110,100,27.7\n160,150,40.5", "inner"),
        ("Outer diameter (mm),Pipe ID,Cost/m\n110,100,27.7\n160,150,40.5", "inner"),
        ("Diameter (mm),,Price\nouter,inner,€/m\n110,100,27.7\n160,150,40.5", "inner"),
        ("Außendurchmesser mm;Wanddicke mm;Preis €/m\n110;5;27,7\n160;5;40,5", "two walls"),
        ("OD mm,SDR,cost_per_m\n125,10,27.7\n160,32,40.5", "two walls"),
        ("No,diameter_mm,cost_per_m\nA,100,27.7\nB,150,40.5\nTotal,250,68.2", "total, on line 4"),
        ("Diameter (mm),cost_per_m\nPVC in 6 m lengths\n100,27.7\n150,40.5", None),
        ("diameter_mm,cost_per_m\n0,0\n100,27.7\n150,40.5", "size 0"),
        ("diameter_mm,cost_per_m\n100,27.7\n150,40.5\n200,on request", "no price on line 4"),
    ],
)
def test_forms_of_one_list(read, text, note):
    """Each gives the same two sizes, and says just what it assumed."""
    problem = read(text)
    assert problem.options["sizes"] == TWO
    assert bool(problem.notes) == bool(note)
    assert not note or re.search(note, " ".join(problem.notes))


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("diameter_mm;cost_per_m\n100;770\n150;905\n200;1,250\n300;2,100", 6_115_000),
        ('diameter_mm,cost_per_m\n100,770\n150,905\n200,"1,250"\n300,"2,100"', 6_115_000),
        ("diameter_mm;cost_per_m\n100;770\n150;905\n200;1.250\n300;2.100", 6_115_000),
        ("DN;EUR/m\n100;27,70\n150;40,50\n200;55,40\n300;92,40", 261_150),
    ],
)
def test_the_least_cost(read, text, cost):
    """1,250 after 905 is no 1.25. The optima are by enumeration in EPANET."""
    result = bnc.solve(read(text))
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))
    assert result.notes


def test_thousands_only_where_the_column_shows_them(read):
    """Three decimals throughout stay decimals, and another column's point does not settle it."""
    sizes = read("diameter_mm,cost_per_m\n800,400.5\n1.000,560.5").options["sizes"]
    assert [row["diameter_mm"] for row in sizes] == [800, 1000]
    sizes = read('diameter_mm,Rs/m\n100,"1,250"\n900,"1,02,500"').options["sizes"]
    assert [row["cost_per_m"] for row in sizes] == [1250, 102_500]
    sizes = read("diameter_mm,cost_per_m\n80,37.890\n100,38.933").options["sizes"]
    assert [row["cost_per_m"] for row in sizes] == [37.89, 38.933]


def test_inches_and_feet(read):
    """Marks and fractions are inches, and each row may have its own columns, as in the release."""
    sizes = read('Size,Unit cost\n1 1/2",3\n2½ in,5\n4",8.44', price_per="ft").options["sizes"]
    assert [list(row.items()) for row in sizes] == [
        [("diameter_in", d), ("cost_per_ft", c)] for d, c in [(1.5, 3), (2.5, 5), (4, 8.44)]
    ]
    mixed = read("diameter_mm,diameter_in,cost_per_m,cost_per_ft\n100,,27.7,\n,6,,12")
    assert mixed.options["sizes"] == [TWO[0], {"diameter_in": 6, "cost_per_ft": 12}]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ('Size,Unit cost\n4",8.44', {}, "per metre or per foot.*--price-per"),
        ("Diameter,Cost per m\n100,8", {}, "mm or inches.*--diameter-unit"),
        ("Diameter,Cost\n100,8", {}, "--diameter-unit.*--price-per"),
        ('Size,Cost per m\n4",8\n6,9', {}, "mm or inches"),
        ("diameter_mm,cost_per_m\n4 in,8", {}, "line 2.*different units"),
        ("diameter_mm,cost_per_m\n100,8", {"price_per": "ft"}, "different units"),
        ("diameter_mm,cost_per_m\n100,8", {"diameter_unit": "ell"}, "unknown unit 'ell'"),
        ("diameter_mm,cost_per_m\n100,$8\n150,€9", {}, "line 3.*two currencies"),
        ("diameter_mm,cost_per_m\n1OO,8\n150,9", {}, "line 2, column diameter_mm.*'1OO'"),
        ("diameter_mm,cost_per_m\n100,27,7\n", {}, "line 2: '7' in column 3"),
        ("diameter_mm;cost_per_m\n100;905\n150;1,250\n200;990", {}, "line 3.*or thousands"),
        ("OD (mm),cost_per_m\n110,8", {}, "outer diameter"),
        ("OD (mm),ID (mm),cost_per_m\n100,110,8", {}, "line 2: the inner diameter is larger"),
        ("DN,Cost A ($/m),Cost B ($/m)\n100,8,9", {}, "'Cost A.*'Cost B.*--price-column"),
        ("DN,Cost A ($/m),Cost B ($/m)\n100,8,9", {"price_column": "cost"}, "just one"),
        ("DN,PN10,PN16\n100,8,9", {}, "no column is a price"),
        ("diameter_mm,cost_per_m\n100,8\ndiameter_in,cost_per_m\n6,9", {}, "line 3: a second"),
        ("diameter_mm,cost_per_m,rougness\n100,8,130", {}, "unknown column 'rougness'"),
        ("diameter_mm,cost_per_m\n100,8", {"sheet": "A"}, "no workbook"),
        ("diameter_mm,cost_per_m\n100,8\n150,9\n20", {}, "line 4: the file seems cut off"),
        ("100,8\n150,9", {}, "no header row"),
    ],
)
def test_what_cannot_be_told_is_asked(read, text, options, message):
    """The message names the cell, or the flag that settles it."""
    with pytest.raises(bnc.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("diameter_in,cost_per_m\n100,27.7\n300,92.4", "far above the network's own"),
        ("diameter_mm,cost_per_m\n0.1,27.7\n0.3,92.4", "0.3 mm, looks like metres"),
        ("diameter_mm,cost_per_m\n4,27.7\n12,92.4", "far below.*inches"),
        ("diameter_mm,cost_per_m\n100,27.7\n30000,92.4", "wider than any"),
        ("diameter_mm,cost_per_m\n100,27.7\n150,4.05", "150 mm costs less than"),
        ("diameter_mm,cost_per_m\n100,27.7\n150,4050", "146 times"),
        ("diameter_mm;cost_per_m\n200;1,250\n300;2,100", "1,250 was read as a decimal"),
        ("diameter_mm,cost_per_m\n100,0\n150,40.5", "costs nothing"),
        ("diameter_mm,cost_per_m,roughness\n100,27.7,0.1", "roughness of 0.1"),
        ("diameter_mm,cost_per_m,Roughness (mm)\n100,27.7,0.1", "keeps its own roughness"),
    ],
)
def test_a_list_that_makes_no_sense(read, text, warning):
    """It is read as it stands, with one warning."""
    (note,) = read(text).notes
    assert re.match(f"Warning: .*{warning}", note)


def test_a_roughness_with_a_unit(read, network):
    """It is converted to the file's own, which in US units is thousandths of a foot."""
    network.write_text(NETWORK.replace("Units LPS", "Units GPM\nHeadloss D-W"))
    problem = read("diameter_in,cost_per_ft,Roughness (mm)\n12,30,0.3048")
    assert problem.options["sizes"][0]["roughness"] == pytest.approx(1)


def test_a_workbook_with_choices_verifies_without_them(tmp_path, network, capsys):
    """The result holds the table as it was read. A number in a cell is never thousands."""
    rows = [["Acme 2024"], [], ["Size", "PN10", "PN16"], [80, 1, 1.125], [300, 800, 905]]
    path = save_workbook(tmp_path / "p.xlsx", Notes=[["Terms"]], PE=rows)
    flags = ["--sheet", "pe", "--price-column", "PN16", "--price-per", "m", "--diameter-unit", "mm"]
    out = tmp_path / "r.json"
    arguments = ["solve", network, "--sizes", path, "--min-pressure", 30, "--out", out]
    assert "--sheet" in bnc_command(capsys, *arguments).err
    assert bnc_command(capsys, *arguments, *flags).status == 0
    path.unlink()
    assert [row["cost_per_m"] for row in bnc.read_result(out).options["sizes"]] == [1.125, 905]
    assert bnc_command(capsys, "verify", network, out).status == 0


def test_the_published_lists(read, public):
    """Each gives the figures of its first column and its last, with no doubt about its sense."""
    paths = sorted((public / "epanet" / "price-lists").glob("*.csv"))
    assert len(paths) == 12
    for path in paths:
        header, *rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
        problem = read(path, price_column=header[-1] if len(header) > 2 else None)
        names = (
            "diameter_in" if "inch" in header[0] else "diameter_mm",
            "cost_per_ft" if "/ft" in header[-1] else "cost_per_m",
        )
        offered = [(float(r[0]), float(r[-1])) for r in rows if r[-1] and r[0] != "0"]
        assert problem.options["sizes"] == [dict(zip(names, row, strict=True)) for row in offered]
        assert len(header) > 2 or not any("Warning" in note for note in problem.notes)
