"""Problems of a user's own: a matrix inequality, a rule that the master lacks, or a big M."""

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


@dataclass(eq=False)
class Subset(CustomProblem):
    """Makes unit · (‖target − columns·w‖ + fees·on) small, or large if the unit is negative.

    Rows |wᵢ| ≤ big·onᵢ switch the weights. A multiplier is a fee over M, which may pass for 0.
    """

    columns: np.ndarray
    target: np.ndarray
    fees: np.ndarray
    most: int
    big: float
    is_off: int
    """Whether a binary is 1 − on."""
    basis: np.ndarray
    """The weights are this times the continuous variables."""
    reach: float
    """Of those variables. It binds at no optimum."""
    is_linear: bool
    """Whether the norm is the largest miss, held by rows. Else it is Euclidean, in a matrix."""
    side: int
    """The big-M rows have a lower side if this is 1, and an upper one if it is −1."""
    unit: float = 1.0
    has_slacks: bool = False
    """Whether they are equations instead."""

    def master(self):
        sign, count, turn = np.sign(self.unit), len(self.fees), 1 - 2 * self.is_off
        offset = self.unit * self.is_off * self.fees.sum()
        master = Master("min" if sign > 0 else "max", abs(self.unit), offset)
        z = master.add_variables(count, cost=sign * turn * self.fees, integer=True)
        x = master.add_variables(count, -self.reach, self.reach)
        (error,) = master.add_variables(1, upper=np.inf, cost=sign)
        master.add_row(z, turn, upper=self.most - self.is_off * count)
        limit = {"lower" if self.side > 0 else "upper": -self.side * self.is_off * self.big}
        for way in (1, -1):
            for switch, weight in zip(z, way * self.basis, strict=True):
                terms = self.side * np.append(turn * self.big, weight[weight != 0])
                variables = [switch, *x[weight != 0]]
                if self.has_slacks:
                    slack, (side,) = master.add_variables(1, upper=np.inf), limit.values()
                    master.add_row([*variables, *slack], [*terms, -self.side], side, side)
                else:
                    master.add_row(variables, terms, **limit)
            for row, aim in zip(self.columns @ self.basis, self.target, strict=True):
                if self.is_linear:
                    master.add_row([error, *x], [1, *way * row], way * aim)
        return master

    def matrices(self):
        count, size = len(self.fees), len(self.target) + 1
        terms = np.zeros((2 * count + 2, size, size))
        terms[0, 0, 1:], terms[count + 1 : -1, 0, 1:] = -self.target, (self.columns @ self.basis).T
        terms += terms.mT
        terms[-1] = np.eye(size)
        terms = np.pad(terms, [(0, 2 * count * self.has_slacks), (0, 0), (0, 0)])
        # The corner alone says that the norm is not negative.
        return [terms[:, :1, :1] if self.is_linear else terms]

    def evaluate(self, design):
        on = np.abs(self.is_off - np.asarray(design)) > 0
        if on.sum() > self.most:
            return None
        columns, target = self.columns[:, on], self.target
        if self.is_linear:
            # The least largest miss is that of the worst k + 1 rows, for k columns.
            rows = np.array(list(itertools.combinations(range(len(target)), on.sum() + 1)))
            normals = np.linalg.qr(columns[rows], "complete")[0][..., -1]
            miss = (np.abs((normals * target[rows]).sum(1)) / np.abs(normals).sum(1)).max()
        else:
            miss = np.linalg.norm(columns @ np.linalg.lstsq(columns, target)[0] - target)
        return float(self.unit * (miss + self.fees @ on))


def subset_cases(seed):
    rng, count = np.random.default_rng([seed, 2]), 5
    problem = Subset(
        columns=rng.normal(size=(8, count)),
        target=rng.normal(size=8),
        fees=rng.normal(size=count) * 10 ** rng.uniform(-3, -1),
        most=int(rng.integers(2, 5)),
        big=10 ** rng.uniform(4, 12),
        is_off=int(rng.integers(2)),
        basis=np.eye(count) - rng.integers(2) * np.eye(count, k=1),
        reach=rng.choice([1e3, 1e6, np.inf]),
        is_linear=rng.random() < 0.5,
        side=rng.choice([1, -1]),
        has_slacks=seed % 15 == 14,
    )
    designs = np.array(list(itertools.product((0, 1), repeat=count)))
    values = np.array([problem.evaluate(design) for design in designs], dtype=float)
    case = ranked(problem, designs[~np.isnan(values)], values[~np.isnan(values)], doubt=1e-12)
    factor = 10 ** rng.uniform(-8, 8)
    twin = replace(problem, is_off=1 - problem.is_off, side=-problem.side, unit=factor)
    return case, twin_of(case, twin, factor)


def custom_cases(seed):
    if seed % 5 == 4:
        return subset_cases(seed)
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
