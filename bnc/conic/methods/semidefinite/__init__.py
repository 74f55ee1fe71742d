"""Branch and bound on the semidefinite relaxation, by a compiled interior-point method."""
