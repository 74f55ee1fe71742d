"""What all pictures share: figures, colours, and names that stay text."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from bnc.core.escapes import for_terminal
from bnc.core.result import Result, show_gap, show_number
from bnc.kernels.arrays import Floats, Ints
from bnc.report.files import write_atomically

# Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
INK, MUTED, FAINT = "#2b3440", "#6b7480", "#c3c9d1"
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Keywords for any text that holds a user's name."""
MOST_NAMED = 40
"""With more nodes than this, names would hide the picture."""

_LONGEST_NAME = 48


def new_figure(width: float, height: float) -> Figure:
    """It needs no display, and leaves pyplot's state alone."""
    return Figure(figsize=(width, height), layout="constrained")


def save_figure(path: Path, figure: Figure) -> None:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=path.suffix.lower()[1:], dpi=150, bbox_inches="tight")
    write_atomically(path, buffer.getvalue())


def shown(name: object, longest: int = _LONGEST_NAME) -> str:
    text = for_terminal(str(name))
    return text if len(text) <= longest else text[: longest - 1] + "…"


def frame(ax: Axes, points: Floats, quantity: str, result: Result) -> None:
    """Bare axes in true proportion, under the objective and how far it is proven."""
    low, high = points.min(axis=0), points.max(axis=0)
    span = float((high - low).max()) or 1.0
    # A long, flat network still leaves room for its colour bar.
    margin = np.maximum(0.06 * span, (0.4 * span - (high - low)) / 2)
    ax.set_xlim(low[0] - margin[0], high[0] + margin[0])
    ax.set_ylim(low[1] - margin[1], high[1] + margin[1])
    ax.set_aspect("equal")
    ax.set_axis_off()
    if result.status == "optimal":
        proof = "proven optimal"
    else:
        proof = "no bound" if result.gap is None else f"gap {show_gap(result.gap)}"
    ax.set_title(f"{quantity} {show_number(result.objective)}, {proof}", color=INK, **AS_TEXT)


def fineness(count: int) -> float:
    """How much to shrink lines and marks: 1 for a few dozen nodes, a third for several hundred."""
    return float(np.clip((30 / count) ** 0.45, 0.12, 1.0))


def add_lines(ax: Axes, ends: Floats, widths: ArrayLike, colour: Any, **style: Any) -> None:
    """`ends` holds two points for each line, as `points[links]` gives them."""
    style.setdefault("capstyle", "round")
    lines = LineCollection(
        list(ends), linewidths=np.asarray(widths).tolist(), color=colour, **style
    )
    ax.add_collection(lines, autolim=False)


def add_names(ax: Axes, names: Mapping[int, object], points: Floats, links: Ints) -> None:
    """Writes each name beside its node, in the widest angle that the links, as pairs, leave."""
    halo = [patheffects.withStroke(linewidth=2, foreground="white")]
    for node, name in names.items():
        others = np.append(links[links[:, 0] == node, 1], links[links[:, 1] == node, 0])
        angles = np.sort(np.angle((points[others] - points[node]) @ [1, 1j]))
        angles = angles if len(angles) else np.array([-0.75 * np.pi])
        gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
        away = np.exp(1j * (angles + gaps / 2)[gaps.argmax()])
        ax.annotate(
            shown(name, 20),
            points[node].tolist(),
            xytext=(11 * away.real, 11 * away.imag),
            textcoords="offset points",
            ha=("right", "center", "left")[round(away.real) + 1],
            va=("top", "center", "bottom")[round(away.imag) + 1],
            fontsize=8,
            color=INK,
            path_effects=halo,
            zorder=6,
            **AS_TEXT,
        )


def add_colour_bar(
    ax: Axes, colours: ScalarMappable, label: str, ticks: Sequence[float] | None = None
) -> None:
    """It lies within the axes' own room, so the caller's other axes do not move."""
    bar = ax.figure.colorbar(
        colours, cax=ax.inset_axes((1.04, 0.15, 0.025, 0.7)), ticks=ticks, format="%g"
    )
    bar.set_label(label, fontsize=9, color=INK, **AS_TEXT)
    bar.ax.tick_params(labelsize=8, length=2)
    bar.ax.spines["outline"].set_visible(False)


def line_key(label: str, width: float, colour: str = INK, **style: Any) -> Line2D:
    return Line2D([], [], lw=width, color=colour, label=label, solid_capstyle="butt", **style)


def mark_key(label: str, marker: str, colour: str = INK, *, hollow: bool = False) -> Line2D:
    face = "none" if hollow else colour
    return Line2D([], [], ls="", marker=marker, ms=7, color=colour, mfc=face, label=label)


def add_key(ax: Axes, entries: Sequence[Artist]) -> None:
    ax.legend(
        handles=entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0.0),
        ncols=len(entries) if len(entries) <= 5 else 4,
        frameon=False,
        fontsize=8,
        labelcolor=INK,
    )
