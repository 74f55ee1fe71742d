"""The decorator for compiled loops that allocate nothing."""

from numba import njit

# Without reference counting they compile in half the time.
compiled = njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)
