"""Compares configurations of the solver over instances and seeds."""

from bnc.study.plan import Configuration
from bnc.study.running import compare
from bnc.study.study import Study

__all__ = ["Configuration", "Study", "compare"]
