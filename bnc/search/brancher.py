"""What a problem gives the search: how to bound a node, and how to split it.

Bounds here are figures to minimise, in the brancher's own units. A brancher that maximises
negates its objective.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from bnc.core.proof import Place, new_place
from bnc.core.run import Run
from bnc.kernels.arrays import Floats

S = TypeVar("S")

AGREEMENT = 1e-9
"""The share by which two machines' cutoffs for one design may differ. The lower one counts."""


class WarmStart(Protocol):
    @property
    def nbytes(self) -> int: ...


@dataclass(eq=False, slots=True)
class Node(Generic[S]):
    """A set of designs that is still open. It is plain data, for workers and checkpoints."""

    bound: float
    """No design in it is below this."""
    state: S
    """The brancher's description of the set."""
    size: int = 0
    """In bytes, roughly."""
    place: Place = field(default_factory=new_place)
    """In the proof, if one is written."""
    turn: int = 0
    """Under IN_TURN: its place in the line, which it keeps when it is lent or paused."""
    warm_start: WarmStart | None = None
    """What only saves time, and is not in `size`. Checkpoints and a full frontier drop it."""

    @property
    def warm_bytes(self) -> int:
        return 0 if self.warm_start is None else self.warm_start.nbytes


class Reason(Enum):
    """Why a node is closed."""

    BRANCHED = auto()
    """Its children hold every design of it that reaches the cutoff."""
    BOUND = auto()
    """Its bound, known before it was taken, is beyond the cutoff."""
    REFUTED = auto()
    """Propagation or its relaxation shows that no design of it reaches the cutoff."""
    SEARCHED = auto()
    """An inner loop has closed its whole subtree."""
    EVALUATED = auto()
    """It is one design, which has been offered to the run."""


class Outcome(NamedTuple, Generic[S]):
    reason: Reason
    children: Sequence[Node[S]] = ()
    """The one to search first comes last."""
    unresolved: float = math.inf
    """The bound of designs that are neither ruled out nor in a child. It stays in the tree's."""


class Selection(Enum):
    """Which open node is next."""

    BEST_BOUND = auto()
    DEPTH_FIRST = auto()
    IN_TURN = auto()
    """The lowest `turn`, and among equals the first in."""


class Stopped(Exception):
    """Raised by a brancher whose run must stop. The node in hand stays open."""


class Brancher(ABC, Generic[S]):
    """It offers the designs that it meets to its run, and counts its nodes there."""

    selection: ClassVar[Selection] = Selection.BEST_BOUND
    dive_share = 0.0
    """Of the nodes under BEST_BOUND, so many are taken depth first, to meet designs early."""
    probe_share = 0.0
    """So much work goes into `probe` for each unit that goes into `expand`."""
    closing_share = 0.0
    """This last share of a time limit goes into `probe` alone."""
    warm_start_bytes: float = 250e6
    """The most that the warm starts of its open nodes take."""
    writes_proof = False
    """Whether it fills the place of each node that it bounds or expands, in its run's proof."""
    frame: object = None
    """Plain data: what the states of its nodes refer to, beside the problem and its own class."""
    common: Any = None
    """A worker's brancher gets that of the first process, just before its `set_up`."""
    make_twin: Callable[[Run], Brancher[S]] | None = None
    """For a search beside the one that the team was started for: makes a worker's brancher."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.work = 0
        """A count that follows the time spent, but is the same in every run."""
        self.workers_work = 0

    @property
    def total_work(self) -> int:
        return self.work + self.workers_work

    @abstractmethod
    def cutoff(self) -> float:
        """Designs above this are not sought, given the incumbent and the gap. It never rises."""

    @abstractmethod
    def objective_bound(self, bound: float, *, exhausted: bool) -> float:
        """A bound in the problem's units, with its margin for rounding.

        `exhausted` says that every design up to `cutoff()` has been offered.
        """

    @abstractmethod
    def expand(self, node: Node[S], cutoff: float, pause: Callable[[], bool]) -> Outcome[S]:
        """Bounds and splits the node. Designs above `cutoff`, or above `cutoff()`, may be lost.

        An inner loop may go deep into the subtree. It hands back what is left of it, at the
        latest soon after `pause()` turns true.
        """

    def set_up(self) -> None:
        """What the first `expand` would have to do. A worker does it before it holds any node."""

    def set_up_for_all(self, threads: int) -> None:
        """`set_up` in the first process, with the cores of the workers on its machine.

        What they need not do again goes into `common`.
        """

    def probe(self, node: Node[S]) -> float:
        """A better bound for the node, from a search at an easier cutoff.

        It is for relaxations that only refute, and so give open nodes no bound of their own.
        """
        return node.bound

    def branching_sums(self) -> list[Floats]:
        """What it learns its branching from. Workers and checkpoints write to them."""
        return []

    def divide(self, node: Node[S]) -> Sequence[Node[S]]:
        """A node that stands for several subtrees, in parts that workers can share.

        In a proof, the last part's steps come first.
        """
        return (node,)
