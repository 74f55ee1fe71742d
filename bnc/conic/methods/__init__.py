"""Methods for mixed-integer conic programs."""

from bnc.conic.methods.auto import (
    bound_by_relaxation,
    solve,
    solve_by_branching,
    solve_by_cuts,
    solve_plainly,
)
from bnc.search.choice import Method

METHODS: dict[str, Method] = {
    "auto": solve,
    "semidefinite": solve_by_branching,
    "outer-approximation": solve_by_cuts,
    "paper": solve_plainly,
}
RELAXATIONS: dict[str, Method] = {"continuous": bound_by_relaxation}
