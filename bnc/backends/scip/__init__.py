"""Branch and cut on SCIP, with its limits and progress. It knows no problem."""
