"""The sets of loads that a structure must carry."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats
from bnc.kernels.roundoff import EPSILON


@dataclass(frozen=True)
class Loads:
    """Every f + Qz with |z| ≤ 1, where f is a column of `centres` and Q is `axes`.

    Scenarios have no axes. An ellipsoid about the origin has one centre, which is 0.
    """

    centres: Floats
    axes: Floats

    @classmethod
    def scenarios(cls, columns: Floats) -> Loads:
        return cls(columns, columns[:, :0])

    @classmethod
    def envelope(cls, columns: Floats, radius: float, space: Floats) -> Loads:
        """Q = [loads, radius × their complement]: Ben-Tal and Nemirovski's (2.4).

        The complement is taken within `space`, whose orthonormal columns span the loads too.
        """
        lengths = np.linalg.norm(columns, axis=0)
        directions, strengths, _ = np.linalg.svd(
            space.T @ (columns / np.where(lengths, lengths, 1))
        )
        others = space @ directions[:, np.count_nonzero(strengths > 1e-10) :]
        axes = np.hstack([columns, radius * others])
        return cls(np.zeros((len(columns), 1)), axes[:, axes.any(axis=0)])

    @property
    def is_single(self) -> bool:
        return self.centres.shape[1] == 1 and not self.axes.size

    @property
    def is_off_centre(self) -> bool:
        """Whether it has both centres and axes, and so needs the S-lemma."""
        return bool(self.axes.size and self.centres.any())

    @property
    def columns(self) -> Floats:
        """A structure that carries these carries the whole set."""
        return np.hstack([self.centres, self.axes])

    def mapped(self, matrix: Floats) -> Loads:
        return Loads(matrix @ self.centres, matrix @ self.axes)

    def demand(self, fields: Floats) -> float:
        """N such that ⟨A, UUᵀ⟩ ≥ N/τ whenever A has compliance at most τ; U is `fields`.

        Such an A is at least ffᵀ/(τ − λ) + QQᵀ/λ for some λ (Roos et al., Theorem 3.7). The
        least of |Uᵀf|²/(τ − λ) + |UᵀQ|²/λ over λ is (|Uᵀf| + |UᵀQ|)²/τ.
        """
        along = np.linalg.norm(_least_work(fields, self.centres), axis=0).max()
        return float(along + np.linalg.norm(_least_work(fields, self.axes))) ** 2

    def farthest(self) -> tuple[int, Floats]:
        """The centre and the z of the longest load."""
        if not self.axes.size:
            longest = np.linalg.norm(self.centres, axis=0).argmax()
            return int(longest), np.zeros(self.axes.shape[1])
        steps = self.outward_steps()
        longest = np.linalg.norm(self.centres + self.axes @ steps, axis=0).argmax()
        return int(longest), steps[:, longest]

    def outward_steps(self) -> Floats:
        """For each centre, as a column, the unit z that makes |f + Qz| greatest."""
        left, strengths, right = np.linalg.svd(self.axes, full_matrices=False)
        slopes = strengths[:, None] * (left.T @ self.centres)
        gaps = strengths[0] ** 2 - strengths**2
        return right.T @ np.column_stack([_on_sphere(slope, gaps) for slope in slopes.T])


class Cap(NamedTuple):
    """A second set of loads, under which the compliance must not exceed a limit."""

    loads: Loads
    limit: float


def _least_work(fields: Floats, loads: Floats) -> Floats:
    """At most |uᵀf|, for each field and load, whatever cancels in it."""
    error = np.count_nonzero(loads, axis=0) * EPSILON * (np.abs(fields.T) @ np.abs(loads))
    return np.maximum(np.abs(fields.T @ loads) - error, 0.0)


def _on_sphere(slopes: Floats, gaps: Floats) -> Floats:
    """The unit z that maximises 2·slopes·z − Σ gapsᵢzᵢ², where gaps ≥ gaps[0] = 0.

    It is slopes/(gaps + μ) for the μ ≥ 0 that gives length 1. Newton's method on 1/|z| rises to
    that μ from below. If even μ = 0 falls short, the first axis takes up the rest.
    """
    step, used = np.zeros(len(slopes)), slopes != 0
    if used.any():
        slopes, gaps = slopes[used], gaps[used]
        shift = max(float((np.abs(slopes) - gaps).max()), 0.0)
        for _ in range(100):
            part = slopes / (gaps + shift)
            length = math.sqrt(part @ part)
            if length <= 1 + 1e-14:
                break
            shift += (length - 1) * length**2 / float(part @ (part / (gaps + shift)))
        step[used] = part / max(length, 1.0)
    if not used[0]:
        step[0] = math.sqrt(max(1 - float(step @ step), 0.0))
    return step
