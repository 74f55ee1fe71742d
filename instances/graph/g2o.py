"""Pose graphs in g2o's text format, in 2-D and 3-D."""

from __future__ import annotations

from typing import Any

import numpy as np

from bnc.core.errors import unknown_name
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.sources import of_triples
from bnc.instances.numerals import parse_digits
from bnc.instances.source import Source

_FIELDS = {"VERTEX_SE2": 5, "VERTEX_SE3:QUAT": 9, "EDGE_SE2": 12, "EDGE_SE3:QUAT": 31}
_NO_PART = ("FIX", "PARAMS_")
"""Lines that say nothing about which poses are joined."""


def read(source: Source, **limits: Any) -> GraphProblem:
    """An edge between consecutive poses exists, and the loop closures are the candidates.

    The weight is the precision of the measured rotation. Nodes keep their ids.
    """
    declared: dict[int, int] = {}
    edges: list[tuple[int, int, float]] = []
    first_use: dict[int, int] = {}
    for line, text in enumerate(source.text.split("\n"), start=1):
        fields = text.partition("#")[0].split()
        if not fields or fields[0].upper().startswith(_NO_PART):
            continue
        tag = _tag(source, line, fields)
        tail = _pose(source, line, fields[1])
        figures = [source.number(line, field) for field in fields[2:]]
        if tag.startswith("VERTEX"):
            if tail in declared:
                raise source.error(line, f"pose {tail} is declared twice")
            declared[tail] = line
            continue
        head = _pose(source, line, fields[2])
        if tail == head:
            raise source.error(line, f"the edge joins pose {tail} to itself")
        edges.append((tail, head, _rotation_precision(source, line, tag, figures)))
        first_use.setdefault(tail, line)
        first_use.setdefault(head, line)
    if not edges:
        raise source.error(None, "it has no EDGE_SE2 or EDGE_SE3:QUAT line")
    for pose, line in first_use.items():
        if declared and pose not in declared:
            raise source.error(line, f"pose {pose} is unknown: no VERTEX line declares it")
    for pose, line in declared.items():
        if pose not in first_use:
            raise source.error(line, f"pose {pose} has no edge; is the file cut off?")
    poses = sorted(declared or first_use)
    rank = {pose: k for k, pose in enumerate(poses)}
    closures = [edge for edge in edges if abs(rank[edge[0]] - rank[edge[1]]) > 1]
    odometry = [edge for edge in edges if abs(rank[edge[0]] - rank[edge[1]]) == 1]
    return GraphProblem.of(of_triples(closures, odometry, None, poses), **limits)


def _tag(source: Source, line: int, fields: list[str]) -> str:
    tag = fields[0].upper()
    if tag not in _FIELDS:
        raise source.error(line, unknown_name("record", fields[0][:40], _FIELDS))
    if len(fields) != _FIELDS[tag]:
        raise source.error(line, f"{tag} takes {_FIELDS[tag] - 1} values, not {len(fields) - 1}")
    return tag


def _pose(source: Source, line: int, text: str) -> int:
    if (pose := parse_digits(text, 20)) is None:
        raise source.error(line, f"expected a pose's id, found {text[:40]!r}")
    return pose


def _rotation_precision(source: Source, line: int, tag: str, figures: list[float]) -> float:
    """I₃₃ in 2-D; in 3-D, 3 / (2·trace of the inverse of the rotation's information block)."""
    if tag == "EDGE_SE2":
        if figures[-1] > 0:
            return figures[-1]
    else:
        xx, xy, xz, yy, yz, zz = figures[-6:]
        eigenvalues = np.linalg.eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        if 1e-300 < eigenvalues[0] < 1e300:
            return float(1.5 / (1 / eigenvalues).sum())
    raise source.error(line, "the rotation's information must be positive definite")
