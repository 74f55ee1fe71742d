"""Files as people save them give the same problem as clean ones."""

import codecs
import gzip
import re
import unicodedata

import pytest

import bnc
from bnc.cli.main import main
from tests.support.files import FOLDER, INSTANCES, SAMPLES, read_as, result_of, sample

TABLES = [name for name in SAMPLES if name.endswith(".csv")]
ENCODINGS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "two marks": lambda text: 2 * codecs.BOM_UTF8 + text.encode(),
    "carriage returns": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "padding": lambda text: (text.replace("\n", " \t\n") + "\n  \n\x1a").encode(),
    "accents apart": lambda text: unicodedata.normalize("NFD", text).encode(),
    "one accent apart": lambda text: re.sub("ü", "u\u0308", text, count=1).encode(),
    "one stray byte": lambda text: text.encode().replace("ü".encode(), b"\xfc", 1),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def european(text, delimiter):
    return text.replace(",", delimiter).replace(".", ",")


LAYOUTS = {
    "semicolons": lambda text: european(text, ";"),
    "thousands": lambda text: european(text, ";").replace("1250,", "1.250,"),
    "declared": lambda text: "sep=;\n" + european(text, ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and commas": lambda text: european(text, "\t"),
    "title": lambda text: 'Survey of 2024, "final"\nversion,1.5\n\n' + text,
    "title with a point": lambda text: "version;1.5\n" + european(text, ";"),
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "empty columns": lambda text: re.sub(r"(?m)^(.+)$", r",\1,,", text.replace(",", ",,")),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "blanks": lambda text: text.replace(",", " \u00a0, "),
    "capitals": lambda text: re.sub(".*", lambda line: line[0].upper(), text, count=1),
}


def same_problem(name, path):
    return read_as(name, path).digest() == read_as(name, FOLDER / name).digest()


@pytest.mark.parametrize("name", SAMPLES)
def test_encodings_and_line_ends(tmp_path, name):
    """No reader minds how the text was stored."""
    for way, save in ENCODINGS.items():
        (tmp_path / name).write_bytes(save(sample(name)))
        assert same_problem(name, tmp_path / name), way


@pytest.mark.parametrize("way", LAYOUTS)
@pytest.mark.parametrize("name", TABLES)
def test_spreadsheet_layouts(tmp_path, name, way):
    """No table minds its delimiter, decimal mark, title or spacing."""
    (tmp_path / name).write_text(LAYOUTS[way](sample(name)), encoding="utf-8")
    assert same_problem(name, tmp_path / name)


@pytest.mark.parametrize("name", INSTANCES)
def test_any_extension(tmp_path, name):
    """The contents tell the format, whatever the file is called."""
    for suffix in ("", ".txt", ".CSV", ".json", ".inp", ".g2o", ".cbf", ".dat-s", ".gz"):
        path = tmp_path / f"a copy{suffix}"
        path.write_text(sample(name), encoding="utf-8")
        assert same_problem(name, path), suffix


def test_a_result_saved_again(tmp_path):
    """A result survives an editor or a shell that stores it another way."""
    clean = result_of("edges.csv")
    for way, save in ENCODINGS.items():
        (tmp_path / "result").write_bytes(save(clean.read_text()))
        assert bnc.read_result(tmp_path / "result") == bnc.read_result(clean), way


def test_names_do_not_set_the_decimal_mark(tmp_path):
    """Nodes called 1.1 and 1.2 do not turn a weight of 2,500 into thousands."""
    (tmp_path / "g.csv").write_text("from;to;weight\n1.1;1.2;2,500\n")
    problem = bnc.read(tmp_path / "g.csv")
    assert (problem.nodes, problem.candidates.weights.tolist()) == (("1.1", "1.2"), [2.5])


def test_an_edge_list_from_a_data_frame(tmp_path):
    """A row index, networkx's column names and a column of remarks change nothing."""
    (tmp_path / "g.csv").write_text(",source,target,weight,note\n0,7,007,2,new in May\n1,7,b,3,\n")
    problem = bnc.read(tmp_path / "g.csv")
    assert (problem.nodes, problem.candidates.weights.tolist()) == (("7", "007", "b"), [2, 3])


def test_a_name_does_not_set_the_format(tmp_path):
    """A truss with a node called "pipes" is a truss."""
    (tmp_path / "t.json").write_text(sample("truss.json").replace('"007"', '"pipes"'), "utf-8")
    assert bnc.read(tmp_path / "t.json").kind == "robust"


def test_stray_bytes_are_written_back(tmp_path):
    """An EPANET file in two encodings at once is read as one, and keeps its bytes when sized."""
    data = sample("town.inp").encode().replace("É".encode(), b"\xc9", 1)
    (tmp_path / "town.inp").write_bytes(data)
    assert same_problem("town.inp", tmp_path / "town.inp")
    flags = ["--sizes", FOLDER / "sizes.csv", "--min-pressure", 30, "--out", tmp_path / "new.inp"]
    start = ["--start", result_of("town.inp"), "--time-limit", 0, "--quiet"]
    assert main(["solve", *map(str, [tmp_path / "town.inp", *flags, *start])]) == 0
    assert (tmp_path / "new.inp").read_bytes().startswith(data.partition(b"[PIPES]")[0])
