"""Conic programs: SDPA sparse and CBF."""
