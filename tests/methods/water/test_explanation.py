import math

import pytest

import bnc
from bnc.problems.water import Junction, Pipe, PipeNetwork, Size, Source

SIZES = [Size(0.1, 130, 5), Size(0.2, 130, 9)]
LOSS = 10.667 * 1000 * (0.03 / 130) ** 1.852 / 0.2**4.871
"""In the wider size."""


def notes(junction, max_velocity=math.inf, method="paper"):
    pipe = Pipe("main", "s", junction.id, 1000, SIZES, max_velocity)
    result = bnc.solve(PipeNetwork([Source("s", 50)], [junction], [pipe]), method=method)
    assert result.status == "infeasible"
    return " ".join(result.notes)


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_junction_short_of_pressure_is_named_with_its_shortfall(method):
    """The figure is that of the best size."""
    text = notes(Junction("hill", 0.03, 48, elevation=18), method=method)
    assert f"junction hill is {LOSS - 2:.2f} m below its minimum pressure of 30.00 m" in text


def test_a_junction_above_every_source_is_told_so():
    """No pipe could help, and the note says so."""
    assert "Junction hill needs 5.00 m more head" in notes(Junction("hill", 0.03, 55))


def test_a_pipe_that_is_too_fast_is_named():
    """Even the wider size runs at 0.95 m/s."""
    assert "pipe main is 0.45 m/s above its maximum velocity" in notes(Junction("j", 0.03, 0), 0.5)


def test_the_nearest_design_need_not_be_the_widest():
    """Against a maximum head the narrow pipe comes nearest, and its miss is the one given."""
    miss = 50 - LOSS * 2**4.871 + 120
    assert f"junction j is {miss:.2f} m above" in notes(Junction("j", 0.03, -200, -120))
