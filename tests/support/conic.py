"""Seeded random conic programs, and their optima by enumeration with cvxpy."""

import itertools
import math

import numpy as np

from bnc.conic.problem import ConicProgram

CONES = ("Q", "QR", "EXP", "PSD")
POWER_CONES = ("POW", "POW", "POW*", "EXP*", "Q")


def random_parts(seed, integers=3, continuous=3, cones=CONES):
    """Cost, pieces (cone, size, matrix, offset), integer variables and sense. |x| ≤ 1 or 3.

    A power cone's piece ends in its exponents.
    """
    rng = np.random.default_rng(seed)
    width = integers + continuous
    reach = np.append(np.ones(integers), np.full(continuous, 3.0))
    pieces = [("L+", 2 * width, np.vstack([np.eye(width), -np.eye(width)]), np.tile(reach, 2))]
    centre = rng.uniform(-0.7, 0.7, width)
    for cone in rng.choice(cones, rng.integers(1, 4)):
        size = {"EXP": 3, "EXP*": 3, "PSD": rng.integers(2, 5), "Q": rng.integers(2, 7)}.get(
            cone, rng.integers(3, 7)
        )
        inside, more = np.zeros(size), ()
        if cone == "PSD":
            inside = np.eye(size)[np.tril_indices(size)]
        elif cone.startswith("POW"):
            more = (rng.uniform(0.1, 2, rng.integers(2, size)),)
            inside[: len(more[0])] = 1.0
        elif cone == "EXP*":
            inside[:] = 2.0, 1.0, -1.0
        else:
            inside[: 1 if cone == "Q" else 2] = 1.0
            inside[0] += cone == "EXP"
        matrix = rng.normal(size=(len(inside), width)) * (rng.random((len(inside), width)) < 0.6)
        offset = inside * rng.uniform(0.3, 2.5) - matrix @ centre
        pieces.append((str(cone), int(size), matrix, offset, *more))
    if continuous and rng.random() < 0.3:
        row = rng.normal(size=(1, width))
        pieces.append(("L=", 1, row, -row @ centre))
    return rng.normal(size=width), pieces, list(range(integers)), str(rng.choice(["min", "max"]))


def assemble(cost, pieces, integer, sense, scales=(1.0,)):
    """The program, with its cones multiplied in turn by the scales."""
    factors = list(itertools.islice(itertools.cycle(scales), len(pieces)))
    return ConicProgram(
        cost,
        np.vstack([f * piece[2] for f, piece in zip(factors, pieces, strict=True)]),
        np.concatenate([f * piece[3] for f, piece in zip(factors, pieces, strict=True)]),
        [piece[:2] + piece[4:] for piece in pieces],
        integer=integer,
        sense=sense,
    )


def optimal_points(cost, pieces, integer, sense):
    """The best point of each feasible assignment, modelled without any of bnc's code."""
    import cvxpy as cp

    x, fixed = cp.Variable(len(cost)), cp.Parameter(len(integer))
    constraints = [x[integer] == fixed]
    for cone, size, matrix, offset, *more in pieces:
        u = matrix @ x + offset
        if cone == "PSD":
            place = np.zeros((size, size), dtype=int)
            place[np.tril_indices(size)] = range(len(offset))
            square = cp.reshape(u[np.maximum(place, place.T).ravel()], (size, size), order="C")
            constraints.append(square >> 0)
        elif cone == "QR":
            constraints.append(cp.SOC(u[0] + u[1], cp.hstack([u[0] - u[1], math.sqrt(2) * u[2:]])))
        elif cone == "EXP":
            constraints.append(cp.ExpCone(u[2], u[1], u[0]))
        elif cone == "EXP*":
            # e·u₀ ≥ −u₂·exp(u₁/u₂).
            constraints.append(cp.ExpCone(-u[1], -u[2], math.e * u[0]))
        elif more:
            weights = more[0] / more[0].sum()
            sides = u[: len(weights)] / (weights if cone == "POW*" else 1.0)
            mean = sides[0]
            for k in range(1, len(weights)):
                share, inner, mean = weights[k] / weights[: k + 1].sum(), mean, cp.Variable()
                constraints.append(cp.PowCone3D(sides[k], inner, mean, share))
            constraints.append(cp.SOC(mean, u[len(weights) :]))
        else:
            constraints.append(
                cp.SOC(u[0], u[1:]) if cone == "Q" else u >= 0 if cone == "L+" else u == 0
            )
    problem = cp.Problem((cp.Minimize if sense == "min" else cp.Maximize)(cost @ x), constraints)
    points = []
    for assignment in itertools.product((-1.0, 0.0, 1.0), repeat=len(integer)):
        fixed.value = np.array(assignment)
        try:
            problem.solve(solver="CLARABEL")
        except cp.SolverError:
            problem.solve(solver="SCS", eps=1e-9)
        if problem.status in ("optimal", "optimal_inaccurate"):
            points.append(x.value.copy())
    return points


def optimum(cost, pieces, integer, sense):
    values = [float(cost @ x) for x in optimal_points(cost, pieces, integer, sense)]
    return (min if sense == "min" else max)(values, default=None)
