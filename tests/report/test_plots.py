import numpy as np
import pytest
from matplotlib.figure import Figure

import bnc
from bnc.cli.main import main
from bnc.report.plots.placement import fill_in, place


def drawn(problem):
    result = bnc.solve(problem)
    ax = Figure().add_subplot()
    assert bnc.plot(problem, result, ax) is ax
    ax.figure.draw_without_rendering()
    return result, ax


def test_a_graph_shows_its_edges_and_fiedler_vector():
    """Each chosen edge joins its nodes' marks, whose colours are an eigenvector for λ₂."""
    problem = bnc.read("n10-1")
    result, ax = drawn(problem)
    _, lines, dots = ax.collections
    places = {tuple(point): node for node, point in enumerate(dots.get_offsets().tolist(), 1)}
    ends = [sorted(places[tuple(end)] for end in line) for line in lines.get_segments()]
    assert sorted(ends) == sorted(map(sorted, result.solution["edges"]))
    laplacian, colours = (
        problem.graph(problem.design(result.solution)).laplacian(),
        dots.get_array().data,
    )
    assert laplacian @ colours == pytest.approx(result.objective * colours, abs=1e-6)


def test_a_pipe_network_shows_its_diameters_and_spare_pressures():
    """Junctions are at their coordinates, widths go with diameters, colours are spare heads."""
    network = bnc.read("hanoi")
    result, ax = drawn(network)
    _, pipes, dots, _ = ax.collections
    assert dots.get_offsets().tolist() == [list(j.coordinates) for j in network.junctions]
    ratios = np.array(pipes.get_linewidths()) / list(result.solution["diameters"].values())
    assert ratios == pytest.approx(ratios[0])
    spare = [result.solution["heads"][j.id] - j.min_head for j in network.junctions]
    assert dots.get_array().tolist() == pytest.approx(spare, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "sizes"), [("pyramid-3x2m", "volumes"), ("circuit-multi", "conductances")]
)
def test_a_structure_shows_each_member_in_use(name, sizes):
    """One line for each, over the faint ones of a circuit's unused arcs."""
    result, ax = drawn(bnc.read(name))
    lines = sum(len(lines.get_segments()) for lines in ax.collections if lines.get_zorder() == 2)
    assert lines == np.count_nonzero(result.solution[sizes])


@pytest.mark.parametrize("names", [["$\\bad{$", "_a\x1b[0m", "b"], ["$^$", "%"]])
def test_names_stay_text(names):
    """As mathematics these would not even parse, beside their nodes or within them."""
    edges = [(names[0], other, 1.0) for other in names[1:]]
    _, ax = drawn(bnc.GraphProblem.from_edges(edges))
    assert [text.get_text() for text in ax.texts] == [n.replace("\x1b", "\\x1b") for n in names]


def test_nodes_without_coordinates_get_places_of_their_own():
    """Twins, parallel links, separate parts and a dead end all come apart."""
    tails, heads = np.array([0, 0, 0, 0, 4]), np.array([1, 2, 3, 3, 5])
    known = np.array([[0, 0], [1, 0], [0, 1], [np.nan, np.nan], [2, 2], [3, 3]])
    for points in (place(7, tails, heads), fill_in(known, tails, heads)):
        gaps = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(len(points))
        assert gaps.min() > 1e-3 * np.ptp(points)


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_the_command_saves_each_format(suffix, start, tmp_path):
    """The extension picks it."""
    assert main(["solve", "n8-1", "--plot", str(tmp_path / f"tree.{suffix}")]) == 0
    assert (tmp_path / f"tree.{suffix}").read_bytes().startswith(start)


def test_what_cannot_be_drawn_is_refused(tmp_path, capsys):
    """A wrong extension or folder stops the command before it solves; no design writes no file."""
    assert main(["solve", "n8-1", "--plot", str(tmp_path / "tree.gif")]) == 2
    assert main(["solve", "n8-1", "--plot", str(tmp_path / "absent" / "tree.png")]) == 2
    assert not capsys.readouterr().out
    assert main(["solve", "n8-1", "--budget", "3", "--plot", str(tmp_path / "tree.png")]) == 0
    assert "there is no design" in capsys.readouterr().err and not list(tmp_path.iterdir())
    with pytest.raises(bnc.InputError, match="another instance"):
        bnc.plot(bnc.read("n8-2"), bnc.solve(bnc.read("n8-1")))
