"""Numbers and names, as every format reads them."""

from __future__ import annotations

import math
import re
import unicodedata

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_TYPESET = str.maketrans("−０１２３４５６７８９．＋－", "-0123456789.+-")
_BLANKS = " \t\n\u00a0\u202f\u3000\u200b\u2060\ufeff"
_LONGEST_COMPOSED = 1_000
"""Composing a long run of accents takes quadratic time."""

STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte)
    for byte in range(0x80, 0x100)
}
"""Reads as Windows-1252 the bytes that "surrogateescape" kept from a UTF-8 file."""


def parse_number(text: str) -> float | None:
    """None unless the text is a plain finite number: `float` would take "nan" and "1_0" too."""
    text = (text if text.isascii() else text.translate(_TYPESET)).strip()
    if not _NUMBER.fullmatch(text):
        return None
    value = float(text)
    return value if math.isfinite(value) else None


def plain(text: str) -> str:
    """Trimmed, with each accent joined to its letter: names that look the same are the same."""
    if text.isascii() or len(text) > _LONGEST_COMPOSED:
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(STRAY_BYTES)).strip(_BLANKS).strip()
