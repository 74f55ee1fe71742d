"""Robust counterparts: cvxpy constraints that hold for every value of uncertain data.

After Ben-Tal, El Ghaoui and Nemirovski, "Robust Semidefinite Programming" (1998).
"""

from bnc.counterparts.counterpart import Counterpart
from bnc.counterparts.matrix import affine_lmi, fractional_lmi, norm_bounded_lmi, structured_lmi
from bnc.counterparts.scalar import linear, quadratic, second_order

__all__ = [
    "Counterpart",
    "affine_lmi",
    "fractional_lmi",
    "linear",
    "norm_bounded_lmi",
    "quadratic",
    "second_order",
    "structured_lmi",
]
