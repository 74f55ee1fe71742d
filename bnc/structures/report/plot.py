"""A truss or a circuit, with each member as wide as its size."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bnc.core.problem import Design
from bnc.core.result import Result
from bnc.kernels.arrays import Floats
from bnc.report.plots import canvas
from bnc.report.plots.placement import place, spread
from bnc.structures.problem import Structure, Truss

_TENSION, _COMPRESSION, _LOAD = canvas.PALETTE[:3]
_RESISTOR = "#56616e"
_MOST_UNUSED = 400
"""More unused candidates than this would only grey the picture."""
_MOST_ARROWS = 60
_TURN, _TILT = np.radians(27), np.radians(24)
_VIEW = np.array(
    [
        [np.cos(_TURN), -np.sin(_TURN) * np.sin(_TILT)],
        [np.sin(_TURN), np.cos(_TURN) * np.sin(_TILT)],
        [0.0, np.cos(_TILT)],
    ]
)
"""Projects space onto the page, with z upwards."""


def draw(ax: Axes, problem: Structure, result: Result) -> None:
    design = problem.design(result.solution or {})
    count, scale = len(problem.nodes), canvas.fineness(len(problem.nodes))
    loads = (problem.nodes.basis @ problem.scenarios).reshape(count, problem.nodes.dimension, -1)
    if isinstance(problem, Truss):
        view = _VIEW if problem.nodes.dimension == 3 else np.eye(2)
        points = problem.coordinates @ view
        keys = _draw_bars(ax, problem, design, points, scale)
        extent = np.vstack([points, _draw_forces(ax, points, loads, view)])
        keys += [canvas.mark_key("load", "$\\rightarrow$", _LOAD)]
        held, marker = "support", "^"
    else:
        points = place(count, problem.ends[:, 0], problem.ends[:, 1])
        extent = points = spread(points, 0.09) if count <= canvas.MOST_NAMED else points
        keys = _draw_resistors(ax, problem, design, points, scale)
        x, y = points[loads.any(axis=(1, 2))].T
        ax.plot(x, y, "o", ms=5 + 10 * scale, mfc="none", mec=_LOAD, mew=1.5, zorder=5)
        keys += [canvas.mark_key("current in or out", "o", _LOAD, hollow=True)]
        held, marker = "earth", "v"
    canvas.frame(ax, extent, f"Worst {problem.words.objective}", result)
    _draw_nodes(ax, problem, design, points, scale, marker)
    canvas.add_key(ax, [*keys, canvas.mark_key(held, marker)])


def _widths(sizes: Floats, scale: float) -> Floats:
    """As a round member's diameter goes with its area."""
    return np.maximum(8 * scale**0.5 * np.sqrt(sizes / (sizes.max() or 1.0)), 0.3)


def _draw_bars(
    ax: Axes, truss: Truss, design: Design, points: Floats, scale: float
) -> list[Line2D]:
    forces = truss.analyse(design).forces
    loaded = abs(forces) > 1e-4 * abs(forces).max()
    # In space, bars cross on the page, and thick ones would hide each other.
    widths = _widths(design / truss.lengths, scale / (truss.nodes.dimension - 1) ** 1.5)
    keys = []
    for label, bars, colour in (
        ("idle in the worst case", (design > 0) & ~loaded, "#9aa3ad"),
        ("compression", loaded & (forces < 0), _COMPRESSION),
        ("tension", loaded & (forces > 0), _TENSION),
    ):
        if bars.any():
            canvas.add_lines(ax, points[truss.ends[bars]], widths[bars], colour, zorder=2)
            keys.append(canvas.line_key(label, 3, colour))
    return keys[::-1]


def _draw_forces(ax: Axes, points: Floats, loads: Floats, view: Floats) -> Floats:
    """An arrow from each loaded node, for each listed load. Returns their tips."""
    sizes = np.linalg.norm(loads, axis=1)
    nodes, cases = np.nonzero(sizes > 1e-9 * sizes.max())
    largest = np.argsort(-sizes[nodes, cases], kind="stable")[:_MOST_ARROWS]
    nodes, cases = nodes[largest], cases[largest]
    own = sizes[nodes, cases, None]
    lengths = 0.14 * np.ptp(points, axis=0).max() * np.maximum(own / sizes.max(), 0.3)
    tips = points[nodes] + loads[nodes, :, cases] / own @ view * lengths
    style = {"arrowstyle": "-|>", "color": _LOAD, "lw": 1.6, "shrinkA": 0, "shrinkB": 0}
    for tail, tip in zip(points[nodes].tolist(), tips.tolist(), strict=True):
        ax.annotate("", tip, tail, arrowprops=style, zorder=3)
    return tips


def _draw_resistors(
    ax: Axes, circuit: Structure, design: Design, points: Floats, scale: float
) -> list[Line2D]:
    used, keys = design > 0, []
    widths = _widths(design[used], scale)
    canvas.add_lines(ax, points[circuit.ends[used]], widths, _RESISTOR, zorder=2)
    for size in dict.fromkeys(design[used][[widths.argmax(), widths.argmin()]].tolist()):
        width = float(widths[design[used] == size][0])
        keys.append(canvas.line_key(f"conductance {size:.3g}", width, _RESISTOR))
    if 0 < (~used).sum() <= _MOST_UNUSED:
        canvas.add_lines(ax, points[circuit.ends[~used]], 0.5, canvas.FAINT, ls=":", zorder=1)
        keys.append(canvas.line_key("unused", 1, canvas.FAINT, ls=":"))
    return keys


def _draw_nodes(
    ax: Axes, problem: Structure, design: Design, points: Floats, scale: float, marker: str
) -> None:
    nodes, active = problem.nodes, problem.active_nodes(design)
    held, (x, y) = nodes.freedoms < nodes.dimension, points.T
    ax.plot(x, y, "o", ms=1.5 + 2 * scale, color=canvas.FAINT, mew=0, zorder=1)
    ax.plot(
        x[active], y[active], "o", ms=7 * scale, mfc="white", mec=canvas.INK, mew=scale, zorder=4
    )
    ax.plot(x[held], y[held], marker, ms=4 + 8 * scale, color=canvas.INK, zorder=4)
    if len(nodes) <= canvas.MOST_NAMED:
        names = {node: nodes.names[node] for node in active.tolist()}
        canvas.add_names(ax, names, points, problem.ends[design > 0])
