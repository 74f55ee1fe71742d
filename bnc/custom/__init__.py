"""A problem of the user's own: its base class, its method and its report."""
