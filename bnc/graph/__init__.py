"""Algebraic connectivity: the problem, its methods and its report."""
