"""Sets of up to 32 numbers, as the bits of an integer."""

from __future__ import annotations

from bnc.kernels.jit import compiled

MOST_BITS = 32


@compiled
def count_bits(bits: int) -> int:
    bits -= bits >> 1 & 0x55555555
    bits = (bits & 0x33333333) + (bits >> 2 & 0x33333333)
    return ((bits + (bits >> 4) & 0x0F0F0F0F) * 0x01010101) >> 24 & 0xFF


@compiled
def lowest_bit(bits: int) -> int:
    """The least member of a set that has one."""
    return count_bits((bits & -bits) - 1)
