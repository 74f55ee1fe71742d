"""Compiled numerics that know no problem, and the decorator that compiles all loops."""
