import itertools

import numpy as np
import pytest

import bnc
from bnc.instances.reading import read_source
from bnc.instances.source import Source

LABELS = {
    "words": ["Zürich", "b", "007", "d", "St Gallen", "f", "g"],
    "numbers": list("1234567"),
    "zeros": [f"0{k}" for k in range(1, 8)],
}


def random_weights(rng, density):
    size = rng.integers(3, 8)
    upper = np.triu(
        rng.integers(10, 900, (size, size)) / 4 * (rng.random((size, size)) < density), 1
    )
    for i, j in itertools.pairwise(rng.permutation(size)):
        upper[min(i, j), max(i, j)] = rng.integers(10, 900) / 4
    # Zeros all along a bare triangle's edge would be its diagonal.
    return upper + upper.T if upper.diagonal(1).any() else random_weights(rng, density)


def saved(rng, weights, part, diagonal, zero, labels):
    """The matrix as a spreadsheet might hold it, with a title and spacing thrown in at random."""
    size = len(weights)
    kept = {"upper": np.less, "lower": np.greater, "whole": np.not_equal}[part]
    rows = [
        [
            diagonal if i == j else (f"{w:g}" if w else zero) * bool(kept(i, j))
            for j, w in enumerate(row)
        ]
        for i, row in enumerate(weights)
    ]
    if labels:
        names = LABELS[labels][:size]
        rows = [
            [rng.choice(["", "node"]), *names],
            *([n, *r] for n, r in zip(names, rows, strict=True)),
        ]
    if labels or diagonal or zero:
        if rng.random() < 0.3:
            rows.insert(rng.integers(len(rows) + 1), [""] * len(rows[0]))
        if rng.random() < 0.3:
            at = rng.choice([0, len(rows[0]), rng.integers(2, len(rows[0]))])
            rows = [[*row[:at], "", *row[at:]] for row in rows]
    if rng.random() < 0.3:
        title = [["Links in 2024"], ["Nodes", str(size)]][: rng.integers(1, 3)]
        rows = [row + [""] * (len(rows[0]) - len(row)) for row in title] + rows
    text = "".join(";".join(row).replace(".", ",") + "\n" for row in rows)
    return text if rng.random() < 0.5 else text.replace(",", ".").replace(";", ",")


@pytest.mark.parametrize("labels", [None, *LABELS])
@pytest.mark.parametrize("part", ["whole", "upper", "lower"])
def test_no_layout_is_misread(part, labels):
    """Every layout gives the right graph. An empty diagonal or a bare triangle may be doubtful."""
    rng = np.random.default_rng(0)
    for diagonal, zero, density, _ in itertools.product(("0", ""), ("0", ""), (0.2, 1), range(12)):
        weights = random_weights(rng, density)
        text = saved(rng, weights, part, diagonal, zero, labels)
        try:
            problem = read_source(Source("g.csv", text))
        except bnc.InputError as error:
            assert "write 0 on the diagonal" in str(error), text
            assert not diagonal or (part != "whole" and not labels), text
            continue
        laplacian = problem.candidates.laplacian()
        assert np.array_equal(np.diag(laplacian.diagonal()) - laplacian, weights), text
        assert not labels or list(problem.nodes) == LABELS[labels][: len(weights)], text


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\na,0,4,2\nb,4,0,3\nc,2,3,0",
        ",c,a,b\na,2,0,4\nb,3,4,0\nc,0,2,3",
        ",b,c\na,4,2\nb,,3",
        ",a,b\nb,4,\nc,2,3",
        "a b c\na 0 4 2\nb 0 3\nc 0",
        "a,4,2\nb,3\nc",
        "Weights\na,0\nb,4,0\nc,2,3,0",
        "Year,2024\n,a,b,c\na,-,4,2\nb,4,-,3\nc,2,3,-",
        '"a","b","c"\n"a",0,4,2\n"b",4,0,3\n"c",2,3,0',
    ],
)
def test_labels_place_the_weights(text):
    """Columns in another order or case, and triangles cut close, are matched to rows by name."""
    expected = bnc.GraphProblem.from_edges([("a", "b", 4), ("a", "c", 2), ("b", "c", 3)])
    assert read_source(Source("g.csv", text)).digest() == expected.digest()
