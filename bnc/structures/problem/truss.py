"""A pin-jointed truss in the plane or in space."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bnc.core.errors import InputError
from bnc.core.problem import Design
from bnc.kernels.arrays import Bools, Floats, Ints
from bnc.structures.problem.loads import Cap, Loads
from bnc.structures.problem.nodes import Load, Name, Nodes, numbers, positive
from bnc.structures.problem.structure import Structure, Words

MOST_PAIRED_NODES = 1_000


class Truss(Structure):
    """Choose bar volumes that add up to at most `volume`, for the least worst compliance.

    The arguments are the keys of the truss file. `nodes` maps names to coordinates, or lists the
    coordinates of nodes 0, 1, …. `supports` holds a node in some directions only: "y", "xz", or a
    list of vectors. With `occasional`, the loads become their ellipsoidal envelope, over
    `occasional_nodes` and the loaded ones, or else over all. With `occasional_limit` too, the
    objective is that of the listed loads, and the envelope's compliance is held to the limit.
    `min_volumes` and `max_volumes` bound each bar: by one number, or by a list in the bars' order.
    """

    words = Words("bars", "volumes", "volume", "areas", "load", "displacements", "compliance")

    def __init__(
        self,
        nodes: Mapping[Any, ArrayLike] | ArrayLike,
        *,
        loads: Sequence[Load],
        fixed: Iterable[Name] = (),
        supports: Mapping[Any, str | ArrayLike] | None = None,
        bars: Iterable[Sequence[Name]] | None = None,
        volume: float = 1.0,
        modulus: float = 1.0,
        occasional: float | None = None,
        occasional_nodes: Iterable[Name] | None = None,
        occasional_limit: float | None = None,
        areas: ArrayLike | None = None,
        max_bars: int | None = None,
        min_volumes: float | Sequence[float | None] | Floats | None = None,
        max_volumes: float | Sequence[float | None] | Floats | None = None,
    ) -> None:
        points: Any = nodes
        points = dict(points if isinstance(points, Mapping) else enumerate(points))
        self.coordinates = _coordinates(points)
        """By node, in the order of `nodes.names`."""
        self.modulus = positive(modulus, "modulus")
        fixed, bars = list(fixed), None if bars is None else list(bars)
        occasional_nodes = None if occasional_nodes is None else list(occasional_nodes)
        self._arguments: dict[str, Any] = {
            "nodes": points,
            "loads": loads,
            "fixed": fixed,
            "supports": supports,
            "bars": bars,
            "volume": volume,
            "modulus": modulus,
            "occasional": occasional,
            "occasional_nodes": occasional_nodes,
            "occasional_limit": occasional_limit,
            "areas": areas,
            "max_bars": max_bars,
            "min_volumes": min_volumes,
            "max_volumes": max_volumes,
        }
        named = _held_nodes(Nodes(points, self.coordinates.shape[1]), fixed, supports or {})
        if bars is None:
            ends = visible_pairs(self.coordinates, named.freedoms == 0)
        else:
            ends = _distinct(named.pairs(bars, "bars"))
        spans = self.coordinates[ends[:, 0]] - self.coordinates[ends[:, 1]]
        lengths = np.linalg.norm(spans, axis=1)
        scenarios = named.columns(loads, "loads")
        if not scenarios.size:
            raise InputError("loads: none acts on a free node")
        judged, cap = _load_sets(named, scenarios, occasional, occasional_nodes, occasional_limit)
        super().__init__(
            named,
            ends,
            np.sqrt(self.modulus) * spans / lengths[:, None] ** 2,
            lengths,
            scenarios=scenarios,
            loads=judged,
            budget=volume,
            catalogue=areas,
            max_members=max_bars,
            cap=cap,
            least=min_volumes,
            most=max_volumes,
        )

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords that build this truss."""
        return dict(self._arguments)

    def replace(self, **changes: Any) -> Truss:
        """The same truss, with some arguments changed."""
        return Truss(**{**self._arguments, **changes})

    def solution(self, design: Design) -> dict[str, Any]:
        areas = [float(f"{area:.12g}") for area in design / self.lengths]
        return {**super().solution(design), "areas": areas}

    def _description(self) -> Any:
        # Adding 1 keeps rounding noise about 0 out of the digits that are hashed.
        projections = [1 + free @ free.T for free in self.nodes.directions]
        order = np.argsort(self.nodes.names)
        return self.coordinates[order], [projections[node] for node in order]

    def _forces(self, flows: Floats) -> Floats:
        return flows * np.sqrt(self.modulus) / self.lengths


def visible_pairs(coordinates: Floats, fixed: Bools) -> Ints:
    """The pairs of nodes with no node between them, but for those that are both fixed."""
    if len(coordinates) > MOST_PAIRED_NODES:
        raise InputError(f"bars: must be listed where there are over {MOST_PAIRED_NODES:,} nodes")
    pairs = []
    for node, origin in enumerate(coordinates):
        distances = np.linalg.norm(coordinates - origin, axis=1)
        rays = (coordinates - origin) / np.where(distances, distances, 1.0)[:, None]
        later = np.arange(node + 1, len(coordinates))
        ends, nearer = np.nonzero(rays[later] @ rays.T > 1 - 1e-14)
        hidden = later[ends][distances[nearer] < distances[later[ends]]]
        pairs += [(node, other) for other in np.setdiff1d(later, hidden).tolist()]
    found = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    return found[~fixed[found].all(axis=1)]


def _coordinates(points: Mapping[Any, ArrayLike]) -> Floats:
    rows = [numbers(point, f"nodes.{name}") for name, point in points.items()]
    if len(rows) < 2:
        raise InputError("nodes: expected at least two")
    taken: dict[tuple[float, ...], Any] = {}
    for name, row in zip(points, rows, strict=True):
        if len(row) not in (2, 3) or len(row) != len(rows[0]):
            raise InputError(f"nodes.{name}: expected 2 or 3 coordinates, the same for every node")
        first = taken.setdefault(tuple(np.round(row, 40).tolist()), name)
        if first != name:
            raise InputError(f"nodes.{name}: is at the same place as {first!r}")
    return np.array(rows)


def _held_nodes(nodes: Nodes, fixed: Iterable[Name], supports: Mapping[Any, Any]) -> Nodes:
    axes = dict(zip("xyz", np.eye(nodes.dimension), strict=False))
    for name in fixed:
        nodes.hold(nodes.index(name, "fixed"), np.eye(nodes.dimension))
    for name, held in supports.items():
        place = f"supports.{name}"
        if isinstance(held, str):
            if not set(held.lower()) <= set(axes):
                raise InputError(f"{place}: expected letters among {''.join(axes)!r}")
            held = [axes[letter] for letter in held.lower()]
        rows = np.array([numbers(row, place, nodes.dimension) for row in held])
        if not len(rows) or not np.linalg.norm(rows, axis=1).all():
            raise InputError(f"{place}: expected at least one direction, and none of length 0")
        nodes.hold(nodes.index(name, "supports"), rows / np.linalg.norm(rows, axis=1)[:, None])
    return nodes


def _distinct(ends: Ints) -> Ints:
    _, firsts = np.unique(np.sort(ends), axis=0, return_index=True)
    if len(firsts) < len(ends):
        repeat = np.setdiff1d(np.arange(len(ends)), firsts)[0]
        raise InputError(f"bars[{repeat}]: is listed twice")
    return ends


def _load_sets(
    nodes: Nodes,
    scenarios: Floats,
    radius: float | None,
    names: Sequence[Name] | None,
    limit: float | None,
) -> tuple[Loads, Cap | None]:
    """The loads of the objective, and the cap."""
    if radius is None:
        if names is not None or limit is not None:
            raise InputError("occasional_nodes and occasional_limit need 'occasional'")
        return Loads.scenarios(scenarios), None
    chosen = [nodes.index(n, "occasional_nodes") for n in (nodes.names if names is None else names)]
    space = nodes.space(np.union1d(chosen, nodes.touched(scenarios)))
    envelope = Loads.envelope(scenarios, positive(radius, "occasional", or_zero=True), space)
    if limit is None:
        return envelope, None
    return Loads.scenarios(scenarios), Cap(envelope, positive(limit, "occasional_limit"))
