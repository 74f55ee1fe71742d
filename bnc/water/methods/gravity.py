"""What the masters in SCIP can model: open pipes, in one loading."""

from __future__ import annotations

import numpy as np

from bnc.core.errors import InputError
from bnc.core.run import Run
from bnc.water.problem import Pipe, PipeNetwork

_MOST_NAMED = 8


def require_gravity(network: PipeNetwork, run: Run) -> None:
    """Further loadings are no obstacle, as the analysis judges every design."""
    conditions = network.conditions
    links = np.flatnonzero(conditions[0].behaviour).tolist()
    names = list(dict.fromkeys(_name(network, link) for link in links))
    if names:
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        raise InputError(
            "the masters in SCIP are for gravity networks, and do not model "
            f"{', '.join(names[:_MOST_NAMED])}{more}; use --method auto with its own cuts"
        )
    if len(conditions) > 1:
        run.note(
            f"The master holds only the loading {conditions.name(0)!r}. The others are met by "
            "trial, which is far slower than with --method auto."
        )


def _name(network: PipeNetwork, link: int) -> str:
    conditions = network.conditions
    if link >= len(conditions.links):
        return (
            f"the pressure-driven outflow at junction {network.nodes[conditions.start[link]].id!r}"
        )
    element = conditions.links[link]
    if isinstance(element, Pipe):
        return (
            f"the {'check valve in' if element.check_valve else 'shutting of'} pipe {element.id!r}"
        )
    return f"{type(element).__name__.lower()} {element.id!r}"
