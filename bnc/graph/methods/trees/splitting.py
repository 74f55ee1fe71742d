"""How a region that its LP could not refute is split."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.graph.methods.trees.blame import Blame
from bnc.graph.methods.trees.region import Caps, Region
from bnc.graph.methods.trees.relaxation import Fractional

_FRACTIONAL = 1e-6
_WIDE_RATIO = 1.2
"""The LP is weak where special branches of unlike loads can mix."""
_SMALL_EXCESS = 0.02
"""Over n. So little excess hardly helps a tree, and arcs are the better thing to branch on."""
_NO_EXCESS = 1e-9
_HUB_SHARE = 0.25
"""A hub is a top that can carry this share of the vertices."""
_SPECIAL_PRIORITY = 4


class Parts(NamedTuple):
    """Regions that cover the one split, in the order to try them."""

    regions: tuple[Region, ...]
    child: int | None = None
    """The vertex whose parent they differ in, if that is the split."""


def split_hubs(region: Region, caps: Caps) -> Parts | None:
    """Keeps hubs apart from other special tops, since pricing loads for a mixture is very slow."""
    possible = caps.tops[1] >= 1
    hubs = caps.tops[1] >= max(_HUB_SHARE * len(possible), 1)
    return Parts(region.split_special(hubs)[::-1]) if 0 < hubs.sum() < possible.sum() else None


def split(region: Region, caps: Caps, point: Fractional, blame: Blame) -> Parts:
    """On the excess while its range is wide, then on an arc. A single tree has no parts."""
    n = len(region.arcs)
    flows, low, high = point.flows, region.low, region.high
    # Where the LP gives a whole tree that misses the target, only a finer range will tell.
    whole = (flows > 1 - _FRACTIONAL).sum() == n - 1
    if high * n > (_NO_EXCESS if whole else _SMALL_EXCESS):
        if not low and flows[:, n].any():
            return Parts(region.split_excess(high / 3))
        if low and high > _WIDE_RATIO * low:
            return Parts(region.split_excess(math.sqrt(low * high)))
    free = region.arcs & (region.arcs.sum(axis=1) > 1)[:, None]
    if not free.any():
        return Parts(())
    scores = np.where(free, np.minimum(flows, 1 - flows), 0)
    if scores.max() > _FRACTIONAL:
        scores *= np.sqrt(point.masses / np.maximum(flows, _FRACTIONAL)) * blame.weights()[:, None]
        scores[:, n] *= _SPECIAL_PRIORITY
    else:
        # Pricing was cut short, or rounding hides the verdict. Any split brings the end nearer.
        scores = np.where(free, point.masses + np.isfinite(caps.strains), -1)
    child, parent = divmod(int(scores.argmax()), n + 1)
    return Parts(region.split_arc(child, parent), child)
