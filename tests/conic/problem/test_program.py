import numpy as np
import pytest

import bnc
from bnc.conic.problem import ConicProgram
from bnc.core.result import Result


def in_cone(cone, size, point, scale=1.0):
    more = [(1, 3)] * cone.startswith("POW")
    program = ConicProgram(
        np.zeros(len(point)),
        scale * np.eye(len(point)),
        np.zeros(len(point)),
        [(cone, size, *more)],
    )
    return program.evaluate(np.array(point, dtype=float)) is not None


@pytest.mark.parametrize("scale", [1e-7, 1, 1e8])
@pytest.mark.parametrize(
    ("cone", "size", "inside", "outside"),
    [
        ("L-", 1, [0], [1e-4]),
        ("Q", 3, [5, 3, 4], [4.999, 3, 4]),
        ("QR", 3, [2, 1, 2], [-2, -1, 0]),
        ("QR", 3, [1e8, 0.5, 1e4], [9e7, 0.5, 1e4]),
        ("PSD", 2, [1e8, 1e4, 1], [9e7, 1e4, 1]),
        ("EXP", 3, [np.e, 1, 1], [2.718, 1, 1]),
        ("EXP", 3, [np.exp(20), 1, 20], [np.exp(19.99), 1, 20]),
        ("EXP", 3, [np.exp(40), 1, 40], [np.exp(39.99), 1, 40]),
        ("EXP", 3, [1, 0, -5], [1, 0, 0.01]),
        ("EXP", 3, [0, 0, 0], [0, 1, -3]),
        ("EXP*", 3, [2 * np.e, -4, -2], [5.43, -4, -2]),
        ("POW", 3, [16, 1, -2], [16, 1, -2.001]),
        ("POW", 3, [1e12, 1, 1e3], [0.99e12, 1, 1e3]),
        ("POW", 3, [0, 5, 0], [-1e-3, 5, 0]),
        ("POW", 4, [5, 5, 3, 4], [5, 5, 3, 4.001]),
        ("POW*", 3, [4, 0.75, 2], [4, 0.75, 2.001]),
        ("RANK1", 2, [1, -3, 9], [1, -3, 9.01]),
    ],
)
def test_membership_is_relative(cone, size, inside, outside, scale):
    """Neither a block's scale nor one huge entry hides a violation."""
    assert in_cone(cone, size, inside, scale)
    assert not in_cone(cone, size, outside, scale)


def test_big_m_does_not_loosen_its_row():
    """x ≤ 1e8·y holds x to 0 when y is 0."""
    program = ConicProgram([0, 0], [[-1, 1e8]], [0], [("L+", 1)], integer=[1])
    assert program.evaluate(np.array([1e-4, 0.0])) is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cones": [("SOC", 2)]}, "unknown cone"),
        ({"cones": [("Q", 3)]}, "cover 3 rows"),
        ({"cones": [("EXP", 2)]}, "cannot have size 2"),
        ({"cones": [("POW", 2)]}, r"given as \(name, size, exponents\)"),
        ({"cones": [("POW", 2, (1, 1, 1))]}, "1 to 2 exponents"),
        ({"cones": [("POW", 2, (1, -1))]}, "must be positive"),
        ({"cost": [1, np.nan]}, "cost holds a number that is not finite"),
        ({"cost": [1]}, "shape"),
        ({"integer": [2]}, "index"),
        ({"indicators": {0: 1}}, "linear inequality"),
    ],
)
def test_bad_data_is_named(changes, message):
    """Each mistake in the arrays has its own message."""
    good = {"cost": [1, 1], "matrix": np.eye(2), "offset": [0, 0], "cones": [("Q", 2)]}
    with pytest.raises(bnc.InputError, match=message):
        ConicProgram(**good | changes)


@pytest.mark.parametrize(
    ("x", "line"),
    [
        ([2, 2], None),
        ([1, 2], "second-order cone 1 of 1"),
        ([2, 1.5], "integer variable 1"),
        ([2], "2 finite"),
    ],
)
def test_verify_names_the_worst_violation(x, line):
    """The check reports how far off the solution is, and where."""
    program = ConicProgram([1, 0], np.eye(2), [0, 0], [("Q", 2)], integer=[1])
    result = Result(status="time_limit", sense="min", objective=x[0], bound=0, solution={"x": x})
    finding = bnc.verify(program, result)
    assert line in finding.faults[0] if line else finding.remarks[0].startswith("worst violation 0")
