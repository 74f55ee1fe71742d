"""Orderly generation once more, with a test vector or a renumbering for all that it rules out.

It follows `rows.py`, but splits on one pair at a time, and lists the edges that are present.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bnc.core.proof import Place, step
from bnc.core.run import Run
from bnc.graph.methods import steps
from bnc.graph.methods.levels import LevelBrancher
from bnc.graph.methods.orderly.canonical import find_greater_numbering
from bnc.graph.methods.orderly.rows import SHIFT, new_stack
from bnc.graph.methods.orderly.search import PARAMETERS
from bnc.graph.problem.rules import DEGREES
from bnc.kernels.arrays import Bools2, Floats2, Ints
from bnc.search.brancher import Node, Outcome, Reason


class Start(NamedTuple):
    """The graphs whose sorted degrees start so, and then whose first rows have these edges."""

    degrees: tuple[int, ...] = ()
    rows: tuple[tuple[int, ...], ...] = ()
    """Each node's neighbours among the later ones."""


class _Minors(NamedTuple):
    """W's Schur complement on the nodes whose rows are open, as if they had no more edges."""

    first: int
    schur: Floats2
    vectors: Floats2
    """By such node: the vector over all nodes that gives its diagonal entry."""
    may: Bools2
    must: Bools2


_Parts = Iterator[bytes | Start]


class OrderlyProof(LevelBrancher[Start]):
    writes_proof = True

    def __init__(self, run: Run, level: float | None = None) -> None:
        super().__init__(run, level)
        edges, size = self.problem.candidates, self.problem.size
        self.turn, self._size, self._weight = PARAMETERS.turn, size, float(edges.weights[0])
        self._scratch = new_stack(size)
        self._edge = np.zeros((size, size), np.int64)
        self._edge[edges.tails, edges.heads] = np.arange(len(edges))
        self._edge += self._edge.T

    def roots(self, ceiling: float) -> list[Node[Start]]:
        return self.only_root(ceiling, Start())

    def expand(self, node: Node[Start], cutoff: float, pause: Callable[[], bool]) -> Outcome[Start]:
        self.raise_level(cutoff)
        self.work += 30
        self.run.add_nodes(1)
        is_whole = len(node.state.degrees) == self._size
        parts, waiting, children = list[bytes | Place](), list[bytes](), []
        for part in self._next_row(node.state) if is_whole else self._next_degree(node.state):
            if isinstance(part, Start):
                children.append(Node(node.bound, part))
                parts += b"".join(waiting), children[-1].place
                waiting = []
            else:
                waiting.append(part)
        self.record(node, [*parts, b"".join(waiting)])
        return Outcome(Reason.BRANCHED if children else Reason.REFUTED, children[::-1])

    def _next_degree(self, start: Start) -> _Parts:
        problem, degrees, size = self.problem, start.degrees, self._size
        node, limit = len(degrees), int(problem.spare_degrees[0])

        def below(node: int, degree: int) -> bytes:
            return steps.split_degree(problem, node, degree, above_first=False)

        if degrees:
            yield below(node, degrees[-1]) + steps.mirror(steps.swap(size, node - 1, node))
        most = min((2 * problem.budget - sum(degrees)) // (size - node), limit)
        for degree in range(degrees[-1] if degrees else 1, most + 1):
            longer = (*degrees, degree)
            is_impossible = node == size - 1 and (sum(longer) % 2 or degree < problem.hub_degree)
            is_too_low = longer[0] * self._weight <= self.level
            yield below(node, degree + 1)
            yield steps.COUNTING if is_impossible or is_too_low else Start(longer)
        # With a higher degree here, and so at every later node, the budget is overspent.
        for later in range(node + 1, size if most < limit else 0):
            yield below(later, most + 1) + steps.mirror(steps.swap(size, node, later))
        yield steps.COUNTING

    def _next_row(self, start: Start) -> _Parts:
        size, first, degrees = self._size, len(start.rows), np.array(start.degrees)
        linked = np.zeros((size, size), bool)
        for node, row in enumerate(start.rows):
            linked[node, row] = linked[row, node] = True
        missing = degrees - linked.sum(axis=1)
        if first:
            yield steps.NARROW
        if not missing.any():
            edges = self.problem.candidates
            self.run.offer(design := linked[edges.tails, edges.heads])
            self.raise_level(0.0)
            yield steps.one_design(self.problem, design)
            return
        minors = self._minors(linked, degrees, first)
        if (refutation := self._refutation(minors, missing[first:])) is not None:
            yield refutation
            return
        if first and (images := self._greater_numbering(linked, degrees, first - 1)) is not None:
            yield steps.mirror(images)
            return
        later = [node for node in range(first + 1, size) if missing[node]]
        alike = np.append(False, (degrees[1:] == degrees[:-1]) & (linked[1:] == linked[:-1]).all(1))
        alike[first + 1] = False
        yield from self._pairs(start, minors, alike.tolist(), later, int(missing[first]), ())

    def _pairs(
        self,
        start: Start,
        minors: _Minors,
        alike: list[bool],
        later: list[int],
        wanted: int,
        row: tuple[int, ...],
    ) -> _Parts:
        """Chooses so many more of the later nodes. One may be `alike` to the node before it."""
        node = minors.first
        if not wanted:
            yield Start(start.degrees, (*start.rows, row))
            return
        for at, other in enumerate(later[: len(later) - wanted + 1]):
            yield steps.split_edge(self._edge[node, other])
            if alike[other] and other - 1 not in row:
                yield steps.mirror(steps.swap(self._size, other - 1, other))
            elif not minors.may[0, other - node]:
                yield self._minor(minors, 0, other - node, linked=True)
            else:
                rest = later[at + 1 :]
                yield from self._pairs(start, minors, alike, rest, wanted - 1, (*row, other))
            if minors.must[0, other - node]:
                yield self._minor(minors, 0, other - node, linked=False)
                return
        yield steps.COUNTING

    def _minors(self, linked: Bools2, degrees: Ints, first: int) -> _Minors:
        size, level = self._size, self.level / self._weight
        matrix = level / size - linked + np.diag(degrees - level + SHIFT)
        vectors = np.eye(size)[first:]
        vectors[:, :first] = -np.linalg.solve(matrix[:first, :first], matrix[:first, first:]).T
        schur = vectors @ matrix @ vectors.T
        room = np.outer(schur.diagonal(), schur.diagonal())
        is_pair = ~np.eye(size - first, dtype=bool)
        may, must = (schur - 1) ** 2 < room, schur**2 >= room
        return _Minors(first, schur, vectors, may & is_pair, must & is_pair)

    def _refutation(self, minors: _Minors, missing: Ints) -> bytes | None:
        """From a pivot, or from the edges that the minors bar or force at one node."""
        pivots, first = minors.schur.diagonal(), minors.first
        if pivots.min() <= 0:
            return self._vector(minors.vectors[pivots.argmin()])
        is_open = np.outer(missing, missing) > 0
        np.fill_diagonal(is_open, False)
        may, must = minors.may & is_open, minors.must
        parts = []

        def rule_out(one: int, other: int, *, linked: bool) -> None:
            edge = self._edge[first + one, first + other]
            parts.append(steps.split_edge(edge, taken_first=linked))
            parts.append(self._minor(minors, one, other, linked=linked))

        if (clashes := np.argwhere(must & ~may)).size:
            one, other = clashes[0]
            rule_out(one, other, linked=True)
            return b"".join([*parts, self._minor(minors, one, other, linked=False)])
        for pairs, is_short, linked in (
            (is_open & ~may, may.sum(axis=1) < missing, True),
            (must, must.sum(axis=1) > missing, False),
        ):
            if is_short.any():
                for other in np.flatnonzero(pairs[one := int(is_short.argmax())]).tolist():
                    rule_out(one, other, linked=linked)
                return b"".join([*parts, steps.COUNTING])
        return None

    def _minor(self, minors: _Minors, one: int, other: int, *, linked: bool) -> bytes:
        """Closes the designs in which this pair makes its 2×2 minor negative."""
        schur, vectors = minors.schur, minors.vectors
        sign = 1.0 if schur[one, other] < linked else -1.0
        ratio = (schur[one, one] / schur[other, other]) ** 0.5
        return self._vector(vectors[one] + sign * ratio * vectors[other])

    def _vector(self, vector: np.ndarray) -> bytes:
        """The degrees' rows cancel every edge that has an end where the vector is 0."""
        vector = vector / np.abs(vector).max()
        nodes = np.flatnonzero(vector)
        prices = np.append(1.0, -self._weight * vector[nodes] ** 2)
        return steps.row(0, vector) + step("close", np.append(0, DEGREES - nodes), prices)

    def _greater_numbering(self, linked: Bools2, degrees: Ints, last: int) -> Ints | None:
        bits, images = 1 << np.arange(self._size), np.zeros(self._size, np.int64)
        starts = int(bits[np.diff(degrees, prepend=-1) > 0].sum())
        scratch = self._scratch.cells, self._scratch.path, PARAMETERS.renumbering_steps
        return (
            images
            if find_greater_numbering(linked @ bits, starts, last, *scratch, images)
            else None
        )
