"""Pictures of designs. Each kind of problem has a module here, with `draw(ax, problem, result)`.

matplotlib is imported only when something is drawn.
"""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import TYPE_CHECKING

from bnc.core.errors import InputError
from bnc.core.problem import Problem
from bnc.core.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = ("png", "svg", "pdf")
_KINDS = ("graph", "water", "robust")
_INCHES = (7.5, 6.0)


def plot(problem: Problem, result: Result, ax: Axes | None = None) -> Axes:
    """Draws the result's design on the axes, or on a new pyplot figure, and returns the axes."""
    check_drawable(problem)
    if result.solution is None:
        raise InputError(f"the result ({result.status}) holds no design to draw")
    if result.digest is not None and result.digest != problem.digest():
        raise InputError("the result is for another instance: the digests differ")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_INCHES, layout="constrained").add_subplot()
    importlib.import_module(f"{problem.package}.report.plot").draw(ax, problem, result)
    return ax


def save_picture(path: Path, problem: Problem, result: Result) -> None:
    from bnc.report.plots.canvas import new_figure, save_figure

    figure = new_figure(*_INCHES)
    plot(problem, result, figure.add_subplot())
    save_figure(path, figure)


def check_drawable(problem: Problem) -> None:
    if problem.kind not in _KINDS:
        raise InputError(f"a {problem.kind} problem has no network to draw")


def check_picture(path: Path) -> None:
    if path.suffix.lower()[1:] not in FORMATS:
        raise InputError(f"{path}: a picture is a .png, .svg or .pdf file")
