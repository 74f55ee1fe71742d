"""Per problem, one file per method: build the master, pick cuts and heuristics."""
