"""The tolerances that define a feasible design, and the margins that keep bounds valid."""

ROUNDING = 1e-9
"""By this share a design may exceed its budget, or a size miss its limits or the catalogue's.
Bounds allow it."""

SUM_MARGIN = 1e-12
"""Of its positive terms, the share that covers a bound's rounding under limits on the sizes."""

CAP_TOLERANCE = 1e-7
"""By this share a design may exceed `occasional_limit`, which a solver can only approach."""

NOISE = 1e-12
"""Below this share of a vector, a component is what rounding left of a zero."""

SLACK = 1e-10
"""Members that resist a unit motion by less than this, by geometry alone, leave it free."""

UNBALANCED = 1e-9
"""A load is carried if less than this share of it pushes on free motions."""

SAME = 1e-10
"""A symmetry maps each member and load to another within this share, which moves a design's
objective by far less than the gap of "optimal"."""

BUDGET_MARGIN = 1e-12
"""The share by which the compiled search's budget exceeds the problem's. A sum of sizes, there or
in `Structure.breach`, errs by less for up to 4,000 members, which is more than that search takes.
"""

MASTER_MARGIN = 1e-8
"""The share of the continuous optimum's stiffness that is added to the master's objective. SCIP
reads less than 1e-9 of it as 0, and a discrete design may be softer than that."""

NEGLIGIBLE = 1e-8
"""SCIP might drop a row's coefficient below this, so the most it adds is taken off the side."""
