"""Trusses and resistor networks: the problem, its methods and its report."""
