"""Users' names, shown to a person, stay text."""

from __future__ import annotations

import unicodedata

_ACTIVE = ("Cc", "Cf", "Cs", "Zl", "Zp")
_JOINERS = "\u200c\u200d"
"""Part of the spelling in Persian, Indic scripts and emoji."""


def for_terminal(text: str) -> str:
    """Line breaks, control and direction characters become visible escapes."""
    if text.isprintable():
        return text
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in _ACTIVE and character not in _JOINERS
        else character
        for character in text
    )
