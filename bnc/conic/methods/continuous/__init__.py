"""Solves a conic program without its integrality, and proves what the solver claims."""
