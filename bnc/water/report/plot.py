"""A pipe network: pipes as wide as their diameters, and junctions coloured by spare pressure."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.lines import Line2D

from bnc.core.problem import Design
from bnc.core.result import Result
from bnc.kernels.arrays import Floats, Ints
from bnc.report.plots import canvas
from bnc.report.plots.placement import fill_in, place
from bnc.water.problem.breaches import measure_of
from bnc.water.problem.network import PipeNetwork

_PIPE, _SOURCE, _CRITICAL = "#4a7fb0", canvas.INK, canvas.PALETTE[1]
_KEYED_SIZES = 6


def draw(ax: Axes, problem: PipeNetwork, result: Result) -> None:
    design = problem.design(result.solution or {})
    points, scale = _points(problem), canvas.fineness(len(problem.nodes))
    canvas.frame(ax, points, "Cost", result)
    keys = _draw_pipes(ax, problem, design, points, scale)
    keys += _draw_nodes(ax, problem, design, points, scale)
    canvas.add_key(ax, keys)


def _links(network: PipeNetwork) -> Ints:
    return np.column_stack([network.start, network.end])


def _points(network: PipeNetwork) -> Floats:
    known = np.array([node.coordinates or (np.nan, np.nan) for node in network.nodes], float)
    placed = known[~np.isnan(known[:, 0])]
    if 2 * len(placed) > len(known) and np.ptp(placed, axis=0).any():
        return fill_in(known, network.start, network.end)
    lengths = np.array([pipe.length for pipe in network.pipes])
    # True lengths would crowd the short pipes into a knot.
    lengths = np.sqrt(np.clip(lengths / np.median(lengths), 0.2, 10))
    return place(len(known), network.start, network.end, lengths)


def _draw_pipes(
    ax: Axes, network: PipeNetwork, design: Design, points: Floats, scale: float
) -> list[Line2D]:
    new = network.diameter[network.chosen(design)]
    old = np.array([pipe.existing.diameter if pipe.existing else 0.0 for pipe in network.pipes])
    # A pipe with one option was not chosen, and is shown like those already laid.
    fixed = (network.counts == 1) & (old == 0) & (network.counts.max() > 1)
    old, new = np.where(fixed, new, old), np.where(fixed, 0.0, new)
    per_metre = 8.0 * scale**0.25 / max(new.max(), old.max())
    ends = points[_links(network)]
    # Where there are two, the old pipe shows on both sides of the new.
    both = (old + new) * per_metre
    canvas.add_lines(ax, ends[old > 0], both[old > 0], canvas.FAINT, zorder=1)
    canvas.add_lines(ax, ends[new > 0], np.maximum(new[new > 0] * per_metre, 0.4), _PIPE, zorder=2)

    sizes = np.unique(new[new > 0])
    if len(sizes) > _KEYED_SIZES:
        sizes = sizes[np.linspace(0, len(sizes) - 1, _KEYED_SIZES).round().astype(int)]
    unit = network.units.diameter
    keys = [canvas.line_key(unit.show(d, ".5g"), max(d * per_metre, 0.4), _PIPE) for d in sizes]
    return keys + ([canvas.line_key("existing", 3, canvas.FAINT)] if old.any() else [])


def _draw_nodes(
    ax: Axes, network: PipeNetwork, design: Design, points: Floats, scale: float
) -> list[Line2D]:
    count = len(network.junctions)
    quantity, unit, _ = measure_of(network, network.junctions[0])
    spare = (network.analyse(design).heads - network.min_head)[:count].clip(0) / unit.size
    (x, y), size = points.T, 12 * scale
    dots = ax.scatter(
        x[:count],
        y[:count],
        c=spare,
        s=size**2,
        cmap="YlOrRd_r",
        norm=PowerNorm(0.5, 0, spare.max() or 1.0),
        edgecolors=canvas.INK,
        linewidths=0.7 * scale,
        zorder=3,
    )
    canvas.add_colour_bar(ax, dots, f"spare {quantity} ({unit.name})")
    ax.scatter(x[count:], y[count:], s=max(size, 8) ** 2, marker="s", color=_SOURCE, zorder=4)
    critical = int(spare.argmin())
    ax.plot(
        x[critical], y[critical], "o", ms=size + 7, mfc="none", mec=_CRITICAL, mew=1.3, zorder=5
    )
    named = [*range(count, len(points))[: canvas.MOST_NAMED], critical]
    if len(points) <= canvas.MOST_NAMED:
        named = list(range(len(points)))
    canvas.add_names(ax, {k: network.nodes[k].id for k in named}, points, _links(network))
    least = f"least spare: {spare[critical]:.2f} {unit.name}"
    return [
        canvas.mark_key("source", "s", _SOURCE),
        canvas.mark_key(least, "o", _CRITICAL, hollow=True),
    ]
