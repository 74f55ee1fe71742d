"""How the search is compiled."""

from numba import njit

# No kernel allocates, and counting references to their many arrays would double a node's time.
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}

entry = njit(cache=True, nogil=True, **_OPTIONS)
"""For a function that Python calls."""

inner = njit(no_cpython_wrapper=True, **_OPTIONS)
"""For one that only compiled code calls. It is cached as part of its caller."""

small = njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
"""For one so short that passing its arrays would cost more than its work."""

folded = njit(inline="always", **_OPTIONS)
"""For one with a single caller, into which it is folded."""
