"""Readers and generators of graphs."""
