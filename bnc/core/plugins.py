"""How cut families, heuristics and branching rules meet a search, without touching SCIP."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bnc.core.errors import InputError
from bnc.core.problem import Design
from bnc.kernels.arrays import Floats, Ints


class Row:
    """lower ≤ Σ coefficients · variables ≤ upper. A local row holds only below its node."""

    __slots__ = ("coefficients", "local", "lower", "upper", "variables")

    def __init__(
        self,
        variables: ArrayLike,
        coefficients: ArrayLike,
        lower: float = -math.inf,
        upper: float = math.inf,
        *,
        local: bool = False,
    ) -> None:
        self.variables: Ints = np.asarray(variables, dtype=np.int64)
        self.coefficients: Floats = np.asarray(coefficients, dtype=np.float64)
        if self.coefficients.ndim == 0:
            self.coefficients = np.full(len(self.variables), self.coefficients)
        self.lower = float(lower)
        self.upper = float(upper)
        self.local = local

    def violation(self, values: Floats) -> float:
        """How far the values are outside the row; negative when they are inside."""
        activity = float(self.coefficients @ values[self.variables])
        return max(self.lower - activity, activity - self.upper)


class SolveState(Protocol):
    """What a plug-in may see of the solve it is part of."""

    rng: np.random.Generator
    incumbent: Design | None
    objective: float | None
    """The incumbent's objective, in the problem's units."""

    @property
    def seconds_left(self) -> float:
        """Infinite without a time limit."""

    def should_stop(self) -> bool:
        """True once a limit is met or the user interrupts. Long loops must ask."""

    def offer(self, design: Design) -> bool:
        """Evaluates the design, and keeps it if it is the best so far."""


@dataclass(frozen=True, slots=True)
class Point:
    """A solution of the master's LP at one node of the search."""

    values: Floats
    """By master variable."""
    integral: bool
    state: SolveState
    objective: float = math.nan
    """The LP's value, in the problem's units."""
    depth: int = 0
    node: int = 0
    round: int = 0
    """How many times cuts were already sought at this node."""
    bounds: Callable[[Ints], tuple[Floats, Floats]] | None = None
    """Gives the lower and upper bounds that the variables have at this node."""


class CutFamily(ABC):
    """Rows that no feasible design violates, unless it is no better than the incumbent."""

    name: str
    fractional: bool = True
    """Whether to ask the family at fractional points too."""
    last_resort: bool = False
    """Whether to ask it only when the families before it found no violated row."""
    permanent: bool = False
    """Whether its rows become constraints, which never age out of the LP. For few, vital rows."""

    def initial(self) -> Iterable[Row]:
        """Rows that the master starts with."""
        return ()

    @abstractmethod
    def separate(self, point: Point) -> Iterable[Row]:
        """Rows that the point violates. Others may come along; they wait in the cut pool."""


class Heuristic(ABC):
    """A source of designs. The run evaluates each, so a poor or infeasible one does no harm."""

    name: str
    at_start: bool = True
    """Run once before the search, with no point."""
    every: int = 0
    """If positive, run on the LP point at the root and then once in so many nodes."""
    on_rejected: bool = False
    """Run on each integer point whose design proved infeasible."""

    @abstractmethod
    def propose(self, state: SolveState, point: Point | None) -> Iterable[Design]:
        """Yields designs as it finds them."""


class Split(NamedTuple):
    """Two children: variable ≤ value and variable ≥ value."""

    variable: int
    value: float


class BranchingRule(ABC):
    """Branches before SCIP does, on any variable, continuous ones included."""

    @abstractmethod
    def split(self, point: Point) -> Split | None:
        """None leaves the node to SCIP."""


def is_built_in(plugin: CutFamily | Heuristic) -> bool:
    return type(plugin).__module__.startswith("bnc.")


def plugin_error(plugin: CutFamily | Heuristic, cause: str) -> InputError:
    return InputError(f"{_title(plugin)}: {cause}")


def produced(plugin: CutFamily | Heuristic, method: str, *arguments: Any) -> Iterator[Any]:
    """What the plug-in's method yields or returns. An exception of its own gains its name."""
    items: Any = ()
    try:
        items = getattr(plugin, method)(*arguments)
        if isinstance(items, Iterable):
            yield from items
    except Exception as error:
        error.add_note(f"It was raised in `{method}` of the {_title(plugin)}.")
        raise
    if not isinstance(items, Iterable):
        shown = "None" if items is None else f"a {type(items).__name__}"
        raise plugin_error(plugin, f"`{method}` returned {shown}; it must yield, or return a list")


def _title(plugin: CutFamily | Heuristic) -> str:
    return f"{'cut family' if hasattr(plugin, 'separate') else 'heuristic'} {plugin.name!r}"
