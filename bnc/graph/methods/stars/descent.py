"""Limited-memory BFGS from a given diagonal (Nocedal and Wright, algorithm 7.4).

scipy's takes longer over a step than the function does here, and longer to import than a round.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator

from bnc.kernels.arrays import Floats


def descend(
    function: Callable[[Floats], tuple[float, Floats]], point: Floats, scales: Floats, memory: int
) -> Iterator[Floats]:
    """Yields each point reached. `scales` is about the inverse of the Hessian's diagonal."""
    history: deque[tuple[Floats, Floats, float]] = deque(maxlen=memory)
    (value, gradient), factor = function(point), 0.1
    while True:
        step, shares = -gradient, []
        for moved, turned, curvature in reversed(history):
            shares.append(moved @ step / curvature)
            step -= shares[-1] * turned
        step *= factor * scales
        for moved, turned, curvature in history:
            step += (shares.pop() - turned @ step / curvature) * moved
        for _ in range(8):
            there, slopes = function(point + step)
            if there < value + 1e-4 * (gradient @ step):
                break
            step *= 0.3
        else:
            return
        turned = slopes - gradient
        if (curvature := float(step @ turned)) > 0:
            history.append((step, turned, curvature))
            factor = curvature / float(turned @ (scales * turned))
        point, value, gradient = point + step, there, slopes
        yield point
