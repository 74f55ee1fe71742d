"""Discrete designs by branch and bound on the semidefinite relaxation itself."""
