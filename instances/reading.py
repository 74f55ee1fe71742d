"""Tells which problem a file holds, and hands it to that format's reader."""

from __future__ import annotations

import difflib
import importlib
import inspect
import os
import re
from pathlib import Path
from typing import Any

from bnc.errors import InputError
from bnc.instances.bundled import bundled
from bnc.instances.source import Source
from bnc.problems.base import Problem

# Formats are named by their reader's module, and imported only when a file needs them.
BY_SUFFIX = {
    ".inp": "water.epanet",
    ".g2o": "graph.g2o",
    ".cbf": "conic.cbf",
    ".dat-s": "conic.sdpa",
}
BY_LINE = {
    r"\[(JUNCTIONS|PIPES)\]": "water.epanet",
    r"EDGE_SE[23]": "graph.g2o",
    r"OBJSENSE[ \t]*$": "conic.cbf",
}
BY_JSON_KEY = {
    r'"(num_nodes|edges_to_augment)"\s*:': "graph.laplacian_opt",
    r'"(pipes|junctions|headloss)"\s*:': "water.network_json",
    r'"kind"\s*:\s*"truss"|"bars"\s*:|"loads"\s*:': "robust.truss",
    r'"kind"\s*:\s*"resistor"|"arcs"\s*:': "robust.resistor",
}


def read(instance: str | os.PathLike[str], **options: Any) -> Problem:
    """Reads a file, or a bundled instance by its name. The file tells which problem it is.

    The options are those of the command line, such as `budget=10` or `min_pressure=30`.
    """
    return read_source(Source.open(locate(instance)), **options)


def read_source(source: Source, **options: Any) -> Problem:
    reader = importlib.import_module(f"bnc.instances.{_format(source)}").read
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if name not in inspect.signature(reader).parameters:
            flag = "--" + name.replace("_", "-")
            raise source.error(None, f"the option {flag} does not apply to this kind of file")
    try:
        problem: Problem = reader(source, **given)
    except InputError as error:
        # A problem's own checks do not know which file its data came from.
        if source.name in str(error):
            raise
        raise source.error(None, str(error)) from None
    return problem


def locate(instance: str | os.PathLike[str]) -> Path:
    """A file of that name comes before a bundled instance."""
    name, names = os.fspath(instance), bundled()
    if name in names and not os.path.isfile(name):
        return names[name]
    if not os.path.lexists(name):
        nearest = difflib.get_close_matches(name, names, n=1)
        hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
        raise InputError(f"{name}: no such file or bundled instance{hint}")
    return Path(name)


def _format(source: Source) -> str:
    suffix = Path(source.name.lower().removesuffix(".gz")).suffix
    if suffix in BY_SUFFIX:
        return BY_SUFFIX[suffix]
    if suffix == ".json" or source.text.lstrip().startswith("{"):
        return _json_format(source)
    for pattern, name in BY_LINE.items():
        if re.search(rf"^[ \t]*{pattern}", source.text, re.MULTILINE | re.IGNORECASE):
            return name
    from bnc.instances.table import Table

    # Two of the three names are enough, so that a misspelt header is reported as one.
    head = Table(Source(source.name, source.text[:20_000]))
    pairs = (["from", "to"], ["from", "weight"], ["to", "weight"])
    return "graph.edge_list" if any(map(head.header, pairs)) else "graph.matrix"


def _json_format(source: Source) -> str:
    if re.match(r'\s*\{\s*"format"\s*:\s*\d+\s*,\s*"status"', source.text):
        raise source.error(None, "this is a result file, not an instance")
    for pattern, name in BY_JSON_KEY.items():
        if re.search(pattern, source.text):
            return name
    from bnc.instances.document import parse

    parse(source)
    raise source.error(None, "not an instance: it has no 'num_nodes', 'pipes' or known 'kind'")
