"""List the bundled instances."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from bnc.instances.bundled import bundled

PROBLEMS = {
    "graph": "algebraic connectivity",
    "water": "pipe sizing",
    "robust": "robust truss or resistor network",
}


def configure(parser: ArgumentParser) -> None:
    """The command has no flags."""


def run(arguments: Namespace) -> int:
    for name, path in bundled().items():
        print(f"{name:<20} {PROBLEMS[path.parent.name]}")
    return 0
