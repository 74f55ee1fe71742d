"""The battery that cvxpy runs against each of its own solvers."""

import pytest
from cvxpy.tests import solver_test_helpers as helpers

from bnc.cvxpy import BNC

NOT_FOR_BNC = {
    "test_lp_7",  # It runs only on SDPA's arbitrary-precision build.
    "test_qp_bound_attr",  # It reads data that only cvxpy's QP interface has.
}
TESTS = [
    pytest.param(getattr(group, name), id=f"{title.removeprefix('StandardTest')}.{name}")
    for title, group in vars(helpers).items()
    if title.startswith("StandardTest")
    for name in vars(group)
    if name.startswith("test_") and name not in NOT_FOR_BNC
]


def test_the_battery_is_found():
    """A change in cvxpy's layout must not leave it empty."""
    assert len(TESTS) >= 36


@pytest.mark.parametrize("standard", TESTS)
def test_standard(standard):
    """Each with its own tolerances, and with its checks of the dual values."""
    standard(solver=BNC())
