"""Warns of a price list that makes no physical sense, alone or beside the network."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from bnc.instances.water.epanet_settings import Settings
from bnc.instances.water.epanet_units import INCH

NARROWEST, WIDEST = 0.01, 6.0
"""The bores of water pipes and tunnels, in m."""
FAR = 4.0
"""Sizes are far from the network's own when so many times larger or smaller."""
STEEPEST = 10.0
"""The most that a price rises from one size to the next, beyond the cube of the diameter."""
USUAL_ROUGHNESS = {"H-W": (40.0, 170.0), "D-W": (0.0, 30.0), "C-M": (0.005, 0.1)}
"""In the units of an EPANET file."""


class Offer(NamedTuple):
    diameter: float
    """In m."""
    price: float
    roughness: float | None


def warnings(
    offers: Sequence[Offer], in_inches: bool, settings: Settings, laid: Sequence[float]
) -> list[str]:
    """The first oddity of each kind. `laid` has the network's own diameters, in m."""
    unit = _Unit("in", INCH) if in_inches else _Unit("mm", 1e-3)
    ordered = sorted(offers, key=lambda offer: offer[:2])
    kinds = (
        _of_diameters(ordered[0].diameter, ordered[-1].diameter, unit, laid),
        _of_prices(ordered, unit),
        _of_roughness(ordered, settings.formula),
    )
    return [f"Warning: {text}" for kind in kinds if (text := next(kind, None))]


class _Unit(NamedTuple):
    name: str
    size: float

    def show(self, diameter: float) -> str:
        return f"{diameter / self.size:,.5g} {self.name}"


def _of_diameters(least: float, most: float, unit: _Unit, laid: Sequence[float]) -> Iterator[str]:
    span = " to ".join(dict.fromkeys((unit.show(least), unit.show(most))))
    # A network that is yet to be sized often has a token diameter, such as 0.0001.
    own = [diameter for diameter in laid if NARROWEST <= diameter <= WIDEST]
    if most / unit.size < WIDEST and most < NARROWEST / 2:
        yield f"the price list's largest diameter, {unit.show(most)}, looks like metres."
    if own and least > FAR * max(own):
        hint = " Are they millimetres?" if unit.name == "in" else " Is their unit right?"
        yield (
            f"every size in the price list ({span}) is far above the network's own diameters, "
            f"of {unit.show(max(own))} at most.{hint}"
        )
    if own and most * FAR < median(own):
        hint = " Are they inches?" if unit.name == "mm" else " Is their unit right?"
        yield (
            f"every size in the price list ({span}) is far below the network's own diameters, "
            f"which are around {unit.show(median(own))}.{hint}"
        )
    if most > WIDEST:
        yield f"the price list has a diameter of {unit.show(most)}, which is wider than any pipe."
    if least < NARROWEST:
        yield f"the price list has a diameter of {unit.show(least)}, too narrow for a water main."


def _of_prices(ordered: Sequence[Offer], unit: _Unit) -> Iterator[str]:
    for offer in ordered:
        if not offer.price:
            yield f"the size {unit.show(offer.diameter)} costs nothing in the price list."
    # Of two prices for a size the lower counts, and it comes first.
    cheapest = {offer.diameter: offer for offer in reversed(ordered) if offer.price}
    for small, large in pairwise(reversed(cheapest.values())):
        sizes, rise = (
            (unit.show(large.diameter), unit.show(small.diameter)),
            large.price / small.price,
        )
        # A rougher material may well be cheaper.
        if rise < (1 if small.roughness == large.roughness else 1 / STEEPEST):
            yield "in the price list, {} costs less than the smaller {}.".format(*sizes)
        if (rise / STEEPEST) ** (1 / 3) > large.diameter / small.diameter:
            yield f"in the price list, {sizes[0]} costs {rise:,.0f} times as much as {sizes[1]}."


def _of_roughness(offers: Sequence[Offer], formula: str) -> Iterator[str]:
    least, most = USUAL_ROUGHNESS[formula]
    for _, _, roughness in offers:
        if roughness is not None and not least <= roughness <= most:
            yield (
                f"the price list has a roughness of {roughness:g}. The network's head loss "
                f"formula is {formula}, where {least:g} to {most:g} is usual."
            )
