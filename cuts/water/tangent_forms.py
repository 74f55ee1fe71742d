"""The paper's five ways to write a tangent of Δπ ≥ φ_r(I_r) (section 5.1).

Below, φ is the pipe's whole loss, the tangent at (r̂, Î) is s·I + b with b ≤ 0, and y is x^dir for
the forward direction and 1 − x^dir for the backward. A design has flow under one option and in one
direction only, so each row comes down to one option's tangent, or to Δπ ≥ something ≤ 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bnc.core.plugins import Row
from bnc.cuts.water.layout import FORWARD, PaperLayout
from bnc.kernels.arrays import Floats, Ints


class Contact(NamedTuple):
    """Where a tangent touches: an element of the paper's sets OA⁺ and OA⁻."""

    way: int
    option: int
    flow: float


def plain(layout: PaperLayout, at: Contact) -> Iterator[Row]:
    """Δπ ≥ s·I_r̂ + b (5.5)."""
    slope, intercept = layout.network.losses.under(at.option, at.flow)
    yield _row(layout, at, np.array([at.option]), slope, [], [], float(intercept))


def directed(layout: PaperLayout, at: Contact) -> Iterator[Row]:
    """Δπ ≥ s·I_r̂ + b·y (5.6)."""
    slope, intercept = layout.network.losses.under(at.option, at.flow)
    yield _directed_row(layout, at, np.array([at.option]), slope, float(intercept))


def each_size(layout: PaperLayout, at: Contact) -> Iterator[Row]:
    """Δπ ≥ s_r·I_r + b·y for every r, where s_r is the slope of r's tangent through b (5.11)."""
    options, slopes, intercept = _equal_intercepts(layout, at)
    for k in range(len(options)):
        yield _directed_row(layout, at, options[k : k + 1], slopes[k], intercept)


def summed(layout: PaperLayout, at: Contact) -> Iterator[Row]:
    """Δπ ≥ Σ s_r·I_r + b·y (5.15), with the slopes of (5.11)."""
    yield _directed_row(layout, at, *_equal_intercepts(layout, at))


def summed_by_share(layout: PaperLayout, at: Contact) -> Iterator[Row]:
    """Δπ ≥ Σ (s_r·I_r + b_r·x_r) (5.16), with each r's tangent at the same loss: choice (ii)."""
    losses, options = layout.network.losses, layout.options(layout.network.pipe_of[at.option])
    flows = losses.flow(options, losses.loss(at.option, at.flow))
    slopes, intercepts = losses.under(options, np.minimum(flows, layout.reach[at.way, options]))
    yield _row(layout, at, options, slopes, layout.share[options], intercepts, 0.0)


def _equal_intercepts(layout: PaperLayout, at: Contact) -> tuple[Ints, Floats, float]:
    losses, options = layout.network.losses, layout.options(layout.network.pipe_of[at.option])
    intercept = float(losses.under(at.option, at.flow).intercept)
    return options, losses.steepest(options, intercept, layout.reach[at.way, options]), intercept


def _directed_row(
    layout: PaperLayout, at: Contact, options: Ints, slopes: Floats, intercept: float
) -> Row:
    direction = [layout.direction[layout.network.pipe_of[at.option]]]
    if at.way == FORWARD:
        return _row(layout, at, options, slopes, direction, [intercept], 0.0)
    return _row(layout, at, options, slopes, direction, [-intercept], intercept)


def _row(
    layout: PaperLayout,
    at: Contact,
    options: Ints,
    slopes: Floats,
    binaries: ArrayLike,
    weights: ArrayLike,
    constant: float,
) -> Row:
    """Δπ ≥ Σ slopes · flows + Σ weights · binaries + constant, in the master's units."""
    drop = layout.drop[at.way, layout.network.pipe_of[at.option]]
    variables = np.concatenate([layout.flow[at.way, options], binaries, [drop]])
    terms = np.concatenate([slopes * layout.reach[at.way, options], weights, [-layout.head_unit]])
    return Row(variables, terms / layout.head_unit, upper=-constant / layout.head_unit)
