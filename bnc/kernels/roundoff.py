"""The error bound behind every margin for rounding.

A sum of products in which each term passes through at most k operations errs by less than
k · EPSILON / 2 times the sum of the terms' sizes, to first order. That holds for any order of
summation, with or without fused operations. The margins take k · EPSILON: the other half covers
the higher orders, and the rounding of the margin itself.
"""

EPSILON = 2.0**-52
