"""Bad input gets one line with the file, the place and the cause, and exit status 2."""

import gzip
import json
import re
import tracemalloc

import pytest

import bnc
from bnc.cli.main import main
from bnc.instances import limits
from tests.support.files import FOLDER, read_as, result_of, sample

SIZES = ["--sizes", FOLDER / "sizes.csv"]
TOWN = [FOLDER / "town.inp", "--min-pressure", "30"]
ROLES = {
    "town.inp": lambda path: [path, *SIZES, "--min-pressure", "30"],
    "sizes.csv": lambda path: [*TOWN, "--sizes", path],
    "pressures.csv": lambda path: [*TOWN, *SIZES, "--pressures", path],
}


@pytest.fixture
def refusal(capsys):
    def refusal(*arguments):
        assert main([str(argument) for argument in arguments]) == 2
        out, err = capsys.readouterr()
        assert not out and err.startswith("bnc: ") and err[:-1].isprintable()
        return err

    return refusal


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("matrix.csv", "4,0,3", "5,0,3", "not symmetric: row 1, column 2"),
        ("matrix.csv", "0,4,2.5", "NaN,4,2.5", "line 1, column 1: expected a finite number"),
        ("matrix.csv", "0,4,2.5", "about 0,4,2.5", "line 1, column 1: expected a finite number"),
        ("matrix.csv", "0,1250.5,6,0\n", "", "3 rows and 4 columns; is the file cut off"),
        ("labelled.csv", "Basel,0,1250.5,6,0\n", "", "line 1, column 5: no row has the label"),
        ("labelled.csv", "007", "Basel", "line 5: the label 'Basel' is used twice"),
        ("labelled.csv", ",3,0,6", ",3,0,-6", "line 4, column 5: the weight -6 is negative"),
        ("edges.csv", "2.5", "-2.5", "line 3, column weight: -2.5 is negative"),
        ("edges.csv", "2.5", "1e999", "line 3, column weight: expected a finite number"),
        ("edges.csv", "2.5", '"2,5"', "line 3, column weight: '2,5' has a decimal comma"),
        ("edges.csv", "2.5", "2,5", "line 3: 'no' in column 6 is under no header"),
        ("edges.csv", "existing", "exsiting", "line 1: unknown column .*did you mean 'existing'"),
        ("edges.csv", "existing", "built", "line 1: unknown column 'built'"),
        ("edges.csv", "from,to,weight,cost,existing\n", "", "needs the header from,to,weight"),
        ("edges.csv", "6,1,no\n", "6,1", "line 6: the file seems cut off"),
        ("edges.csv", "3,no", '3,"no', "line 3: a quote is never closed"),
        ("edges.csv", "2.5", "2.5\0", "line 3: not a text file"),
        ("laplacian.json", "[3, 4]", "[3, 5]", r"edges_to_augment\[3\]\[0\]: node 5 is unknown"),
        ("laplacian.json", "2.5", "NaN", r"edges_to_augment\[0\]\[1\]: expected a finite number"),
        ("laplacian.json", "augment_budget", "AUGMENT_BUDGET", "did you mean 'augment_budget'"),
        ("laplacian.json", "2}", "2,}", r"line 1, column \d+: .*a comma follows the last item"),
        ("poses.g2o", "VERTEX_SE2 3", "VERTEX_SE2 2", "line 4: pose 2 is declared twice"),
        ("poses.g2o", "0 1 1 0 0 10", "0 1 nan 0 0 10", "line 5: expected a number"),
        ("poses.g2o", "50.5", "50,5", "line 5: .*takes a decimal point"),
        ("poses.g2o", "3.14\n", "3.14\nVERTEX_SE2 4 0 0 0\n", "line 5: pose 4 has no edge"),
        ("water.json", '"id": "B"', '"id": "007"', "node '007': the id is used twice"),
        ("water.json", '"to": "B"', '"to": "C"', "pipe '2': unknown node 'C'"),
        ("water.json", '"to": "B"', '"to": "Château"', "junction 'B': no path leads to a source"),
        ("water.json", "750.5", "-750.5", r"pipes\[1\].length: expected a positive number"),
        ("water.json", "max_velocity", "max_velocty", r"pipes\[0\]: .*mean 'max_velocity'"),
        ("water.json", "750.5", '1, "length": 2', r"pipes\[1\]: the key 'length' appears twice"),
        ("water.json", "16}]}]}", "1", r"line \d+, column \d+: the file is cut off"),
        ("town.inp", "R  210", "007  210", "line 10: the node id '007' is used on line 7 too"),
        ("town.inp", "3  R ", "3  Q ", "line 15: unknown node 'Q'"),
        ("town.inp", "750.5", "-750.5", "pipe '2': the length must be positive"),
        ("town.inp", "20\n", "20\nfar 1 1\n", "junction 'far': no path leads to a source"),
        (
            "town.inp",
            "[OPTIONS]\nUnits     LPS\nHeadloss  H-W\n\n[END]\n",
            "",
            "line 15: .*cut off",
        ),
        ("sizes.csv", "16.5", "-16.5", "line 3: cost_per_m cannot be -16.5"),
        (
            "sizes.csv",
            "cost_per_m",
            "cost_per_kg",
            "line 1: 'cost_per_kg' is no price for a length",
        ),
        ("pressures.csv", "007", "7", "line 3: unknown junction '7'"),
        ("pressures.csv", "007", "Église", "line 3: junction 'Église' is listed twice"),
        ("pressures.csv", "40", "40spi", "line 3: min_pressure: unknown unit 'spi'"),
        ("blocks.dat-s", "1 2.5", "1 2,5", "line 5: more numbers than are due"),
        ("blocks.dat-s", "-3.5", "-3,5", "line 9: more numbers than are due"),
        (
            "blocks.dat-s",
            "2 1 2 2 1\n0 2 1 1 -3.5\n1 2 1 1 -1\n*INTEGER\n*1\n",
            "",
            "variable 2 has no entry; is the file cut off",
        ),
        ("blocks.dat-s", "EGER\n*1\n", "", "line 11: the file is cut off"),
        ("disc.cbf", "F 2", "F 1 2", "line 10: this line of a cone holds 3 values, not 2"),
        ("disc.cbf", "ACOORD\n2\n1 0 1\n2 1 1\n\nBCOORD\n1\n0 3.75", "", "line 18: .*cut off"),
        ("truss.json", '["a", "b"]', '["a", "c"]', "fixed: unknown node 'c'"),
        ("truss.json", '"b": [0, 1]', '"a": [0, 1]', "nodes: the key 'a' appears twice"),
        ("truss.json", '"volume": 1', '"volume": -1', "volume: expected a positive number"),
        ("resistor.json", "0.001", "Infinity", r"currents\[0\].é: expected a finite number"),
        ("resistor.json", "grounded", "ground", "did you mean 'grounded'"),
    ],
    ids=lambda value: value[:14],
)
def test_a_fault_in_a_file(tmp_path, refusal, name, old, new, message):
    """The command and `bnc.read` give the same line, which starts with the file at fault."""
    path = tmp_path / name
    assert old in sample(name)
    path.write_text(sample(name).replace(old, new), encoding="utf-8")
    line = refusal("solve", *ROLES.get(name, lambda path: [path])(path))
    assert re.match(f"bnc: {re.escape(str(path))}: .*{message}", line)
    with pytest.raises(bnc.InputError, match=message):
        read_as(name, path)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "the file is empty"),
        (b"PK\x03\x04\0\0", "save the sheet as CSV"),
        (gzip.compress(b"0,1\n1,0\n")[:-9], "gzip data is cut off"),
        ("0,1\n1,0\n".encode("utf-16")[:-1], "cut off inside a character"),
        (b"from;to;weight\na;b;1.250\nb;c;900\n", "line 2, column weight: .*decimal or thousands"),
        (b"from\tto\tweight\na\tb\t1,250\n", "line 2, column weight: .*decimal or thousands"),
        (b"from,to,weight\na,b,1\nb,a,1\nb,c,2\nc,b,2\n", "listed in both directions"),
        (b"5,0,0\n4,7,0\n2,3,9\n", "whether this triangle includes the diagonal"),
        (b'{"kind": "trus"}', "did you mean 'truss'"),
        (b"diameter_mm,cost_per_m\n100,20\n", "it goes with --sizes"),
        (result_of("edges.csv").read_bytes(), "a result file, not an instance"),
    ],
    ids=range(11),
)
def test_a_file_that_cannot_be_trusted(tmp_path, refusal, data, message):
    """What is doubtful, damaged or no instance is refused with its cause."""
    (tmp_path / "a").write_bytes(data)
    assert re.match(f"bnc: .*a: .*{message}", refusal("solve", tmp_path / "a"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["two-loop", "--budget", "3"], "--budget does not apply to a pipe network"),
        (["n8-1", "--min-pressure", "3"], "--min-pressure does not apply to a weight matrix"),
        ([FOLDER / "disc.cbf", "--hub", "1"], "--hub does not apply"),
        (["n8-1", "--budget", "-1"], "budget"),
        (["n8-1", "--budget", "2.5"], "budget"),
        (["n8-1", "--cost-budget", "nan"], "cost.budget"),
        (["n8-1", "--cost-budget", "5"], "no costs"),
        (["n8-1", "--topology", "ring"], "'cycle'"),
        (["n8-1", "--time-limit", "nan"], "time"),
        (["n8-1", "--gap", "-1"], "gap"),
        (["n8-1", "--start", FOLDER / "matrix.csv"], "matrix.csv: line 1"),
        (["n8-1", "--start", result_of("water.json")], "water.json: "),
        (TOWN, "give --sizes"),
        ([*TOWN, "--sizes", "absent.csv"], "absent.csv: no such file"),
        ([*TOWN, *SIZES, "--max-velocity", "0"], "--max-velocity: it must be positive"),
        ([*TOWN, *SIZES, "--max-pressure", "inf"], "--max-pressure: expected a number"),
        ([*TOWN, *SIZES, "--max-pressure", "20"], "is below the minimum"),
        ([*TOWN, *SIZES, "--pipes", "9"], "--pipes: unknown pipe '9'"),
        ([*TOWN, *SIZES, "--pipes", ","], "--pipes: it names no pipe"),
        ([FOLDER], "is a directory"),
        (["two\nloop"], r"two\\nloop: no such file .*did you mean 'two-loop'"),
    ],
)
def test_a_bad_option(refusal, arguments, message):
    """An option that is wrong, or does not apply, is named."""
    assert re.search(message, refusal("solve", *arguments))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format: 2 is newer"),
        ({"status": "optimum"}, "status: .*did you mean 'optimal'"),
        ({"objectve": 1}, "did you mean 'objective'"),
        ({"bound": float("nan")}, "bound: expected a finite number"),
        ({"kind": "conic", "solution": {"x": [1e200]}}, r"solution.x\[0\]: .*within ±1e100"),
        ({"solution": []}, "solution: expected an object"),
        ({"stats": {"seconds": "long"}}, "stats.seconds: expected a number"),
        ({"options": {"budget": -1}}, "options.budget: expected a number that is 0 or more"),
        ({"options": {"sizes": "other.csv"}}, "options.sizes: expected a list"),
    ],
)
def test_a_bad_result(tmp_path, refusal, change, message):
    """`verify` and `--start` both name the result file and the field."""
    path, instance = tmp_path / "r.json", FOLDER / "edges.csv"
    path.write_text(json.dumps(json.loads(result_of("edges.csv").read_text()) | change))
    assert re.search(f"r.json: .*{message}", refusal("verify", instance, path))
    assert re.search(f"r.json: .*{message}", refusal("solve", instance, "--start", path))


def many(pattern, count):
    return "".join(pattern.format(k) for k in range(count))


LOADS = '"fixed": ["0"], "loads": [{"1": [0, 1]}], "volume": 1}'
HUGE = {
    "may declare 2 to 250,000 nodes": '{"num_nodes": 4000000, "edges_to_augment": []}',
    "nested deeper than the limit of 32": '{"pipes": ' + "[" * 100_000,
    "a matrix may have 5,000 nodes": "1," * 6_000 + "1\n" + "1\n" * 6_000,
    "19,000,000 variables are more than": "VER\n1\nVAR\n19000000 1\nF 19000000\n",
    "19,000,000 rows are more than": "VER\n1\nVAR\n1 1\nF 1\nCON\n19000000 1\nQ 19000000\n",
    "order is 6000, but must be from 1 to 2,000": "VER\n1\nPSDVAR\n1\n6000\n",
    "2,001,000 variables are more than": "VER\n1\nPSDVAR\n1\n2000\n",
    "the count is 999999999": "VER\n1\nINT\n999999999\n",
    "19,000,000 entries in the blocks": "1\n1\n-19000000\n1\n1 1 1 1 1\n",
    "numbers for the costs|before the costs": "19000000\n1\n2\n1\n1 1 1 1 1\n",
    "bars: must be listed": '{"nodes": {'
    + many('"{0}": [{0}, 1], ', 1100)
    + '"z": [0, 0]}, '
    + LOADS,
}


@pytest.mark.parametrize("message", HUGE)
def test_a_small_file_cannot_ask_for_much_memory(tmp_path, message):
    """A declared size is refused before anything of that size exists."""
    (tmp_path / "small").write_text(HUGE[message])
    for name in ("disc.cbf", "truss.json"):
        bnc.read(FOLDER / name)  # So that imports are not counted.
    tracemalloc.start()
    try:
        with pytest.raises(bnc.InputError, match=message):
            bnc.read(tmp_path / "small")
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


def test_limits_on_the_file_itself(tmp_path, monkeypatch):
    """Size, unpacked size and the number of lines are limited."""
    monkeypatch.setattr(limits, "MAX_BYTES", 2**20)
    monkeypatch.setattr(limits, "MAX_LINES", 1000)
    large = b"0" * (2**20 + 1)
    for data, cause in (large, "1 MiB"), (gzip.compress(large), "1 MiB"), (b"\n" * 1001, "lines"):
        (tmp_path / "large").write_bytes(data)
        with pytest.raises(bnc.InputError, match=f"limit of .*{cause}"):
            bnc.read(tmp_path / "large")


def test_limits_on_a_pipe_network(tmp_path, monkeypatch):
    """Pipes times sizes, and the work of one analysis, are limited."""
    pipes = "[PIPES]\n" + many("p{0} R 007 1 1 1\n", 1500)
    (tmp_path / "a.inp").write_text(sample("town.inp").replace("[PIPES]\n", pipes), "utf-8")
    sizes = [{"diameter_mm": k + 1, "cost_per_m": k} for k in range(1500)]
    with pytest.raises(bnc.InputError, match="limit of 2,000,000 options"):
        bnc.read(tmp_path / "a.inp", sizes=sizes, min_pressure=30)
    monkeypatch.setattr("bnc.water.problem.topology.MOST_FILL", 3)
    with pytest.raises(bnc.InputError, match="too densely looped"):
        bnc.read("hanoi")
