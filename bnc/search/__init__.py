"""The one branch and bound beside SCIP's. It knows no problem: see `brancher`."""
