"""The only importers of SCIP, HiGHS and Clarabel."""
