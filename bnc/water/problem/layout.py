"""Where a master keeps a pipe network's decisions."""

from __future__ import annotations

from abc import ABC, abstractmethod

from bnc.core.problem import Design
from bnc.kernels.arrays import Floats, Ints
from bnc.water.problem.network import PipeNetwork


class Layout(ABC):
    """All that the no-good cut and the heuristics need, whichever master they serve."""

    network: PipeNetwork
    share: Ints
    """By flat option: the variable that is 1 when its pipe takes that option, and else 0."""

    @abstractmethod
    def flows(self, values: Floats) -> Floats:
        """By pipe: the signed flow at a point of the master."""

    def design(self, values: Floats) -> Design:
        """Each pipe's option of largest share."""
        return self.network.argmin(-values[self.share])
