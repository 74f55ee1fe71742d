"""A bound for large sparse graphs, from districts whose own edges are chosen exactly."""
