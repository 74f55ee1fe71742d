"""Problems of a user's own: a matrix inequality, and a rule that the master does not know."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from bnc.custom.methods import FAMILIES
from bnc.plugins import CustomProblem, Master
from tests.soak.case import Kind, ranked, twin_of


@dataclass(eq=False)
class Posed(CustomProblem):
    """Makes unit · (shift + gain·x + σ) large, or small if the unit is negative.

    With `eigenvalue`, σ is the least eigenvalue of M(x). Otherwise it is 0, and M(x) ⪰ 0.
    """

    terms: np.ndarray
    gain: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    most: int
    """Of Σx."""
    eigenvalue: bool
    odd: np.ndarray
    """Only `evaluate` knows that a design is infeasible if odd·x is odd."""
    shift: float
    unit: float

    def master(self):
        sign = np.sign(self.unit)
        master = Master("max" if sign > 0 else "min", abs(self.unit) / 10, self.unit * self.shift)
        cost = 10 * sign * self.gain
        x = master.add_variables(len(cost), self.lower, self.upper, cost=cost, integer=True)
        if self.eigenvalue:
            master.add_variables(1, upper=np.trace(self.terms.sum(axis=0)), cost=10 * sign)
        master.add_row(x, 1.0, upper=self.most)
        return master

    def matrices(self):
        sigma = [-np.eye(self.terms.shape[1])] * self.eigenvalue
        return [np.array([*self.terms, *sigma])]

    def evaluate(self, design):
        value = self.values(np.asarray(design)[None])[0]
        return None if np.isnan(value) else float(value)

    def values(self, x):
        least = np.linalg.eigvalsh(self.terms[0] + np.tensordot(x, self.terms[1:], 1))[:, 0]
        fits = (least > -1e-12) & (x.sum(axis=1) <= self.most) & (x @ self.odd % 2 == 0)
        fits &= ((self.lower <= x) & (x <= self.upper)).all(axis=1)
        total = self.shift + x @ self.gain + least * self.eigenvalue
        return np.where(fits, self.unit * total, np.nan)


def custom_cases(seed):
    rng = np.random.default_rng([seed, 1])
    problem = (_sensors, _ball)[seed % 2](rng)
    designs = np.array(list(itertools.product(*map(range, problem.lower, problem.upper + 1))))
    values = problem.values(designs)
    feasible = ~np.isnan(values)
    case = ranked(problem, designs[feasible], values[feasible], doubt=1e-12)
    order, factor = rng.permutation(len(problem.gain)), 10 ** rng.uniform(-8, 8)
    twin = replace(
        problem,
        terms=problem.terms[[0, *1 + order]],
        unit=factor * problem.unit,
        **{name: getattr(problem, name)[order] for name in ("gain", "lower", "upper", "odd")},
    )
    return case, twin_of(case, twin, factor)


def _sensors(rng):
    """A few vectors whose outer products sum to a matrix of the largest least eigenvalue."""
    count, size = 7, int(rng.integers(2, 4))
    vectors = rng.integers(-2, 3, (count, size)) + rng.choice([0, 1e-4, 1]) * rng.random(
        (count, size)
    )
    terms = np.array([np.eye(size), *(np.outer(vector, vector) for vector in vectors)])
    gain = -rng.choice([0, 0.05]) * rng.random(count)
    bounds = np.zeros(count, int), np.ones(count, int)
    return Posed(terms, gain, *bounds, size + int(rng.integers(2)), True, *_extras(rng, count))


def _ball(rng):
    """Whole points in a ball, as an arrow matrix. Many lie exactly on it, and many tie."""
    count, size = 4, 4
    terms = np.zeros((count + 1, size, size))
    terms[:, 0, 1:] = terms[:, 1:, 0] = rng.integers(-2, 3, (count + 1, size - 1))
    terms[0] += rng.integers(0, 6) * np.eye(size)
    gain = rng.integers(-3, 4, count) + rng.choice([0, 1e-4]) * rng.random(count)
    bounds = rng.integers(-2, 1, count), rng.integers(0, 3, count)
    return Posed(terms, gain, *bounds, int(rng.integers(-1, 6)), False, *_extras(rng, count))


def _extras(rng, count):
    odd = rng.integers(2, size=count) * rng.integers(2)
    return odd, float(rng.choice([0, 0.5, -40.5, 1e4])), float(rng.choice([1, -1]))


CUSTOM = Kind("custom", custom_cases, lambda _: FAMILIES, lambda _: ())
