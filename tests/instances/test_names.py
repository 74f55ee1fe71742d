"""Users' names stay text wherever they are written."""

import csv
import dataclasses
import json
import re

import pytest

import bnc
from bnc.cli.main import main
from bnc.core.escapes import for_terminal
from bnc.report.tables import to_csv
from tests.support.files import INSTANCES, result_of, sample

NAME = "=1+1\x1b[2J\nstatus  forged\u202e;@x"


@pytest.mark.parametrize("name", ["edges.csv", "water.json", "truss.json", "resistor.json"])
def test_a_name_takes_no_effect(tmp_path, capsys, name):
    """On the terminal and in the table it is inert, and in the result it is exact."""
    written = f'"{NAME}"' if name == "edges.csv" else json.dumps(NAME)
    instance, result, table = tmp_path / name, tmp_path / "r.json", tmp_path / "t.csv"
    instance.write_text(re.sub('"?007"?', lambda _: written, sample(name)), encoding="utf-8")
    start = json.loads(result_of(name).read_text().replace('"007"', json.dumps(NAME)))
    result.write_text(json.dumps(start))
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in INSTANCES[name].items()]
    flags += [f"--start={result}", "--time-limit=0", f"--out={result}", f"--out={table}"]
    assert main(["solve", str(instance), *flags]) == 0
    assert main(["verify", str(instance), str(result)]) == 0
    lines = "".join(capsys.readouterr()).split("\n")
    assert all(line.isprintable() and not line.startswith("status  forged") for line in lines)
    assert json.dumps(NAME) in result.read_text()
    cells = [cell for row in csv.reader(table.read_text("utf-8").splitlines()) for cell in row]
    assert r"'=1+1\x1b[2J\nstatus  forged\u202e;'@x" in cells


def test_a_note_stays_on_its_line():
    """A note that quotes a name cannot add a line to the summary."""
    result = bnc.read_result(result_of("edges.csv"))
    lines = dataclasses.replace(result, notes=[NAME]).summary().splitlines()
    assert lines[:-1] == result.summary().splitlines() and lines[-1].isprintable()


def test_ordinary_names_are_untouched():
    """Accents, joiners, leading zeros and negative numbers are written as they are."""
    names = ["Zürich", "007", "-3", "a-b", "می\u200cرود", "St\u00a0Gallen"]
    assert [for_terminal(name) for name in names] == names
    assert to_csv([[*names, -2.5]]) == ",".join(names) + ",-2.5\n"
