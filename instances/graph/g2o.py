"""Pose graphs in g2o's text format, in 2-D and 3-D."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from bnc.core.errors import unknown_name
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.attributes import counted, loops_note
from bnc.graph.problem.sources import of_triples
from bnc.instances.numerals import parse_digits
from bnc.instances.source import Source
from bnc.kernels.arrays import Bools

_FIELDS = {
    "VERTEX_SE2": 5,
    "VERTEX_SE3:QUAT": 9,
    "EDGE_SE2": 12,
    "EDGE_SE3:QUAT": 31,
    "EDGE_SE2_SWITCHABLE": 13,
    "EDGE_SE3_SWITCHABLE": 32,
}
_NO_PART = ("FIX", "PARAMS_", "VERTEX_SWITCH", "EDGE_SWITCH_PRIOR")
"""Lines that say nothing about which poses are joined."""
_PASSED_OVER = {
    "prior": re.compile(r"EDGE_\w*PRIOR[\w:]*"),
    "landmark": re.compile(r"POINT[23]?|VERTEX_(XYZ?|POINT\w*|TRACKXYZ|PLANE|LINE\w*|SEGMENT2D)"),
    "landmark observation": re.compile(
        r"BR|LANDMARK[23]?|EDGE_(SE[23]_(XYZ?|POINT\w*|TRACKXYZ|PLANE|LINE|SEGMENT2D)\w*"
        r"|BEARING\w*|PROJECT_\w+|POINTXYZ?)"
    ),
}
_ROBOT_SHIFT = 56
"""GTSAM keeps a robot's letter in the top byte of a pose's id."""
_LONG_JUMP = 100
"""Times the usual step between the ids of consecutive poses."""


class _Edge(NamedTuple):
    tail: int
    head: int
    weight: float
    line: int
    switchable: bool


class _PoseGraph(NamedTuple):
    poses: list[int]
    odometry: list[_Edge]
    closures: list[_Edge]
    notes: list[str]


def read(source: Source, **options: Any) -> GraphProblem:
    """An edge between a robot's consecutive poses exists, and the loop closures are the candidates.

    The weight is the precision of the measured rotation. Nodes keep their ids.
    """
    poses, odometry, closures, notes = _parse(source)
    graph = of_triples([e[:3] for e in closures], [e[:3] for e in odometry], None, poses)
    return GraphProblem.of(graph._replace(notes=notes), **options)


class Thinner:
    """Writes the user's file, byte for byte, less the closures that a design drops."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.closure_lines = np.array([edge.line for edge in _parse(source).closures], int)

    def __call__(self, chosen: Bools) -> bytes:
        dropped = set(self.closure_lines[~chosen].tolist())
        lines = enumerate(re.split(r"(?<=\n)|(?<=\r)(?!\n)", self.source.raw), start=1)
        return self.source.encode("".join(text for line, text in lines if line not in dropped))


def _parse(source: Source) -> _PoseGraph:
    declared: dict[int, int] = {}
    edges: list[_Edge] = []
    passed: Counter[str] = Counter()
    observers: set[str] = set()
    for line, text in enumerate(source.text.split("\n"), start=1):
        fields = text.partition("#")[0].split()
        if not fields or (tag := fields[0].upper()).startswith(_NO_PART):
            continue
        if tag not in _FIELDS:
            passed[_other_kind(source, line, fields[0])] += 1
            observers.update(() if tag.startswith("VERTEX") else fields[1:2])
            continue
        if len(fields) != _FIELDS[tag]:
            raise source.error(
                line, f"{tag} takes {_FIELDS[tag] - 1} values, not {len(fields) - 1}"
            )
        tail = _pose(source, line, fields[1])
        figures = [source.number(line, field) for field in fields[2:]]
        if tag.startswith("EDGE"):
            weight = _rotation_precision(source, line, tag, figures)
            edges.append(_Edge(tail, _pose(source, line, fields[2]), weight, line, "SWITCH" in tag))
        elif declared.setdefault(tail, line) != line:
            raise source.error(line, f"pose {tail} is declared twice")
    notes = loops_note(edge.tail for edge in edges if edge.tail == edge.head)
    edges = [edge for edge in edges if edge.tail != edge.head]
    graph = _split(_poses(source, declared, edges, observers), edges)
    if passed:
        kinds = ", ".join(counted(count, kind) for kind, count in passed.items())
        notes.append(f"Passed over, as λ₂ is of the edges between poses: {kinds}.")
    if switchable := sum(edge.switchable for edge in edges):
        notes.append(f"Every switchable edge is a loop closure: there are {switchable:,}.")
    return graph._replace(notes=notes + graph.notes)


def _poses(
    source: Source, declared: dict[int, int], edges: list[_Edge], observers: set[str]
) -> list[int]:
    if not edges:
        raise source.error(None, "it has no EDGE_SE2 or EDGE_SE3:QUAT line")
    first_use: dict[int, int] = {}
    for edge in edges:
        first_use.setdefault(edge.tail, edge.line)
        first_use.setdefault(edge.head, edge.line)
    for pose, line in first_use.items():
        if declared and pose not in declared:
            raise source.error(line, f"pose {pose} is unknown: no VERTEX line declares it")
    for pose, line in declared.items():
        if pose not in first_use:
            cause = " to another pose" if str(pose) in observers else "; is the file cut off?"
            raise source.error(line, f"pose {pose} has no edge{cause}")
    return sorted(first_use)


def _split(poses: list[int], edges: list[_Edge]) -> _PoseGraph:
    steps = {(a, b) for a, b in pairwise(poses) if a >> _ROBOT_SHIFT == b >> _ROBOT_SHIFT}
    graph = _PoseGraph(poses, [], [], [])
    for edge in edges:
        is_step = (min(edge[:2]), max(edge[:2])) in steps and not edge.switchable
        (graph.odometry if is_step else graph.closures).append(edge)
    if (robots := len(poses) - len(steps)) > 1:
        graph.notes.append(
            f"The top bytes of the ids tell {robots} robots apart. Every edge between two robots "
            "is a loop closure."
        )
    jumps = [abs(edge.head - edge.tail) for edge in graph.odometry]
    if jumps and max(jumps) > _LONG_JUMP * median(jumps):
        edge = graph.odometry[jumps.index(max(jumps))]
        graph.notes.append(
            f"Warning: the edge from pose {edge.tail} to {edge.head}, on line {edge.line}, counts "
            "as odometry, as no id lies between them. If it joins two robots, give each robot its "
            "own top byte in the ids."
        )
    return graph


def _other_kind(source: Source, line: int, tag: str) -> str:
    for kind, pattern in _PASSED_OVER.items():
        if pattern.fullmatch(tag[:100].upper()):
            return kind
    raise source.error(line, unknown_name("record", tag[:40], _FIELDS))


def _pose(source: Source, line: int, text: str) -> int:
    if (pose := parse_digits(text, 20)) is None:
        raise source.error(line, f"expected a pose's id, found {text[:40]!r}")
    return pose


def _rotation_precision(source: Source, line: int, tag: str, figures: list[float]) -> float:
    """I₃₃ in 2-D; in 3-D, 3 / (2·trace of the inverse of the rotation's information block)."""
    if tag.startswith("EDGE_SE2"):
        if figures[-1] > 0:
            return figures[-1]
    else:
        xx, xy, xz, yy, yz, zz = figures[-6:]
        eigenvalues = np.linalg.eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        if 1e-300 < eigenvalues[0] < 1e300:
            return float(1.5 / (1 / eigenvalues).sum())
    raise source.error(line, "the rotation's information must be positive definite")
