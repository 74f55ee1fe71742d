"""When and where the paper adds tangents: Algorithm 1, lines 1-5 and 28-33, and Algorithm 2."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from bnc.core.plugins import CutFamily, Point, Row
from bnc.core.problem import Design
from bnc.cuts.water.layout import BACKWARD, FORWARD, PaperLayout
from bnc.cuts.water.tangent_forms import Contact
from bnc.kernels.arrays import Floats

# The settings of (7.1).
NODES_PER_DEPTH = 5
LEAST_GAIN = 1e-3
MOST_ROUNDS = 5
LEAST_VIOLATION = 1e-5


class Tangents(CutFamily):
    """Tangents of Δπ ≥ φ_r(I_r) (4.4), valid as φ_r is convex. `form` writes each as rows."""

    def __init__(
        self, layout: PaperLayout, name: str, form: Callable[[PaperLayout, Contact], Iterable[Row]]
    ) -> None:
        self.name = name
        self._layout, self._form = layout, form
        self._last_objective = 0.0
        self._last_incumbent: Design | None = None
        self._root: list[Contact] = []

    def start_from(self, relaxed: Floats) -> None:
        """The master will start with tangents at this solution of the continuous relaxation."""
        self._root = [at for at, _ in steepest_contacts(self._layout, relaxed)]

    def initial(self) -> Iterator[Row]:
        return self._rows(self._root)

    def separate(self, point: Point) -> Iterator[Row]:
        incumbent = point.state.incumbent
        if incumbent is not None and incumbent is not self._last_incumbent:
            self._last_incumbent = incumbent
            yield from self._rows(self._at_design(incumbent))
        if not point.integral and self._is_due(point):
            layout = self._layout
            ways = np.where(point.values[layout.direction] >= 0.5, FORWARD, BACKWARD)
            yield from self._rows(
                at
                for at, violation in steepest_contacts(layout, point.values)
                if violation > LEAST_VIOLATION and at.way == ways[layout.network.pipe_of[at.option]]
            )

    def _is_due(self, point: Point) -> bool:
        """NodeCuts, line 5. The gain is not divided by the last bound, which may be zero."""
        last, self._last_objective = self._last_objective, point.objective
        return (
            point.state.rng.random() <= NODES_PER_DEPTH * 0.5**point.depth
            and point.objective - last >= LEAST_GAIN * last
            and point.round < MOST_ROUNDS
        )

    def _at_design(self, design: Design) -> Iterator[Contact]:
        network = self._layout.network
        for option, flow in zip(network.chosen(design), network.analyse(design).flows, strict=True):
            yield Contact(FORWARD if flow >= 0 else BACKWARD, option, abs(flow))

    def _rows(self, contacts: Iterable[Contact]) -> Iterator[Row]:
        for contact in contacts:
            yield from self._form(self._layout, contact)


def steepest_contacts(layout: PaperLayout, values: Floats) -> Iterator[tuple[Contact, float]]:
    """Per direction and pipe with flow: the option of most loss, and how far Δπ falls short."""
    network = layout.network
    for way in FORWARD, BACKWARD:
        flows = values[layout.flow[way]].clip(0, 1) * layout.reach[way]
        losses, _ = network.losses.loss_and_slope(np.arange(len(flows)), flows, convex=True)
        options = network.chosen(network.argmin(-losses))
        violations = losses[options] / layout.head_unit - values[layout.drop[way]]
        for option, violation in zip(options.tolist(), violations.tolist(), strict=True):
            if flows[option] > 1e-9 * layout.reach[way, option]:
                yield Contact(way, option, flows[option]), violation
