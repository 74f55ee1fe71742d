"""A file's text, however it was saved. Every reader starts here."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from dataclasses import dataclass
from functools import cached_property

from bnc.core.errors import InputError
from bnc.core.escapes import for_terminal
from bnc.instances import limits
from bnc.instances.numerals import parse_digits, parse_number

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_ZIP = b"PK\x03\x04"
_NOT_TEXT = {
    _ZIP: "a zip archive and no whole .xlsx workbook; save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save the sheet as CSV, or as plain .xlsx",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x1f\x8b": "gzipped twice; unpack it once",
}
_BLANKS = " \t\n\u00a0\u202f\u3000\u200b\u2060\ufeff"
_LONGEST_COMPOSED = 1_000
"""Composing a long run of accents takes quadratic time."""
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte)
    for byte in range(0x80, 0x100)
}
"""Reads as Windows-1252 the bytes that "surrogateescape" kept from a UTF-8 file."""
_STRAY = re.compile("[\udc80-\udcff]")


class FileError(InputError):
    """An InputError that names its file already."""

    @classmethod
    def at(cls, name: str, place: str | int | None, cause: str) -> FileError:
        """The place is a line number, or any text."""
        place = f"line {place}" if isinstance(place, int) else place
        return cls(for_terminal(": ".join(part for part in (name, place, cause) if part)))


@dataclass(frozen=True)
class Source:
    name: str
    """What messages call the file."""
    raw: str
    """The decoded text with its own line ends, for a writer that must keep them."""
    encoding: str = "utf-8"
    mark: bytes = b""
    """The byte-order mark that the file began with."""
    workbook: bytes | None = None
    """An .xlsx file, which has no text. `workbook.pick_sheet` makes a source of one sheet."""
    cells: list[list[str]] | None = None
    """A sheet's rows, from the first."""

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Source:
        name = os.fspath(path)
        if "\0" in name or not name:
            raise FileError.at(repr(name), None, "not a file's name")
        try:
            with open(name, "rb") as file:
                _check_size(name, os.fstat(file.fileno()).st_size)
                data = _read_capped(file, name)
            if data.startswith(b"\x1f\x8b"):
                data = _read_capped(gzip.GzipFile(fileobj=io.BytesIO(data)), name)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise FileError.at(name, None, "the gzip data is cut off or damaged") from None
        except OSError as error:
            raise FileError.at(name, None, (error.strerror or "cannot be read").lower()) from None
        return cls.decode(name, data)

    @classmethod
    def decode(cls, name: str, data: bytes) -> Source:
        if data.startswith(_ZIP) and b"xl/workbook.xml" in data:
            return cls(name, "", workbook=data)
        for start, what in _NOT_TEXT.items():
            if data.startswith(start):
                raise FileError.at(name, None, f"the file is {what}")
        if max(data.count(b"\n"), data.count(b"\r")) > limits.MAX_LINES:
            raise FileError.at(name, None, f"more than the limit of {limits.MAX_LINES:,} lines")
        mark, marked = next((pair for pair in _MARKS if data.startswith(pair[0])), (b"", None))
        try:
            source = cls(name, *_decoded(data[len(mark) :], marked or _wide_encoding(data)), mark)
        except UnicodeDecodeError:
            raise FileError.at(name, None, "not text, or cut off inside a character") from None
        if (zero := source.text.find("\0")) >= 0:
            raise source.error(source.line_at(zero), "not a text file: it holds a zero byte")
        if not source.text.strip():
            raise source.error(None, "the file is empty")
        return source

    @cached_property
    def text(self) -> str:
        """With every line ending in "\\n", and without the padding that old editors leave."""
        text = self.raw.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a").lstrip("\ufeff")
        return text if text.isascii() or not _STRAY.search(text) else text.translate(_STRAY_BYTES)

    def line_at(self, position: int) -> int:
        return self.text.count("\n", 0, position) + 1

    def encode(self, text: str) -> bytes:
        """The bytes of a file saved like this one."""
        return self.mark + text.encode(self.encoding, "surrogateescape")

    def error(self, place: str | int | None, cause: str) -> InputError:
        """An error that names the file and the place in it: a line number, or any text."""
        return FileError.at(self.name, place, cause)

    def number(self, place: str | int, text: str, what: str = "a number") -> float:
        value = parse_number(text)
        if value is None:
            comma = parse_number(text.replace(",", ".")) is not None
            hint = "; this format takes a decimal point" if comma else ""
            raise self.error(place, f"expected {what}, found {text[:40]!r}{hint}")
        return value

    def whole_number(self, line: int, text: str, what: str, least: int, most: int) -> int:
        digits = parse_digits(text, 11)
        value = self.number(line, text, what) if digits is None else digits
        if value != int(value):
            raise self.error(line, f"{what} must be a whole number, not {text[:40]}")
        if not least <= value <= most:
            allowed = f"from {least:,} to {most:,}" if least <= most else "absent: none is declared"
            raise self.error(line, f"{what} is {text[:40]}, but must be {allowed}")
        return int(value)


def plain(text: str) -> str:
    """Trimmed, with each accent joined to its letter: names that look the same are the same."""
    if text.isascii() or len(text) > _LONGEST_COMPOSED:
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_STRAY_BYTES)).strip(_BLANKS).strip()


def _check_size(name: str, size: int) -> None:
    if size > limits.MAX_BYTES:
        raise FileError.at(name, None, f"larger than the limit of {limits.MAX_BYTES // 2**20} MiB")


def _read_capped(file: io.BufferedIOBase, name: str) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(2**20):
        size += len(chunk)
        _check_size(name, size)
        chunks.append(chunk)
    return b"".join(chunks)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero half of each ASCII character."""
    head = data[:512].rstrip(b"\0")
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[0::2].count(0) > len(head) / 4 else None


def _decoded(data: bytes, encoding: str | None) -> tuple[str, str]:
    """The text and its encoding. UTF-8 may hold stray bytes, where two editors have been at it."""
    if encoding not in (None, "utf-8"):
        return data.decode(encoding), encoding
    text = data.decode("utf-8", "surrogateescape")
    if encoding or text.isascii() or not _STRAY.search(text):
        return text, "utf-8"
    strays = len(text) - len(data.decode("utf-8", "ignore"))
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * strays:
        return text, "utf-8"
    try:
        return data.decode("cp1252"), "cp1252"
    except UnicodeDecodeError:
        return data.decode("latin-1"), "latin-1"
