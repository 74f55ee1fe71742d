"""A pipe network: pipes as wide as their diameters, and junctions coloured by spare pressure.

Of several loadings, each junction shows its worst.
"""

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
from bnc.water.problem import Pump, Tank, Valve
from bnc.water.problem.breaches import measure_of
from bnc.water.problem.network import PipeNetwork
from bnc.water.report.margins import kept_pipes

_PIPE, _SOURCE, _CRITICAL = "#4a7fb0", canvas.INK, canvas.PALETTE[1]
_KEYED_SIZES = 6


def draw(ax: Axes, problem: PipeNetwork, result: Result) -> None:
    design = problem.design(result.solution or {})
    points, scale = _points(problem), canvas.fineness(len(problem.nodes))
    canvas.frame(ax, points, "Cost", result)
    keys = _draw_pipes(ax, problem, design, points, scale)
    keys += _draw_devices(ax, problem, points, scale)
    keys += _draw_nodes(ax, problem, design, points, scale)
    canvas.add_key(ax, keys)


def _links(network: PipeNetwork) -> Ints:
    """The ends of the pipes, pumps and valves."""
    conditions = network.conditions
    return np.column_stack([conditions.start, conditions.end])[: len(conditions.links)]


def _points(network: PipeNetwork) -> Floats:
    known = np.array([node.coordinates or (np.nan, np.nan) for node in network.nodes], float)
    start, end = _links(network).T
    placed = known[~np.isnan(known[:, 0])]
    if 2 * len(placed) > len(known) and np.ptp(placed, axis=0).any():
        return fill_in(known, start, end)
    lengths = np.array([pipe.length for pipe in network.pipes])
    # True lengths would crowd the short pipes into a knot.
    lengths = np.sqrt(np.clip(lengths / np.median(lengths), 0.2, 10))
    lengths = np.append(lengths, np.full(len(network.pumps) + len(network.valves), 0.7))
    return place(len(known), start, end, lengths)


def _draw_pipes(
    ax: Axes, network: PipeNetwork, design: Design, points: Floats, scale: float
) -> list[Line2D]:
    new = network.diameter[network.chosen(design)]
    old = np.array([pipe.existing.diameter if pipe.existing else 0.0 for pipe in network.pipes])
    # A pipe with one option was not chosen, and is shown like those already laid.
    fixed = (network.counts == 1) & (old == 0) & (network.counts.max() > 1)
    fixed |= kept_pipes(network, design)
    old, new = np.where(fixed, new, old), np.where(fixed, 0.0, new)
    per_metre = 8.0 * scale**0.25 / max(new.max(), old.max())
    ends = points[_links(network)[: len(new)]]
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


def _draw_devices(ax: Axes, network: PipeNetwork, points: Floats, scale: float) -> list[Line2D]:
    """Each has its sign halfway along its link."""
    links, ends, keys = network.conditions.links, points[_links(network)], []
    if len(devices := ends[len(network.pipes) :]):
        canvas.add_lines(ax, devices, np.ones(len(devices)), canvas.INK, zorder=2)
    for name, marker, colour, is_one in (
        ("pump", "^", canvas.PALETTE[2], [isinstance(link, Pump) for link in links]),
        ("valve", "X", canvas.PALETTE[3], [isinstance(link, Valve) for link in links]),
        ("check valve", "d", canvas.PALETTE[4], [getattr(k, "check_valve", False) for k in links]),
    ):
        if any(is_one):
            x, y = ends[is_one].mean(axis=1).T
            size = max(13 * scale, 7) ** 2
            ax.scatter(
                x,
                y,
                s=size,
                marker=marker,
                color=colour,
                edgecolors="white",
                linewidths=0.6,
                zorder=4.5,
            )
            keys.append(canvas.mark_key(name, marker, colour))
    return keys


def _draw_nodes(
    ax: Axes, network: PipeNetwork, design: Design, points: Floats, scale: float
) -> list[Line2D]:
    count = len(network.junctions)
    quantity, unit, _ = measure_of(network, network.junctions[0])
    above = [
        network.analyse(design, k).heads[:count] - network.conditions[k].min_head[:count]
        for k in range(len(network.loadings))
    ]
    spare, several = np.min(above, axis=0).clip(0) / unit.size, len(above) > 1
    is_limited = np.isfinite(spare)
    (x, y), size = points.T, 12 * scale
    dots = ax.scatter(
        x[:count][is_limited],
        y[:count][is_limited],
        c=spare[is_limited],
        s=size**2,
        cmap="YlOrRd_r",
        norm=PowerNorm(0.5, 0, spare[is_limited].max(initial=0.0) or 1.0),
        edgecolors=canvas.INK,
        linewidths=0.7 * scale,
        zorder=3,
    )
    label = f"spare {quantity}{' in the worst loading' if several else ''} ({unit.name})"
    canvas.add_colour_bar(ax, dots, label)
    if not is_limited.all():
        free = points[:count][~is_limited]
        ax.scatter(free[:, 0], free[:, 1], s=(size / 2) ** 2, color=canvas.FAINT, zorder=3)
    keys, is_tank = [], np.array([isinstance(source, Tank) for source in network.sources])
    for name, marker, is_one in ("source", "s", ~is_tank), ("tank", "p", is_tank):
        if is_one.any():
            width = max(size, 8) * (1.25 if name == "tank" else 1)
            ax.scatter(
                x[count:][is_one],
                y[count:][is_one],
                s=width**2,
                marker=marker,
                color=_SOURCE,
                zorder=4,
            )
            keys.append(canvas.mark_key(name, marker, _SOURCE))
    if not is_limited.any():
        return keys
    critical = int(spare.argmin())
    ax.plot(
        x[critical], y[critical], "o", ms=size + 7, mfc="none", mec=_CRITICAL, mew=1.3, zorder=5
    )
    named = [*range(count, len(points))[: canvas.MOST_NAMED], critical]
    if len(points) <= canvas.MOST_NAMED:
        named = list(range(len(points)))
    canvas.add_names(ax, {k: network.nodes[k].id for k in named}, points, _links(network))
    least = f"least spare: {spare[critical]:.2f} {unit.name}"
    if several:
        least += f", {network.loadings[int(np.argmin(above, axis=0)[critical])].name}"
    return [*keys, canvas.mark_key(least, "o", _CRITICAL, hollow=True)]
