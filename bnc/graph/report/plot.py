"""A graph with its chosen edges, and its nodes coloured by the Fiedler vector."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm

from bnc.core.result import Result
from bnc.graph.problem import Edges, GraphProblem
from bnc.graph.problem.spectrum import lowest
from bnc.kernels.arrays import Floats, Ints
from bnc.report.plots import canvas
from bnc.report.plots.placement import on_circle, place, spread

_ADDED, _EXISTING, _ALONE = canvas.PALETTE[2], "#9aa3ad", "#56616e"
_FITS_IN_NODE = 3


def draw(ax: Axes, problem: GraphProblem, result: Result) -> None:
    chosen = problem.design(result.solution or {})
    graph, added, existing = problem.graph(chosen), problem.candidates[chosen], problem.existing
    points, scale = _points(graph, existing), canvas.fineness(problem.size)
    canvas.frame(ax, points, "λ₂ =", result)
    logs = np.log(graph.weights)
    colour = _ADDED if len(existing) else _ALONE
    # A few additions to a large graph must not vanish under its nodes.
    bold = len(existing) > 0 and problem.size > canvas.MOST_NAMED
    for edges, shade, on_top in ((existing, _EXISTING, False), (added, colour, bold)):
        heaviness = (np.log(edges.weights) - logs.min()) / max(np.ptp(logs), 1.0)
        widths = (1.1 if on_top else 0.5) + scale * (0.5 + 3.5 * heaviness)
        canvas.add_lines(ax, points[_links(edges)], widths, shade, zorder=4 if on_top else 2)
    keys = [canvas.line_key(f"{len(added):,} chosen edges, wider if heavier", 2.5, colour)]
    if len(existing):
        keys.append(canvas.line_key(f"{len(existing):,} existing", 1.5, _EXISTING))
    canvas.add_key(ax, keys)
    _draw_nodes(ax, problem, graph, points, scale)


def _links(edges: Edges) -> Ints:
    return np.column_stack([edges.tails, edges.heads])


def _points(graph: Edges, existing: Edges) -> Floats:
    for edges in (existing, graph):
        if len(edges) > 2 and edges.degrees().max() <= 2 and edges.is_connected():
            return on_circle(edges.size, edges.tails, edges.heads)
    if len(existing) >= existing.size and existing.is_connected():
        # Laid out by the mesh that exists, the additions show as the short cuts that they are.
        graph = existing
    # A hub's edges are longer, which leaves room for its neighbours.
    degrees = graph.degrees()[_links(graph)]
    lengths = np.sqrt(degrees.max(axis=1)) + 0.8 * np.sqrt(degrees.min(axis=1) - 1)
    points = place(graph.size, graph.tails, graph.heads, lengths)
    return spread(points, 0.09) if graph.size <= canvas.MOST_NAMED else points


def _draw_nodes(
    ax: Axes, problem: GraphProblem, graph: Edges, points: Floats, scale: float
) -> None:
    fiedler = lowest(graph).vectors[:, 0]
    fiedler = fiedler / fiedler[np.abs(fiedler).argmax()]
    # A few entries often dwarf the rest, which a linear scale would leave white.
    norm = AsinhNorm(max(2 * float(np.median(np.abs(fiedler))), 1e-3), vmin=-1, vmax=1)
    names = [canvas.shown(node) for node in problem.nodes[: canvas.MOST_NAMED + 1]]
    named = problem.size <= canvas.MOST_NAMED
    inside = named and max(map(len, names)) <= _FITS_IN_NODE
    dots = ax.scatter(
        points[:, 0],
        points[:, 1],
        c=fiedler,
        s=(19 if inside else 15 * scale) ** 2,
        cmap="RdBu_r",
        norm=norm,
        edgecolors=canvas.INK,
        linewidths=0.8 * scale if problem.size <= 500 else 0,
        zorder=3,
    )
    inner = float(f"{norm.inverse(0.75):.1g}")
    canvas.add_colour_bar(ax, dots, "Fiedler vector, largest entry 1", [-1, -inner, 0, inner, 1])
    if inside:
        style = {"ha": "center", "va": "center_baseline", "size": 8, **canvas.AS_TEXT}
        for name, (x, y), depth in zip(names, points, abs(norm(fiedler) - 0.5), strict=True):
            ax.text(x, y, name, color="white" if depth > 0.28 else canvas.INK, zorder=4, **style)
    elif named:
        canvas.add_names(ax, dict(enumerate(names)), points, _links(graph))
