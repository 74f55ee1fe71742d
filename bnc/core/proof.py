"""Collects the steps of a proof, in whatever order the searches find them.

A *place* stands for sets of designs that the checker will have open, next in turn. To *fill* it is
to give steps that deal with them, among which further places may stand. A place can be filled many
times: by its own bound, by its subtree, by a probe. In the end each takes its strongest filling.
docs/proofs.md specifies the steps.
"""

from __future__ import annotations

import itertools
import math
import secrets
import shutil
import struct
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Place: TypeAlias = int
ROOT: Place = 0
"""Every design of the problem."""

# No two processes of a solve may use the same place.
_places = itertools.count(1 + secrets.randbits(62))


def new_place() -> Place:
    return next(_places)


def step(rule: str, whole: ArrayLike = (), real: ArrayLike = ()) -> bytes:
    """As the file holds it."""
    integers, doubles = np.asarray(whole, "<i4"), np.asarray(real, "<f8")
    head = struct.pack("<8sII", rule.encode(), integers.size, doubles.size)
    return b"".join([head, integers.tobytes(), bytes(integers.size % 2 * 4), doubles.tobytes()])


class Filling(NamedTuple):
    place: Place
    parts: Sequence[bytes | Place]
    bound: float
    is_shared: bool = False


class _Stored(NamedTuple):
    start: int
    length: int


class Proof:
    """The steps go to the `spool`, a scratch file. A worker has none, and hands its fillings on."""

    def __init__(self, spool: IO[bytes] | None = None) -> None:
        self._spool, self._end = spool, 0
        self._fillings: dict[Place, list[tuple[float, list[_Stored | Place]]]] = {}
        self._unsent: list[Filling] = []
        self.shared: set[Place] = set()
        self.design_steps: Callable[[Any], Iterable[bytes]] = lambda design: ()
        """Those that show a design to be feasible, if it needs any. They come first."""
        self.failure: OSError | None = None
        """Why the spool took no more. The solve goes on, and what was stored still holds."""

    def fill(self, place: Place, parts: Iterable[bytes | Place], bound: float = math.inf) -> None:
        """The steps hold for a claim up to `bound`: an objective, negated if it is maximised."""
        self.take([Filling(place, list(parts), float(bound))])

    def share(self, steps: bytes) -> Place:
        """For data that later steps refer to. It is written once, where it is first wanted."""
        place = new_place()
        self.take([Filling(place, [steps], math.inf, is_shared=True)])
        return place

    def take(self, fillings: Iterable[Filling]) -> None:
        for filling in fillings:
            if self._spool is None:
                self._unsent.append(filling)
            elif self.failure is None and filling.place not in self.shared:
                try:
                    parts = [self._stored(self._spool, part) for part in filling.parts]
                except OSError as error:
                    self.failure = error
                    return
                self._fillings.setdefault(filling.place, []).append((filling.bound, parts))
                self.shared.update([filling.place] * filling.is_shared)

    def hand_on(self, known: Collection[Place]) -> list[Filling]:
        """A worker's new fillings. Shared data goes with every answer until it is `known`."""
        fillings = [each for each in self._unsent if each.place not in known]
        self._unsent = [each for each in fillings if each.is_shared]
        return fillings

    def index(self) -> tuple[Any, ...]:
        """With `copy_steps`, all that a later run needs to go on."""
        return self._fillings, self.shared

    def copy_steps(self, target: IO[bytes]) -> None:
        assert self._spool is not None
        self._spool.seek(0)
        shutil.copyfileobj(self._spool, target)

    def restore(self, index: tuple[Any, ...], steps: IO[bytes]) -> None:
        """Before any place is filled."""
        assert self._spool is not None
        shutil.copyfileobj(steps, self._spool)
        (self._fillings, self.shared), self._end = index, self._spool.tell()

    def assemble(self) -> tuple[float, Iterator[bytes]]:
        """The strongest claim, which is −inf if there is none, and its steps in order."""
        best: dict[Place, tuple[float, list[_Stored | Place]]] = {}
        waiting = [ROOT]
        while waiting:
            fillings = self._fillings.get(waiting[-1], [])
            inner = [[part for part in parts if isinstance(part, int)] for _, parts in fillings]
            if unknown := [place for places in inner for place in places if place not in best]:
                waiting += unknown
                continue
            rated = [
                (min([bound, *(best[place][0] for place in places)]), parts)
                for (bound, parts), places in zip(fillings, inner, strict=True)
            ]
            best[waiting.pop()] = max(rated, key=lambda each: each[0], default=(-math.inf, []))
        strength = best[ROOT][0]
        return strength, self._read(best) if strength > -math.inf else iter(())

    def _read(self, best: dict[Place, tuple[float, list[_Stored | Place]]]) -> Iterator[bytes]:
        assert self._spool is not None
        waiting: list[_Stored | Place] = [ROOT]
        written: set[Place] = set()
        while waiting:
            part = waiting.pop()
            if isinstance(part, _Stored):
                self._spool.seek(part.start)
                yield self._spool.read(part.length)
            elif part not in written:
                written.update(self.shared & {part})
                waiting += reversed(best[part][1])

    def _stored(self, spool: IO[bytes], part: bytes | Place) -> _Stored | Place:
        if isinstance(part, int):
            return part
        spool.seek(self._end)
        spool.write(part)
        spool.flush()
        self._end += len(part)
        return _Stored(self._end - len(part), len(part))
