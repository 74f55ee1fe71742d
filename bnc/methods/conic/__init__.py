"""Methods for mixed-integer conic programs."""

from bnc.methods.conic.auto import bound_by_relaxation, solve
from bnc.methods.dispatch import Method

METHODS: dict[str, Method] = {"auto": solve}
RELAXATIONS: dict[str, Method] = {"continuous": bound_by_relaxation}
