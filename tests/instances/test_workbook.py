"""Workbooks, and the thousands in any table."""

import zipfile

import pytest

import bnc
from bnc.instances import limits
from tests.support.files import FOLDER, read_as, sample, save_workbook

EDGES = [["from", "to", "weight"], ["a", "b", 905], ["b", 7, 1.25]]


def typed(cell):
    return float(cell) if cell.replace(".", "").isdigit() and cell != "007" else cell or None


@pytest.mark.parametrize("name", ["edges", "matrix", "labelled", "sizes", "pressures"])
def test_a_sheet_reads_as_its_csv(tmp_path, name):
    """For every kind of table, with numbers stored as numbers."""
    rows = [list(map(typed, line.split(","))) for line in sample(f"{name}.csv").splitlines()]
    path = save_workbook(tmp_path / "book", Data=rows, Empty=[])
    assert (
        read_as(f"{name}.csv", path).digest()
        == read_as(f"{name}.csv", FOLDER / f"{name}.csv").digest()
    )


def test_the_sheet_is_found_or_named(tmp_path):
    """The only edge list is taken. Of two, the one that is named is recorded."""
    path = save_workbook(tmp_path / "g.xlsx", Nodes=[["id"], ["a"]], Edges=EDGES)
    assert bnc.read(path).nodes == ("a", "b", "7") and "'Edges'" in bnc.read(path).notes[0]
    save_workbook(path, Old=EDGES[:2], New=EDGES)
    with pytest.raises(bnc.InputError, match="'Old', 'New'; name one with --sheet"):
        bnc.read(path)
    with pytest.raises(bnc.InputError, match="did you mean 'New'"):
        bnc.read(path, sheet="Neww")
    result = bnc.solve(path, sheet="New")
    assert bnc.verify(bnc.read(path, **result.options), result).accepted


def test_a_formula_without_a_value(tmp_path):
    """It is no empty cell, which would be a weight of 1."""
    path = save_workbook(tmp_path / "g.xlsx", Edges=[*EDGES, ["a", 7, "=C2*2"]])
    with pytest.raises(bnc.InputError, match="sheet 'Edges': line 4, column weight: the formula"):
        bnc.read(path)


ROW = b'<row r="2">'
WIDE = b"".join(b'<row r="%d"><c r="XFD%d"/></row>' % (k, k) for k in range(4, 4000))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "aa">]><worksheet', "entities"),
        (ROW, b" " * 2**21 + ROW, "larger than the limit"),
        (b"</sheetData>", WIDE + b"</sheetData>", "too far apart"),
        (b'<row r="3">', b'<row r="4000000000">', "too far apart"),
        (b"</worksheet>", b"", "cut off"),
        (b"<v>905", b"<v>x", "damaged"),
    ],
    ids=range(6),
)
def test_a_workbook_that_is_unsafe_or_damaged(tmp_path, monkeypatch, old, new, message):
    """A small file cannot ask for much memory or time."""
    monkeypatch.setattr(limits, "MAX_BYTES", 2**20)
    clean = save_workbook(tmp_path / "clean.xlsx", Edges=EDGES)
    with zipfile.ZipFile(clean) as source, zipfile.ZipFile(tmp_path / "g.xlsx", "w", 8) as copy:
        for name in source.namelist():
            data = source.read(name)
            copy.writestr(name, data.replace(old, new) if "sheet1" in name else data)
    with pytest.raises(bnc.InputError, match=f"g.xlsx: .*{message}"):
        bnc.read(tmp_path / "g.xlsx")


@pytest.mark.parametrize(
    ("role", "text"),
    [
        ("edges.csv", "from;to;weight;cost\na;b;905;1\nb;c;1,250;1\n"),
        ("edges.csv", "from,to,weight,cost\na,b,2.5,905\nb,c,3,1.250\n"),
        ("matrix.csv", "0,905,1.250\n905,0,770\n1.250,770,0\n"),
        ("matrix.csv", "a b 905\nb c 1.250\nc d 3\n"),
        ("pressures.csv", "junction,max_pressure\n007,900 kPa\nÉglise,1.250 kPa\n"),
    ],
)
def test_thousands_among_hundreds(tmp_path, role, text):
    """No table reads them as a decimal without a word."""
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    with pytest.raises(bnc.InputError, match=r"line .*column .*250' may be a decimal or thousands"):
        read_as(role, tmp_path / "t.csv")


@pytest.mark.parametrize(("first", "second", "warned"), [(905, 1.125, True), (3, "1.250", False)])
def test_three_decimals_stay_decimals(tmp_path, first, second, warned):
    """As the release read them: with a warning among hundreds, and without among small figures."""
    (tmp_path / "t.csv").write_text(f"from,to,weight\na,b,{first}\nb,c,{second}\n")
    problem = bnc.read(tmp_path / "t.csv")
    assert problem.candidates.weights.tolist() == [first, float(second)]
    assert bool(problem.notes) == warned
