"""The model that trusses and resistor networks share."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bnc.core.errors import InputError
from bnc.core.problem import Design, Problem, digest_of
from bnc.kernels.arrays import Floats, Ints
from bnc.structures.problem.flexibility import Flexibility
from bnc.structures.problem.loads import Cap, Loads
from bnc.structures.problem.nodes import MOST_FREEDOMS, MOST_MEMBERS, Load, Nodes, numbers, positive
from bnc.structures.problem.size_limits import SizeLimits
from bnc.structures.problem.tolerances import CAP_TOLERANCE, ROUNDING


class Words(NamedTuple):
    """What one field of engineering calls things, in files and in messages."""

    members: str
    sizes: str
    budget: str
    catalogue: str
    load: str
    response: str
    objective: str


@dataclass(frozen=True)
class Analysis:
    """A design under one load. For a circuit, read dissipation, current and potentials."""

    compliance: float
    """fᵀA⁻¹f. Infinite if the load is not carried; `response` is then a motion that it drives."""
    load: dict[str, Any]
    response: dict[str, Any]
    """Displacements, by node."""
    forces: Floats
    """By member: the tension, or the current from its first node to its second."""
    mechanism: bool
    """Whether some node that a member touches can move without straining any member."""


class Structure(Problem):
    """Choose sizes t ≥ 0 with Σt ≤ budget, to minimise the worst fᵀA(t)⁻¹f over a set of loads.

    A(t) = Σ tᵢbᵢbᵢᵀ, and the bᵢ are the columns of `matrix`. With a catalogue, tᵢ is 0 or
    lengthsᵢ times one of its entries. `limits` bound each tᵢ. A design is the vector t.
    """

    kind = "robust"
    package = "bnc.structures"
    sense = "min"
    words: Words

    def __init__(
        self,
        nodes: Nodes,
        ends: Ints,
        vectors: Floats,
        lengths: Floats,
        *,
        scenarios: Floats,
        loads: Loads,
        budget: float,
        catalogue: ArrayLike | None,
        max_members: int | None,
        cap: Cap | None = None,
        least: Any = None,
        most: Any = None,
    ) -> None:
        words = self.words
        if not 0 < len(ends) <= MOST_MEMBERS:
            raise InputError(f"{words.members}: expected from 1 to {MOST_MEMBERS:,} of them")
        if nodes.freedoms.sum() > MOST_FREEDOMS:
            raise InputError(f"nodes: more than {MOST_FREEDOMS:,} degrees of freedom")
        if not np.abs(loads.columns).max(initial=0.0) >= 1e-40:
            raise InputError(f"{words.load}s: none acts on a free node")
        self.nodes = nodes
        self.ends = ends
        """By member, the places of its two nodes in `nodes.names`."""
        self.lengths = lengths
        self.matrix = nodes.members(ends, vectors)
        self.scenarios = scenarios
        """The loads as they were listed, as columns."""
        self.loads = loads
        self.cap = cap
        self.budget = positive(budget, words.budget)
        self.catalogue = None if catalogue is None else _catalogue(catalogue, words.catalogue)
        """Ascending, from 0."""
        self.max_members = len(ends) if max_members is None else self._count(max_members)
        self.limits = SizeLimits.of(len(ends), words.sizes, least, most)

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def is_discrete(self) -> bool:
        return self.catalogue is not None or self.max_members < len(self)

    @cached_property
    def usable_budget(self) -> float:
        """The budget, or less if the catalogue or the limits cannot fill it."""
        if not self.max_members:
            return self.budget
        largest = self.limits.upper
        if self.catalogue is not None:
            largest = np.minimum(largest, self.lengths * self.catalogue[-1])
        return min(self.budget, float(np.sort(largest)[-self.max_members :].sum()))

    @cached_property
    def levels(self) -> Ints:
        """Two rows: by member, its lowest and its highest place in the catalogue within the limits.

        With no catalogue, 0 stands for a member left out and 1 for one in use.
        """
        lower, upper = self.limits.lower[:, None], self.limits.upper[:, None]
        if self.catalogue is None:
            return np.stack([lower[:, 0] > 0, upper[:, 0] > 0]).astype(np.int64)
        sizes = self.lengths[:, None] * self.catalogue
        too_thin, fitting = sizes < lower * (1 - ROUNDING), sizes <= upper * (1 + ROUNDING)
        return np.stack([too_thin.sum(axis=1), fitting.sum(axis=1) - 1])

    @property
    def members(self) -> list[list[str]]:
        """The candidates, each as its two nodes' names."""
        return [[self.nodes.names[a], self.nodes.names[b]] for a, b in self.ends.tolist()]

    def flexibility(self, sizes: Floats) -> Flexibility:
        used = np.flatnonzero(sizes)
        return Flexibility(self.matrix[:, used].toarray(), sizes[used])

    def evaluate(self, design: Design) -> float | None:
        return None if self.breach(design) else self.worst_compliance(design)

    def worst_compliance(self, sizes: Floats) -> float | None:
        """The objective of any sizes, whatever the budget and the catalogue say."""
        flexibility, cap = self.flexibility(sizes), self.cap
        if cap and flexibility.worst(cap.loads).compliance > cap.limit * (1 + CAP_TOLERANCE):
            return None
        compliance = flexibility.worst(self.loads).compliance
        return compliance if math.isfinite(compliance) else None

    def breach(self, sizes: Floats) -> str | None:
        """The first rule on sizes that they break."""
        words = self.words
        if not (sizes >= 0).all():
            return f"the {words.sizes} must be 0 or more"
        if sizes.sum() > self.budget * (1 + ROUNDING):
            return f"the {words.sizes} add up to {sizes.sum():.10g}, above {self.budget:.10g}"
        if np.count_nonzero(sizes) > self.max_members:
            return f"{np.count_nonzero(sizes)} {words.members} are used, above {self.max_members}"
        lower, upper = self.limits.lower, self.limits.upper
        for k in np.flatnonzero(
            (sizes < lower * (1 - ROUNDING)) | (sizes > upper * (1 + ROUNDING))
        ):
            limit = f"below {lower[k]:.10g}" if sizes[k] < lower[k] else f"above {upper[k]:.10g}"
            return f"the size of {'-'.join(self.members[k])} is {sizes[k]:.10g}, {limit}"
        if self.catalogue is not None:
            misses = np.abs((sizes / self.lengths)[:, None] - self.catalogue)
            odd = np.flatnonzero(~(misses <= ROUNDING * self.catalogue).any(axis=1))
            if len(odd):
                return f"the size of {'-'.join(self.members[odd[0]])} is not in the catalogue"
        return None

    def conflict(self) -> str | None:
        """Why the limits on the sizes leave no design, whatever the loads, if they do."""
        words, (lowest, highest), least = self.words, self.levels, self.limits.lower
        for k in np.flatnonzero(lowest > highest):
            return f"no size in the catalogue is within the limits of {'-'.join(self.members[k])}"
        if (count := len(self.limits.required)) > self.max_members:
            return (
                f"{count} {words.members} have a least size, above the {self.max_members} allowed"
            )
        if self.catalogue is not None:
            least = self.lengths * self.catalogue[lowest]
        if least.sum() > self.budget * (1 + ROUNDING):
            return f"the least {words.sizes} add up to {least.sum():.10g}, above {self.budget:.10g}"
        return None

    def analyse(self, sizes: ArrayLike | Mapping[str, Any], load: Load | None = None) -> Analysis:
        """The design under a load, or else under the worst of the problem's own.

        The design is a result's `solution`, or a size for each member.
        """
        design = self._sizes(sizes)
        loads = self.loads if load is None else Loads.scenarios(self.nodes.columns([load], "load"))
        return self._analysis(design, loads)

    def worst_perturbation(self, sizes: ArrayLike | Mapping[str, Any], radius: float) -> Analysis:
        """The worst f + d, for a listed load f and any |d| ≤ radius on the nodes in use."""
        design = self._sizes(sizes)
        axes = positive(radius, "radius") * self.nodes.space(self.active_nodes(design))
        return self._analysis(design, Loads(self.scenarios, axes))

    def active_nodes(self, sizes: Floats) -> Ints:
        """Those that a member or a listed load touches."""
        return np.union1d(self.ends[sizes > 0], self.nodes.touched(self.scenarios))

    def solution(self, design: Design) -> dict[str, Any]:
        analysis, words = self._analysis(design, self.loads), self.words
        return {
            words.members: self.members,
            words.sizes: design.tolist(),
            f"worst_{words.load}": analysis.load,
            words.response: analysis.response,
            "mechanism": analysis.mechanism,
        }

    def design(self, solution: Mapping[str, Any]) -> Design:
        members, key = self.words.members, self.words.sizes
        if key not in solution:
            raise InputError(f"the solution must hold {key!r}")
        sizes, listed = numbers(solution[key], f"the solution's {key}"), solution.get(members)
        if listed is not None and not isinstance(listed, list | tuple):
            raise InputError(f"the solution's {members} must be a list")
        ends = (
            self.ends if listed is None else self.nodes.pairs(listed, f"the solution's {members}")
        )
        if len(sizes) != len(ends):
            raise InputError(f"the solution has {len(sizes)} {key} for {len(ends)} {members}")
        design = np.zeros(len(self))
        design[self._places(ends)] = sizes
        return design

    def exact_data(self) -> Any:
        limits = self.budget, self.catalogue, self.max_members, self.cap, self.limits
        return self.matrix, self.lengths, self.loads, limits

    def digest(self) -> str:
        # An envelope's axes depend on the linear algebra library, and their norm does not.
        sets = [self.loads, *([self.cap.loads] if self.cap else [])]
        strengths = np.sqrt(self.matrix.power(2).sum(axis=0))
        limits = zip(map(sorted, self.members), self.limits.lower, self.limits.upper, strict=True)
        return digest_of(
            sorted(zip(map(sorted, self.members), strengths.tolist(), strict=True)),
            sorted(zip(self.nodes.names, self.nodes.freedoms.tolist(), strict=True)),
            [sorted(self.nodes.by_name(load, zeros=False).items()) for load in self.scenarios.T],
            [float(np.linalg.norm(loads.axes)) for loads in sets],
            [self.budget, self.catalogue, self.max_members, self.cap and self.cap.limit],
            self._description(),
            *([sorted(limits)] if self.limits.are_set else []),
        )

    def _description(self) -> Any:
        """What else sets this instance apart, for its digest."""
        return None

    def _places(self, ends: Ints) -> Ints:
        """Parallel members are matched in their order."""
        if np.array_equal(ends, self.ends):
            return np.arange(len(self))
        unclaimed: dict[frozenset[int], list[int]] = {}
        for place, pair in enumerate(self.ends.tolist()):
            unclaimed.setdefault(frozenset(pair), []).append(place)
        places = []
        for pair in ends.tolist():
            if not unclaimed.get(frozenset(pair)):
                name = "-".join(self.nodes.names[node] for node in pair)
                raise InputError(f"the solution's {name} is no candidate, or is listed twice")
            places.append(unclaimed[frozenset(pair)].pop(0))
        return np.array(places, dtype=np.int64)

    def _sizes(self, sizes: ArrayLike | Mapping[str, Any]) -> Floats:
        key = self.words.sizes
        design = (
            self.design(sizes) if isinstance(sizes, Mapping) else numbers(sizes, key, len(self))
        )
        if (design < 0).any():
            raise InputError(f"the {key} must be 0 or more")
        return design

    def _analysis(self, sizes: Floats, loads: Loads) -> Analysis:
        flexibility = self.flexibility(sizes)
        response = flexibility.worst(loads)
        touched = self.nodes.freedoms[np.unique(self.ends[sizes > 0])].sum()
        return Analysis(
            response.compliance,
            self.nodes.by_name(response.load, zeros=False),
            self.nodes.by_name(response.motion),
            self._forces(sizes * (self.matrix.T @ response.motion)),
            bool(len(flexibility.root) < touched),
        )

    def _forces(self, flows: Floats) -> Floats:
        """From the q with Σ qᵢbᵢ = f."""
        return flows

    def _count(self, value: Any) -> int:
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 0:
            raise InputError(f"the most {self.words.members} must be a whole number, not {value!r}")
        return min(int(value), len(self))


def _catalogue(entries: ArrayLike, place: str) -> Floats:
    sizes = numbers(entries, place)
    if (sizes < 0).any() or not sizes.any() or len(sizes) > 1000:
        raise InputError(f"{place}: expected from 1 to 1,000 positive numbers")
    return np.unique(np.append(sizes, 0.0))
