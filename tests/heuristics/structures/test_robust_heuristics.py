import pytest

import bnc
from tests.support.structures import LOADINGS, enumerated_optimum, random_circuit, random_truss


@pytest.mark.parametrize("make", [random_truss, random_circuit])
@pytest.mark.parametrize("loading", LOADINGS)
def test_tabu_search_comes_close_before_any_branching(make, loading):
    """Within 10% of the enumerated optimum, and never behind the rounding that it starts from."""
    problem = make(4, loading, "catalogue")
    rounded, searched = (
        bnc.solve(problem, heuristics=name, node_limit=1).objective for name in ("rounding", "tabu")
    )
    assert searched <= 1.1 * enumerated_optimum(problem)
    assert rounded is None or searched <= rounded * (1 + 1e-9)
