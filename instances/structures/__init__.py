"""Readers and generators of trusses and resistor networks."""
