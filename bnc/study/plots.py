"""A study's two pictures."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from bnc.kernels.arrays import Floats
from bnc.report.plots.canvas import AS_TEXT, MUTED, PALETTE, new_figure, shown
from bnc.study.record import Record
from bnc.study.study import Study

_LEAST_SECONDS = 0.01
"""Shorter times are noise."""
_PANELS, _PANELS_ACROSS = 12, 3
_DASHES = ("-", "--", "-.", ":")


def time_ratios(study: Study) -> dict[str, list[float]]:
    """By configuration: each run's time over the best on its instance and seed, or infinity."""
    times = [
        max(record.seconds or 0.0, _LEAST_SECONDS) if record.solved else math.inf
        for record in study.comparable
    ]
    trials = [record.trial for record in study.comparable]
    best: dict[tuple[str, int], float] = defaultdict(lambda: math.inf)
    for trial, time in zip(trials, times, strict=True):
        best[trial.instance, trial.seed] = min(best[trial.instance, trial.seed], time)
    ratios: dict[str, list[float]] = {label: [] for label in study.labels}
    for trial, time in zip(trials, times, strict=True):
        ratio = time / best[trial.instance, trial.seed] if time < math.inf else time
        ratios[trial.label].append(ratio)
    return ratios


def performance_profile(study: Study) -> Figure:
    """Dolan and Moré's profile of the times."""
    figure = new_figure(6.4, 4.2)
    ax, ratios = figure.add_subplot(), time_ratios(study)
    end = 1.5 * max([2.0, *(r for own in ratios.values() for r in own if r < math.inf)])
    for k, own in enumerate(ratios.values()):
        reached = sorted(ratio for ratio in own if ratio < math.inf)
        shares = np.append(np.arange(len(reached) + 1), len(reached)) / max(len(own), 1)
        ax.step([1, *reached, end], shares, where="post", color=_colour(k), ls=_DASHES[k % 4], lw=2)
    _log_axis(ax, 1, end)
    ax.set(ylim=(-0.02, 1.02), xlabel="time, as a multiple of the fastest", ylabel="runs solved")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_title("Performance profile", loc="left")
    _legend(figure, list(ax.lines), study.labels, columns=2)
    return figure


def progress_pages(study: Study) -> Iterator[Figure]:
    """A panel for each instance, with every run's design and bound over time."""
    instances = list(study.by_instance.items())
    for first in range(0, len(instances), _PANELS):
        page = instances[first : first + _PANELS]
        across = min(len(page), _PANELS_ACROSS)
        down = math.ceil(len(page) / across)
        figure = new_figure(max(4.0 * across, 6.4), 1.2 + 2.7 * down)
        for place, (name, records) in enumerate(page, start=1):
            ax = figure.add_subplot(down, across, place)
            ax.set_title(shown(name), loc="left", fontsize=10, **AS_TEXT)
            _progress(ax, records, study.labels)
        handles = [Line2D([], [], color=_colour(k), lw=2) for k in range(len(study.labels))]
        handles += [Line2D([], [], color=MUTED, ls=dashes) for dashes in ("-", "--")]
        _legend(
            figure, handles, [*study.labels, "best design", "bound"], columns=max(2, across + 1)
        )
        yield figure


def _progress(ax: Axes, records: Sequence[Record], labels: Sequence[str]) -> None:
    histories = [(record, _history(record)) for record in records if record.result is not None]
    alpha = 1.0 if len(records) <= len(labels) else 0.55
    for record, (times, designs, bounds) in histories:
        colour = _colour(labels.index(record.trial.label))
        for values, dashes in ((designs, "-"), (bounds, "--")):
            ax.step(times, values, where="post", color=colour, ls=dashes, lw=1.4, alpha=alpha)
            ax.plot(times[-1], values[-1], "o", color=colour, ms=3.5, alpha=alpha)
    ax.set_xlabel("seconds")
    last = np.array([history[1:, -1] for _, history in histories])
    if not np.isfinite(last).any():
        ax.text(0.5, 0.5, "no design or bound", ha="center", color=MUTED, transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    ends = [history[0, -1] for _, history in histories]
    start = min(history[0, 0] for _, history in histories)
    _log_axis(ax, min(max(start, min(ends) / 100), min(ends) / 3), 1.3 * max(ends))
    # The first bounds are often so far off that they would flatten the rest.
    low, high = np.nanmin(last), np.nanmax(last)
    reach = max(high - low, abs(low), abs(high)) or 1.0
    ax.set_ylim(max(ax.get_ylim()[0], low - reach), min(ax.get_ylim()[1], high + reach))


def _history(record: Record) -> Floats:
    """Rows of times, objectives and bounds, with NaN for what is unknown."""
    result = record.result
    assert result is not None
    entries = [*result.stats.get("history", ()), (record.seconds, result.objective, result.bound)]
    history = np.array(entries, dtype=float).T
    history[0] = np.maximum(history[0], 1e-4)
    return history


def _log_axis(ax: Axes, low: float, high: float) -> None:
    ax.set(xscale="log", xlim=(low, high))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")


def _legend(figure: Figure, lines: list[Line2D], labels: Sequence[str], columns: int) -> None:
    # The names go in afterwards: a legend would drop one that starts with an underscore.
    legend = figure.legend(
        lines, ["-"] * len(lines), loc="outside lower center", ncols=columns, frameon=False
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=shown(label), **AS_TEXT)


def _colour(position: int) -> str:
    return PALETTE[position % len(PALETTE)]
