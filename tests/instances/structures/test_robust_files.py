import json

import pytest

import bnc
from bnc.robust import grid, pyramid

TRUSS = {
    "kind": "truss",
    "nodes": {"a": [0, 0], "b": [0, 1], "c": [1, 0], "d": [2, 0]},
    "fixed": ["a", "b"],
    "loads": [{"d": [0, -1]}],
    "volume": 1,
}
CIRCUIT = {
    "kind": "resistor",
    "grounded": ["1"],
    "arcs": [["1", "2"], [2, 3]],
    "currents": [{"3": 0.001}],
    "total": 10,
}


@pytest.fixture
def read(tmp_path):
    def read(base, **changes):
        (tmp_path / "x.json").write_text(json.dumps({**base, **changes}))
        return bnc.read(tmp_path / "x.json")

    return read


def test_default_bars_skip_fixed_pairs_and_overlaps(read):
    """a–b is fixed at both ends, and a–d passes through c."""
    assert read(TRUSS).members == [["a", "c"], ["b", "c"], ["b", "d"], ["c", "d"]]


def test_a_perturbation_is_a_radius_or_columns(read):
    """Q = rI either way; in series the optimum is (Σ|current|)²/total."""
    columns = [{"2": 1e-4}, {"3": 1e-4}]
    round_, listed = (bnc.solve(read(CIRCUIT, perturbation=q)).objective for q in (1e-4, columns))
    assert round_ == pytest.approx(listed, rel=1e-6, abs=0)
    assert bnc.solve(read(CIRCUIT)).objective == pytest.approx(4e-7, abs=0, rel=1e-9)


def test_the_digest_follows_the_data_and_not_the_layout(read):
    """Another order of nodes is the same instance; any other number is not."""
    shuffled = dict(reversed(TRUSS["nodes"].items()))
    assert read(TRUSS, nodes=shuffled).digest() == read(TRUSS).digest()
    changes = [{}, {"modulus": 2}, {"occasional": 0.1}, {"areas": [1]}, {"supports": {"c": "y"}}]
    assert len({read(TRUSS, **change).digest() for change in changes}) == len(changes)


@pytest.mark.parametrize(
    ("base", "changes", "message"),
    [
        (TRUSS, {"ocasional": 1}, "did you mean 'occasional'"),
        (TRUSS, {"fixed": ["z"]}, "fixed: unknown node 'z'"),
        (TRUSS, {"bars": [["a", "c"], ["c", "a"]]}, r"bars\[1\]: is listed twice"),
        (TRUSS, {"bars": [["c", "c"]]}, "both ends are the same"),
        (TRUSS, {"bars": []}, "bars: expected from 1"),
        (TRUSS, {"loads": [{"d": [1, 2, 3]}]}, r"loads\[0\].d: expected 2 numbers"),
        (TRUSS, {"loads": [{"a": [1, 2]}]}, "none acts on a free node"),
        (TRUSS, {"loads": [], "occasional": 1}, "none acts on a free node"),
        (TRUSS, {"nodes": {"a": [0, 0], "b": [0, 0]}}, "same place"),
        (TRUSS, {"nodes": {"a": [0, 0], "b": [0, 0, 1]}}, "the same for every node"),
        (TRUSS, {"supports": {"c": "z"}}, "letters among 'xy'"),
        (TRUSS, {"volume": 0}, "volume: expected a positive"),
        (TRUSS, {"areas": [1, -1]}, r"areas\[1\]"),
        (TRUSS, {"max_bars": 1.5}, "max_bars: expected a whole"),
        (TRUSS, {"occasional_limit": 3}, "need 'occasional'"),
        (CIRCUIT, {"currents": [{"9": 1}]}, r"currents\[0\]: unknown node"),
        (CIRCUIT, {"currents": [{"2": 1e200}]}, "at most 1e40"),
        (CIRCUIT, {"perturbation": -1}, "perturbation: expected"),
        (CIRCUIT, {"arcs": [["1", "2", "3"]]}, "expected 2 entries"),
    ],
)
def test_bad_input_names_the_file_the_place_and_the_cause(read, base, changes, message):
    """In one line."""
    with pytest.raises(bnc.InputError, match=f"x.json.*{message}"):
        read(base, **changes)


def test_generators_give_the_published_ground_structures():
    """The counts of Table 7.3, and a cube of cells in space."""
    assert [len(pyramid(sides)) for sides in (3, 4, 5)] == [12, 22, 35]
    assert grid(9, 9).digest() == bnc.read("console").digest()
    assert len(grid(3, 2, 2, reach=1)) == 2 * (16 + 6)
