"""The pipe heuristics' tunables."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class PaperParameters:
    """For Raghunathan's InitialSoln and Repair."""

    initial_rounds: int = 20
    """Random designs that InitialSoln repairs."""
    initial_iterations: int = 20
    """The most steps in each such repair."""
    initial_fraction: float = 0.85
    """Of the best cost so far, below which such a design starts."""
    repair_iterations: int = 50
    """The paper's iter^max in the tree (7.1)."""


@dataclass(frozen=True)
class DesignParameters:
    """For the sizing by velocity, the annealing and the sequential MILP."""

    velocities: int = 16
    """For each of so many, every pipe is sized to that velocity."""
    velocity_rounds: int = 15
    """The most analyses for one of them."""
    stages: int = 60
    stage_sweeps: int = 10
    """The most temperatures in one run of annealing. A short run has one for so many sweeps."""
    closing: float = 0.9
    """After this share of a run, the prices of broken limits only rise."""
    slice_work: int = 2_000_000
    """Moves times nodes and pipes, in one compiled call: a tenth of a second at most."""
    roughness: float = 2e-4
    least_roughness: float = 1e-5
    """The relative error of a move's analysis: per typical step of temperature, and at least."""
    first_loadings: int = 3
    new_loadings: int = 2
    """A walk starts with so many, and takes on so many when its best design fails others."""
    moves_per_check: int = 100
    """For each loading that it does not follow, so many moves pass between two such checks."""
    milp_loadings: int = 6
    first_sweeps: int = 300
    growth: float = 1.3
    most_sweeps: int = 20_000
    """Each run has `growth` times the sweeps of the last, from `first_sweeps` up to this."""
    polish_from_sweeps: int = 4000
    """A MILP costs as much as some thousand sweeps, so shorter runs do without."""
    milp_rows: int = 60
    milp_nodes: int = 30
    """The most limits that enter a MILP at once, and its most nodes."""
    last_price: float = 1e6
    """The highest that `MilpEffort.price` gets."""
    nearest_stages: int = 20
    nearest_sweeps: int = 20
    """Of the annealing that looks for the design nearest to the limits, where none meets them."""


@dataclass(frozen=True)
class MilpEffort:
    """For one descent of the sequential MILP."""

    moves: int = 400
    """The most one-pipe moves in one MILP."""
    rounds: int = 1
    """It is solved up to so many times, each with the limits that the last answer broke."""
    price: float = 20.0
    """The first of a broken limit, in typical steps of cost per unit of `spare_of`."""


PAPER, DESIGN = PaperParameters(), DesignParameters()
QUICK, THOROUGH = MilpEffort(), MilpEffort(moves=900, rounds=4, price=500.0)
"""The second is for a start whose flows are about right."""
