"""Limits on what a graph file may declare, checked before memory is set aside for it."""

MAX_NODES = 5_000_000
MAX_MATRIX_NODES = 5_000
