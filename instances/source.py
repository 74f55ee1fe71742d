"""A file's text, however it was saved. Every reader starts here."""

from __future__ import annotations

import codecs
import gzip
import io
import math
import os
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bnc.errors import InputError

MAX_BYTES = 256 * 2**20
"""The most that a file may hold, packed or unpacked."""

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Source:
    name: str
    """What messages call the file."""
    raw: str
    """The decoded text with its own line ends, for a writer that must keep them."""
    encoding: str = "utf-8"
    mark: bytes = b""
    """The byte-order mark that the file began with."""

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Source:
        name = os.fspath(path)
        try:
            with Path(name).open("rb") as file:
                data = _read_capped(file, name)
            if data.startswith(b"\x1f\x8b"):
                data = _read_capped(gzip.GzipFile(fileobj=io.BytesIO(data)), name)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{name}: the gzip data is cut off or damaged") from None
        except OSError as error:
            raise InputError(f"{name}: {(error.strerror or 'cannot be read').lower()}") from None
        return cls.decode(name, data)

    @classmethod
    def decode(cls, name: str, data: bytes) -> Source:
        mark, encoding = next((pair for pair in _MARKS if data.startswith(pair[0])), (b"", ""))
        for candidate in [encoding] if encoding else _likely_encodings(data):
            try:
                text = data[len(mark) :].decode(candidate)
            except UnicodeDecodeError:
                continue
            if "\0" in text.rstrip("\0"):
                break
            if not text.strip():
                raise InputError(f"{name}: the file is empty")
            return cls(name, text, candidate, mark)
        raise InputError(f"{name}: not a text file, or cut off inside a character")

    @cached_property
    def text(self) -> str:
        """With every line ending in "\\n", and without the padding that old editors leave."""
        return self.raw.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a").lstrip("\ufeff")

    def encode(self, text: str) -> bytes:
        """The bytes of a file saved like this one."""
        return self.mark + text.encode(self.encoding)

    def error(self, place: str | int | None, cause: str) -> InputError:
        """An error that names the file and the place in it: a line number, or any text."""
        place = f"line {place}" if isinstance(place, int) else place
        return InputError(": ".join(part for part in (self.name, place, cause) if part))

    def number(self, place: str | int, text: str, what: str = "a number") -> float:
        value = parse_number(text)
        if value is None:
            raise self.error(place, f"expected {what}, found {text[:40]!r}")
        return value


def parse_number(text: str) -> float | None:
    """None unless the text is a plain finite number: `float` would take "nan" and "1_0" too."""
    text = text.strip().replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        return None
    value = float(text)
    return value if math.isfinite(value) else None


def _read_capped(file: io.BufferedIOBase, name: str) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(2**20):
        size += len(chunk)
        if size > MAX_BYTES:
            raise InputError(f"{name}: larger than the limit of {MAX_BYTES // 2**20} MiB")
        chunks.append(chunk)
    return b"".join(chunks)


def _likely_encodings(data: bytes) -> list[str]:
    head = data[:512]
    # UTF-16 without a mark shows in the zero half of each ASCII character.
    if head[1::2].count(0) > len(head) / 4:
        return ["utf-16-le"]
    if head[0::2].count(0) > len(head) / 4:
        return ["utf-16-be"]
    return ["utf-8", "cp1252", "latin-1"]
