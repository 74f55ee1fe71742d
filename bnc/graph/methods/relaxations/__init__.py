"""Upper bounds on λ₂, one relaxation to a file."""
