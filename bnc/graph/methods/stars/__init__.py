"""A bound for small dense graphs, from each node's star: the set of its own edges."""
