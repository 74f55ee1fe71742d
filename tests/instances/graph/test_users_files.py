"""Graphs in the files that people have, read and written back."""

import json
import random
import re

import networkx as nx
import numpy as np
import pytest
from scipy.io import mmread, mmwrite

import bnc
from tests.support.cli import bnc_command
from tests.support.damage import ROUNDS, fuzz

WRITERS = {
    "graphml": nx.write_graphml,
    "gml": nx.write_gml,
    "gexf": nx.write_gexf,
    "net": nx.write_pajek,
    "edgelist": nx.write_edgelist,
    "txt": nx.write_weighted_edgelist,
    "mtx": lambda graph, path: mmwrite(path, nx.to_scipy_sparse_array(graph)),
    "json": lambda graph, path: path.write_text(json.dumps(node_link(graph))),
}
READERS = {
    "graphml": nx.read_graphml,
    "gml": nx.read_gml,
    "gexf": nx.read_gexf,
    "net": nx.read_pajek,
    "edgelist": nx.read_edgelist,
    "mtx": lambda path: nx.from_scipy_sparse_array(mmread(path)),
    "nodelink.json": lambda path: nx.node_link_graph(with_both_keys(path)),
    "xlsx": None,
}
GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{}</graphml>'
ABC = '<node id="a"/><node id="b"/><node id="c"/>'
POSE = "EDGE_SE2 {} {} 1 0 0 10 0 0 10 0 {}\n"


def node_link(graph):
    links = [{"source": i, "target": j, **data} for i, j, data in graph.edges(data=True)]
    return {"directed": graph.is_directed(), "nodes": [{"id": n} for n in graph], "links": links}


def with_both_keys(path):
    """networkx has changed its mind about the key."""
    document = json.loads(path.read_text())
    return document | {"links": document["edges"]}


def weighted_graph():
    graph, rng = nx.florentine_families_graph(), random.Random(1)
    for _, _, data in graph.edges(data=True):
        data["weight"] = rng.choice([0.5, 2.0, 1e-05, 3.25])
    return graph


def spectrum(edges):
    return pytest.approx(np.linalg.eigvalsh(edges.laplacian()), abs=1e-12)


def edges_of(problem):
    edges = problem.existing + problem.candidates
    ends = zip(edges.tails, edges.heads, edges.weights, strict=True)
    return " ".join(f"{problem.nodes[i]}{problem.nodes[j]}:{w:g}" for i, j, w in ends)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "graph").write_text(text, encoding="utf-8")
        return bnc.read(tmp_path / "graph", **options)

    return read


@pytest.mark.parametrize("suffix", WRITERS)
def test_what_networkx_and_scipy_write(tmp_path, suffix):
    """It is the same graph, also with every edge in both directions, and gets no warning."""
    graph, path = weighted_graph(), tmp_path / f"g.{suffix}"
    for form in graph.to_directed(), graph:
        WRITERS[suffix](form, path)
        problem = bnc.read(path.rename(tmp_path / "no-suffix"))
        assert nx.laplacian_spectrum(graph) == spectrum(problem.candidates)
    assert not any("Warning" in note for note in problem.notes)
    assert suffix == "mtx" or set(problem.nodes) == set(graph)


@pytest.mark.parametrize("suffix", WRITERS)
def test_damage(tmp_path, suffix):
    """A damaged file is read, or refused in one line that names it."""
    WRITERS[suffix](
        weighted_graph().subgraph(["Medici", "Ridolfi", "Tornabuoni", "Strozzi"]),
        tmp_path / f"g.{suffix}",
    )
    fuzz(
        tmp_path / f"g.{suffix}", tmp_path / "damaged", lambda path: bnc.read(path).digest(), ROUNDS
    )


@pytest.mark.parametrize(
    ("text", "edges", "note"),
    [
        ("# From\tTo\n0\t1\n1\t0\n1\t2\n2\t1\n2\t2\n", "01:1 12:1", "counts once.*1 self-loop"),
        ("# Directed, from x to y\n0 1\n1 0\n1 2\n2 3\n", "01:1 12:1 23:1", "directed.*1 of the 3"),
        ("% sym, weighted\n% 3 3 3\n1 2 5\n2 3 6\n3 1 7\n", "12:5 23:6 31:7", "third column"),
        ("a b\nb c 2\nc a\n", "ab:1 bc:2 ca:1", "2 edges of 3 had no weight"),
        ("a,b\nb,c\na,b\n", "ab:1 bc:1 ab:1", "repeat"),
        ("My network\n1 2\n2 3\n4 3\n", "12:1 23:1 43:1", "title"),
        ("person,friend\na,b\nb,c\n", "personfriend:1 ab:1 bc:1", "If it is a header"),
        ("4 3\n1 2\n2 3\n2 4\n", "43:1 12:1 23:1 24:1", "counts the nodes"),
        ("Node 1;Node 2;Weight\na;b;2,5\nb;c;3\n", "ab:2.5 bc:3", "are the ends"),
        ("# from to weight\na b 2\nb c 3\n", "ab:2 bc:3", None),
        ("# from,to\na,b\n# added in May, 2024\nb,c\n", "ab:1 bc:1", None),
        ("from,to\na,b\nb,c\n", "ab:1 bc:1", None),
        ("from,to,weight\na,b,\nb,c,3\n", "ab:1 bc:3", "1 edge of 2 had no weight"),
        ("Source,Target,Type,Id,Label,Weight\na,b,Undirected,0,,2\n", "ab:2", None),
        ("Source,Target,Type,Weight\na,b,Directed,2\nb,c,Directed,3\n", "ab:2 bc:3", "directed"),
        ("from,to,weight\na,b,2\nb,a,2\nb,c,3\n", "ab:2 ba:2 bc:3", "same edges twice"),
        ("from,to,weight\nm,p,2\nM,p,3\n", "mp:2 Mp:3", "letter case.*'m' and 'M'"),
        ("from,to\nSt. A,b\nSt A,b\n", "St. Ab:1 St Ab:1", "punctuation"),
        ("from,to\n1-12,11-2\n-1,1\n1,1-12\n", "1-1211-2:1 -11:1 11-12:1", None),
        ("0 1\n1 2\n", "12:1", "may be an edge list"),
        ("0 1 2\n1 0 3\n2 3 0\n", "12:1 13:2 23:3", None),
        ("(0, 1) (0, 2) {'weight': np.float64(2.5)}\n", "(0, 1)(0, 2):2.5", None),
        (
            GRAPHML.format(
                '<key id="w" for="edge" attr.name="Weight" attr.type="double"><default>4</default>'
                f'</key><graph edgedefault="undirected"><node id="g"><graph>{ABC}'
                '<edge source="a" target="b"/></graph></node>'
                '<edge source="b" target="c" directed="true"><data key="w">2</data></edge></graph>'
            ),
            "ab:4 bc:2",
            "directed",
        ),
        (
            f'<gexf xmlns="http://gexf.net/1.3"><graph><nodes>{ABC}</nodes><edges>'
            '<edge source="a" target="b" weight="2"/><edge source="b" target="c" type="mutual"/>'
            "</edges></graph></gexf>",
            "ab:2 bc:1",
            "no weight",
        ),
        (
            'Creator "x"\ngraph\n[ node [ id 1 ] node [ id 2 ]'
            " edge [ source 1 target 2 weight 1e-05 ] edge [ source 1 target 2 weight 3 ] ]",
            "12:1e-05 12:3",
            None,
        ),
        (
            "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 value 3 ] ]",
            "12:1",
            "'value'",
        ),
        (
            "*Vertices 3\n*Arcs\n*Edgeslist\n1 2 3\n*Edges\n2 3 4 c Red\n",
            "12:1 13:1 23:4",
            "no weight",
        ),
        ("*vertices 3\n*matrix\n0 2 0\n0 0 3\n0 0 0\n", "12:2 23:3", "directed"),
        ('*vertices 2\n1 "a"\n2 "b c"\n*matrix\n0 2\n2 0\n', "ab c:2", "counts once"),
        ("%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2", "21:1 32:1", None),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n3\n-3\n3\n", "21:3", "Laplacian"),
        (
            "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 4\n3 2 5\n",
            "12:4 32:5",
            "directed",
        ),
        (
            '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}',
            "ab:1",
            None,
        ),
    ],
    ids=lambda value: str(value)[:16],
)
def test_nothing_is_misread_in_silence(read, text, edges, note):
    """The edges are as listed here, with a note on each thing that was assumed."""
    problem = read(text)
    assert edges_of(problem) == edges
    assert re.search(note, " ".join(problem.notes)) if note else not problem.notes


def test_named_weights_and_costs_with_a_sign(read):
    """Any column may be the weight, or none."""
    text = 'from,to,Capacity (MW),length,cost\na,b,2,9,"$1,200.50"\nb,c,3,8,$7\n'
    problem = read(text, weight="capacity mw")
    assert (edges_of(problem), problem.costs.tolist()) == ("ab:2 bc:3", [1200.5, 7])
    assert edges_of(read(text, **problem.options)) == "ab:2 bc:3"
    assert edges_of(read(text, weight=None)) == "ab:1 bc:1"
    with pytest.raises(bnc.InputError, match=r"unknown column.*--weight"):
        read(text)


LAUGHS = '<!DOCTYPE g [<!ENTITY a "ha"><!ENTITY b "&a;&a;&a;">]>'
BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAUGHS + GRAPHML.format('<graph><node id="&b;"/></graph>'), "line 1: .*entities"),
        (LAUGHS + "<gexf><graph/></gexf>", "line 1: .*entities"),
        (f'<graphml xmlns:y="{"y" * 1000}"/>', "namespace"),
        ("<graphml>" + "<a>" * 1000, "nested deeper"),
        ("<graphml>\n<graph>", "line 2: the file is cut off"),
        ('<?xml version="1.0"?><svg/>', "neither GraphML nor GEXF"),
        (GRAPHML.format("<graph/><graph/>"), "2 graphs"),
        (GRAPHML.format(f'<graph>{ABC}<edge source="a" target="d"/></graph>'), "edge 1: .*'d'"),
        (
            GRAPHML.format(
                f"<graph>{ABC}" + 2 * '<edge id="e" source="a" target="b"/>' + "</graph>"
            ),
            "same id",
        ),
        ("graph [" + " a [" * 5000, "not valid GML"),
        ("*Vertices 19000000\n*Edges\n1 2\n", "line 1: .*250,000"),
        ("*Vertices 3\n*Edges\n1 2 2,5\n", "line 3: .*decimal point"),
        (BANNER + "19000000 19000000 1\n1 2 1\n", "line 2: .*250,000"),
        (BANNER + "3 3 4000000000\n1 2 1\n", "cut off"),
        (BANNER + "3 3 1\n1 2 2,5\n", "line 3: .*decimal point"),
        (BANNER + "3 3 2\n1 2 2\n2 3 -1\n", "both signs"),
        ('{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', r"links\[0\].target"),
        ("from,to,cost\na,b,$1\nb,c,€2\n", "line 3, column cost: .*two currencies"),
        ("Station A,Station B,Length\na,b,2\nb,c,3\n", "unknown column 'length'.*--weight"),
        ("a,b,NaN\nb,c,2\nc,a,3\n", "line 1, column weight"),
        ("0,4,2\n4,0,3\n2,3,0\n1,7,6\n", "not square"),
        ("0.5,4\n1.5,2\n2.5,3\n1,7\n", "not square"),
        ("a b {'weight': open('x')}\n", "line 1: expected plain attributes"),
    ],
    ids=lambda value: value[:16],
)
def test_refusals(read, text, message):
    """What is unsafe, too large or unclear is refused with its cause."""
    with pytest.raises(bnc.InputError, match=f"graph: .*{message}"):
        read(text)


@pytest.mark.parametrize("suffix", READERS)
def test_a_design_is_written_back(tmp_path, capsys, suffix):
    """bnc and networkx both read it as a graph with the result's λ₂, and with its attributes."""
    graph = nx.relabel_nodes(nx.path_graph(5), dict(enumerate(["=1+1", "<é&>", "007", "a'b", "z"])))
    graph.nodes["z"].update({"label": "end", "floor area": 3, "type": [1, 2]})
    graph.nodes["007"]["floor area"] = 2.5
    graph.edges["007", "a'b"].update(weight=2.5, road="A#1")
    document = node_link(graph) | {"nodes": [{"id": n, **at} for n, at in graph.nodes.items()]}
    source, out, saved = tmp_path / "g.json", tmp_path / f"d.{suffix}", tmp_path / "r.json"
    source.write_text(json.dumps(document))
    flags = ["--candidates", "missing", "--new-weight", 0.5, "--budget", 1]
    assert bnc_command(capsys, "solve", source, *flags, "--out", out, "--out", saved).status == 0
    assert bnc_command(capsys, "verify", source, saved).status == 0
    value, again = bnc.read_result(saved).objective, bnc.read(out, candidates="missing")
    assert again.evaluate(np.zeros(5, bool)) == pytest.approx(value)
    assert suffix == "mtx" or set(again.nodes) == set(graph)
    if READERS[suffix]:
        design = nx.Graph(READERS[suffix](out))
        assert nx.laplacian_spectrum(design)[1] == pytest.approx(value)
        assert suffix in ("net", "mtx") or design.edges["007", "a'b"]["road"] == "A#1"


def test_a_format_that_cannot_hold_the_design(tmp_path, capsys):
    """It is refused before the solve."""
    (tmp_path / "g.csv").write_text("from,to\nNew York,b\n")
    for name, cause in ("d.edgelist", "'New York'"), ("d.g2o", "only a g2o"), ("d.dot", ".graphml"):
        command = bnc_command(capsys, "solve", tmp_path / "g.csv", "--out", tmp_path / name)
        assert command.status == 2 and cause in command.err


def test_two_robots(tmp_path, capsys):
    """A closure from one's last pose to the next one's first is no odometry, and may be dropped."""
    a, b = ord("a") << 56, ord("b") << 56
    odometry = [POSE.format(first + k, first + k + 1, 50) for first in (a, b) for k in (0, 1)]
    closures = [POSE.format(*edge) for edge in [(a + 2, b, 40), (a + 1, b + 1, 30), (a, b + 2, 20)]]
    lines = [line.replace("\n", "\r\n").encode() for line in ["# é\n", *closures, *odometry]]
    source, out = tmp_path / "g.g2o", tmp_path / "kept.g2o"
    source.write_bytes(b"".join(lines))
    command = bnc_command(capsys, "solve", source, "--budget", 1, "--json", "--out", out)
    assert json.loads(command.out)["objective"] == pytest.approx(15.4176356642)
    assert out.read_bytes() == b"".join([lines[0], lines[2], *lines[4:]])


def test_landmarks_priors_and_switches(read):
    """A landmark's id may lie between two poses'. A switchable edge is always a closure."""
    problem = read(
        "VERTEX_SE2 0 0 0 0\nVERTEX_XY 1 0 0\nVERTEX_SE2 2 0 0 0\nVERTEX_SWITCH 9 1\n"
        "EDGE_SE2_XY 0 1 1 1 1 0 1\nEDGE_PRIOR_SE2 0 0 0 0 1 0 0 1 0 1\nEDGE_SWITCH_PRIOR 9 1 1\n"
        "EDGE_SE2_SWITCHABLE 0 2 9 1 0 0 10 0 0 10 0 7\n" + POSE.format(0, 2, 5)
    )
    assert (problem.existing.weights.tolist(), problem.candidates.weights.tolist()) == ([5], [7])
    assert "1 landmark, 1 landmark observation, 1 prior" in problem.notes[0]
    far = read("".join(POSE.format(i, j, 1) for i, j in [(0, 1), (1, 10**4), (10**4, 10**4 + 1)]))
    assert "from pose 1 to 10000" in far.notes[0]
