"""A toy problem for the engine: pick items of most value whose vectors sum to a short one."""

import itertools

import numpy as np

from bnc.core.master import Master
from bnc.core.plugins import CutFamily, Row
from bnc.core.problem import Problem, digest_of


class BallKnapsack(Problem):
    kind = "toy"

    def __init__(self, seed, size=10, sense="max", scale=1.0, radius=2.0):
        rng = np.random.default_rng(seed)
        self.sense = sense
        self.scale = scale
        self.values = rng.integers(1, 30, size) * scale * (1 if sense == "max" else -1)
        self.vectors = rng.uniform(-0.2, 1, (4, size))
        self.radius = radius

    def evaluate(self, design):
        fits = np.linalg.norm(self.vectors @ design) <= self.radius
        return float(self.values @ design) + 5 * self.scale if fits else None

    def solution(self, design):
        return {"items": np.flatnonzero(design).tolist()}

    def design(self, solution):
        return np.isin(np.arange(len(self.values)), solution["items"]).astype(float)

    def digest(self):
        return digest_of(self.values, self.vectors)

    def master(self):
        master = Master(self.sense, self.scale, 5 * self.scale)
        master.add_variables(len(self.values), cost=self.values / self.scale, integer=True)
        return master

    def optimum(self):
        designs = itertools.product((0, 1), repeat=len(self.values))
        values = [v for d in designs if (v := self.evaluate(np.array(d))) is not None]
        return (max if self.sense == "max" else min)(values, default=None)


class Tangent(CutFamily):
    name = "tangent"

    def __init__(self, problem, fractional=True, permanent=False):
        self.problem, self.fractional, self.permanent = problem, fractional, permanent

    def separate(self, point):
        vectors = self.problem.vectors
        total = vectors @ point.values
        if np.linalg.norm(total) > max(self.problem.radius, 0) + 1e-6:
            normal = total / np.linalg.norm(total) @ vectors
            yield Row(np.arange(len(normal)), normal, upper=self.problem.radius)
