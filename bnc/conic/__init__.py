"""Mixed-integer conic programs: the problem, its methods and its report."""
