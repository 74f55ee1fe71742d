"""Small, nearly complete sets of candidates: each unlabelled graph, then its best labelling."""
