"""Methods for mixed-integer conic programs."""

from bnc.conic.methods.auto import bound_by_relaxation, solve, solve_plainly
from bnc.search.choice import Method

METHODS: dict[str, Method] = {"auto": solve, "paper": solve_plainly}
RELAXATIONS: dict[str, Method] = {"continuous": bound_by_relaxation}
