"""Programs with semidefinite blocks of rank at most one, which are not convex."""
