"""What a network's digest covers beyond its pipes, demands and limits."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from bnc.water.problem.elements import (
    Control,
    Junction,
    Link,
    Loading,
    Pipe,
    PressureDriven,
    Source,
    Tank,
)
from bnc.water.problem.loadings import lineage


def extension_of(
    junctions: Sequence[Junction],
    sources: Sequence[Source],
    links: Sequence[Link],
    controls: Sequence[Control],
    law: PressureDriven | None,
    loadings: Sequence[Loading],
) -> list[Any]:
    """A plain network's digest has no such part, so that it stays as it was released."""
    chain = lineage(loadings)
    number = {loading: k for k, loading in enumerate(chain)}
    changes = [
        [
            *map(_plain, (each.demands, each.min_heads, each.max_heads, each.source_heads)),
            *map(_plain, (each.settings, sorted(each.outages))),
            each.base and number[each.base],
        ]
        for each in chain
    ]
    parts = (
        {j.id: (j.elevation, j.emitters) for j in junctions if j.emitters or law},
        {s.id: (s.empty_head, s.full_head) for s in sources if isinstance(s, Tank)},
        {k.id: (k.check_valve, k.closed) if isinstance(k, Pipe) else k for k in links},
        controls,
        law,
    )
    return [_plain(parts), changes, [number[loading] for loading in loadings]]


def _plain(value: Any) -> Any:
    """As nested lists, with every number a float."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = dataclasses.astuple(value)
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return [[key, _plain(value[key])] for key in sorted(value)]
    return list(map(_plain, value)) if hasattr(value, "__len__") else float(value)
