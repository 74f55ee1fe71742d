"""How the search is compiled.

numba's cache does not see a change to a callee in another file: after one, delete `__pycache__`.
"""

from numba import njit

from bnc.problems.compiled import OPTIONS

# Not "nnan" or "ninf": the tests that guard against overflow must stay.
_OPTIONS = {**OPTIONS, "fastmath": {"reassoc", "contract", "arcp", "nsz"}}

entry = njit(cache=True, nogil=True, **_OPTIONS)
"""For a function that Python calls."""

inner = njit(cache=True, no_cpython_wrapper=True, **_OPTIONS)
"""For one that only compiled code calls. Each is cached, so a stopped run keeps its progress."""

small = njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
"""For one so short that passing its arrays would cost more than its work."""

folded = njit(inline="always", **_OPTIONS)
"""For one with a single caller, into which it is folded."""
