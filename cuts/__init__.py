"""Cut families, one per file: given a point, return violated rows."""
