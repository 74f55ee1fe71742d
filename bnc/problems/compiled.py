"""The decorator for compiled loops that allocate nothing."""

from typing import Any

from numba import njit

# Without reference counting they compile in half the time.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

compiled = njit(cache=True, **OPTIONS)
