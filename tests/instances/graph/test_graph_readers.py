import json

import numpy as np
import pytest

import bnc

MATRIX = [[0, 4, 2.5, 0], [4, 0, 3, 7], [2.5, 3, 0, 6], [0, 7, 6, 0]]
EDGE_2D = "EDGE_SE2 {} {} 1 0 0 10 0 0 10 0 {}\n"


@pytest.fixture
def read(tmp_path):
    def read(text, name="graph.csv", **options):
        (tmp_path / name).write_text(text)
        return bnc.read(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("0,4,2.5,0\n4,0,3,7\n2.5,3,0,6\n0,7,6,0", None),
        (",4,2.5,\n4,,3,7\n2.5,3,,6\n,7,6,", None),
        ("My network;;;\n\n;0;4;2,5;0\n;4;0;3;7\n;;;;\n;2,5;3;0;6\n;0;7;6;0", None),
        ("0 4 2.5 0\n4 0 3 7\n2.5 3 0 6\n0 7 6 0", None),
        (",4,2.5,\n,,3,7\n,,,6\n,,,", None),
        (",4,2.5,0\n,,3,7\n,,,6", None),
        ("0,4,2.5,0\n,0,3,7\n,,0,6", None),
        ("0\n4,0\n2.5,3,0\n0,7,6,0", None),
        ("4\n2.5,3\n0,7,6", None),
        ("0,4,2.5,0\n0,3,7\n0,6\n0", None),
        (",é,b,c,d\né,0,4,2.5,0\nb,4,0,3,7\nc,2.5,3,0,6\nd,0,7,6,0", "ébcd"),
        ("node,a,b,c,d\na,,4,2.5\nb,,,3,7\nc,,,,6\nd", "abcd"),
        ("a,b,c,d\na,0,4,2.5,0\nb,4,0,3,7\nc,2.5,3,0,6\nd,0,7,6,0", "abcd"),
        ("a,b,c,d\n0,4,2.5,0\n4,0,3,7\n2.5,3,0,6\n0,7,6,0", "abcd"),
        ("a,0,4,2.5,0\nb,4,0,3,7\nc,2.5,3,0,6\nd,0,7,6,0", "abcd"),
        ("a\nb,4\nc,2.5,3\nd,0,7,6", "abcd"),
        (",0,1,2,3\n0,0,4,2.5,0\n1,4,0,3,7\n2,2.5,3,0,6\n3,0,7,6,0", "0123"),
        ("0,1,2,3\n0,4,2.5,0\n4,0,3,7\n2.5,3,0,6\n0,7,6,0", "0123"),
    ],
)
def test_matrix_forms(read, text, names):
    """Labels, triangles, titles and spacing all give the same graph."""
    problem = read(text)
    assert list(problem.nodes) == list(names or range(1, 5))
    laplacian = problem.candidates.laplacian()
    assert (np.diag(laplacian.diagonal()) - laplacian).tolist() == MATRIX


def test_edge_list(read):
    """Names stay text, existing edges need no cost, and a repeated pair is a second edge."""
    text = "Weight,From,To,Cost,Existing\n2,007,b,,yes\n3,b,c,5,\n4,c,b,6,0\n0,c,d,1,no\n"
    problem = read(text, cost_budget=5)
    assert problem.nodes == ("007", "b", "c", "d")
    assert problem.existing.weights.tolist() == [2]
    assert (problem.candidates.weights.tolist(), problem.costs.tolist()) == ([3, 4], [5, 6])
    assert problem.options == {"cost_budget": 5}


def test_laplacian_opt_budget(read):
    """The file's budget applies unless one is given, even 0."""
    edges = [[[1, 2], 1.5], [[2, 3], 2], [[1, 3], 1]]
    text = json.dumps({"num_nodes": 3, "edges_to_augment": edges, "augment_budget": 3})
    assert [read(text, "g.json", budget=k).budget for k in (None, 2, 0)] == [3, 2, 0]


def test_g2o_weights(read):
    """Consecutive poses are joined already, and the weight is the rotation's precision."""
    edges = [(0, 1, 5), (2, 1, 6), (0, 2, 7)]
    plane = read("FIX 0\n" + "".join(EDGE_2D.format(*edge) for edge in edges), "g.g2o")
    assert (plane.existing.weights.tolist(), plane.candidates.weights.tolist()) == ([5, 6], [7])
    rotation = np.array([[4, 1, 0], [1, 3, 0.5], [0, 0.5, 2]])
    information = np.eye(6)
    information[3:, 3:] = rotation
    entries = " ".join(map(str, information[np.triu_indices(6)]))
    space = read(f"EDGE_SE3:QUAT 0 1 0 0 0 0 0 0 1 {entries}", "g.g2o")
    assert space.existing.weights == pytest.approx([1.5 / np.trace(np.linalg.inv(rotation))])


def test_g2o_agrees_with_laplacian_opt(public):
    """Another project's conversion of the same pose graph has the same edges and weights."""
    ours, theirs = (bnc.read(public / "slam" / f"intel.{kind}") for kind in ("g2o", "json"))
    for part in ("existing", "candidates"):
        difference = (
            getattr(ours, part).sparse_laplacian() - getattr(theirs, part).sparse_laplacian()
        )
        assert abs(difference).max() < 1e-6


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.csv", "0,1,2\n1,0,3\n2,4,0", "not symmetric: row 2, column 3"),
        ("g.csv", "0,1,2\n1,0,3", "not square"),
        ("g.csv", "0,1,2\n1,0,-3\n2,-3,0", "line 2, column 3: .* negative"),
        ("g.csv", "0,1,2\n1,0,inf\n2,3,0", "line 2, column 3: expected a finite"),
        ("g.csv", "0,nan\nnan,0", "line 1, column 2: expected a finite"),
        ("g.csv", ",1,2,3\n1,,5,6\n2,5,,7\n3,6,7,", "labels or weights"),
        ("g.csv", "1,2,3\n,1,4\n,,1", "includes the diagonal"),
        ("g.csv", ",a,a,b\na,0,1,1\na,1,0,1\nb,1,1,0", "used twice"),
        ("g.csv", "hello\nworld", "neither"),
        ("g.csv", "from,to,wieght\na,b,1", "weight"),
        ("g.csv", "from,to,weight\na,,1", "line 2, column to: no node name"),
        ("g.csv", "from,to,weight,existing\na,b,1,maybe", "line 2, column existing"),
        ("g.csv", "from,to,weight,cost\na,b,1,2\nb,c,1,", "line 3, column cost"),
        ("g.json", '{"num_nodes": 2, "edges_to_augment": [[[1, 3], 1]]}', "node 3 is unknown"),
        ("g.json", '{"num_nodes": 1e12, "edges_to_augment": []}', "num_nodes"),
        ("g.g2o", "EDGE_SE2 0 1 1 0", "line 1: EDGE_SE2 takes 11"),
        ("g.g2o", EDGE_2D.format(0, 1, -1), "positive definite"),
        ("g.g2o", "VERTEX_SE2 0 0 0 0\n" + EDGE_2D.format(0, 1, 1), "line 2: pose 1 is unknown"),
    ],
)
def test_bad_files(read, name, text, message):
    """The message names the file, the place and the cause."""
    with pytest.raises(bnc.InputError, match=f"{name}: .*{message}"):
        read(text, name)
