"""The tunables of the bound by districts. None of them changes what is proven."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class DistrictParameters:
    """A unit of work is about a nanosecond."""

    least_nodes: int = 150
    """A smaller graph is left to the covering search."""
    least_existing: float = 0.5
    """Existing edges for each node."""
    least_gap: float = 0.003
    """The master does not converge closely enough to end a proof."""
    least_choice: float = 5.0
    """With fewer candidates for each edge of the budget, the semidefinite bound is as good."""
    most_density: float = 2.0
    """With more candidates for each node, nearly every node would be on the border."""
    most_candidates: int = 10_000
    time_share: float = 0.7
    """Of the time that is left."""
    least_gain: float = 0.05
    """A partition fails if it closes less than this share of the gap."""
    patience: int = 2
    """So many failures in a row are the end."""
    most_districts: int = 30
    first_size: int = 40
    """The most candidates in a district of the first partition, unless that makes too many."""
    growth: float = 1.4
    """The factor on that from one partition to the next."""
    most_size: int = 450
    most_border: int = 300
    """The master is dense in the border's nodes."""
    most_entries: float = 2e7
    """Nodes times border nodes."""
    modes: int = 4
    """The loads are sums of so many low modes of each of three graphs."""
    sharpness: float = 60.0
    """The master lowers the sum of the compliances to this power."""
    power: float = 0.6
    """It scales a choice's amount by this power of its gain over its price."""
    master_steps: int = 15
    """Between two passes over the districts."""
    most_passes: int = 20
    closeness: float = 0.02
    """The passes end once the master leaves only this share of the gap to gain."""
    least_unsearched: float = 0.02
    """A district is searched deeper once the master takes so much of what lies beyond."""
    first_work: float = 1e7
    """For one district of the first partition, in one pass."""
    work_growth: float = 2.5
    most_work: float = 5e8


PARAMETERS = DistrictParameters()
