"""Heuristics, one per file: given a problem and perhaps a point, return designs."""
