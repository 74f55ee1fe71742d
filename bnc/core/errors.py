"""The one error that users are expected to meet."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """An instance or an option is wrong. The message is one line: the place, then the cause."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> str:
    """A message for a name that is not among the known ones, with the nearest of them."""
    names = list(known)
    nearest = difflib.get_close_matches(name[:100], names, n=1)
    if nearest:
        return f"unknown {what} {name[:100]!r}; did you mean {nearest[0]!r}?"
    if not names:
        return f"unknown {what} {name[:100]!r}; there is none to choose here"
    return f"unknown {what} {name[:100]!r}; choose from {', '.join(names)}"
