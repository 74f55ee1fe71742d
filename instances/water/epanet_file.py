"""The sections and lines of an EPANET input file, with each word's place in the text."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import TypeAlias

from bnc.core.errors import InputError, unknown_name
from bnc.instances.source import Source, plain

SECTIONS = frozenset(
    {
        *("TITLE", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "CONTROLS"),
        *("RULES", "DEMANDS", "SOURCES", "EMITTERS", "LEAKAGE", "PATTERNS", "CURVES", "QUALITY"),
        *("STATUS", "ROUGHNESS", "ENERGY", "REACTIONS", "MIXING", "REPORT", "TIMES", "OPTIONS"),
        *("COORDINATES", "VERTICES", "LABELS", "BACKDROP", "TAGS", "END"),
    }
)
_LINE = re.compile(r"([^;\r\n]*)[^\r\n]*(?:\r\n|\r|\n|\Z)")
_WORD = re.compile(r'"[^"]*"|[^ \t\u00a0\ufeff\0\x1a]+')
_BLANKS = r" \t\u00a0\ufeff\0\x1a"
_EPANET_WORD = re.compile(rf'"[^"]*"|[^{_BLANKS}]+(?:\u00a0+[^{_BLANKS}]+)*')
"""EPANET splits at ASCII blanks only, so a non-breaking space can be part of an id."""
_ELEMENTS = ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES")


@dataclass(frozen=True, slots=True)
class Entry:
    """A line of data."""

    source: Source
    line: int
    words: list[str]
    span: tuple[int, int]
    """Of the line in the file's raw text, without its comment."""
    spaced_ids: frozenset[str] = frozenset()
    """The file's ids that hold a non-breaking space. Any other such space divides words."""

    def error(self, cause: str) -> InputError:
        return self.source.error(self.line, cause)

    def word(self, position: int, what: str) -> str:
        if position >= len(self.words):
            raise self.error(f"{what} is missing after {self.words[-1][:40]!r}")
        return self.words[position]

    def number(self, position: int, what: str, default: float | None = None) -> float:
        if position >= len(self.words) and default is not None:
            return default
        return self.source.number(self.line, self.word(position, what), f"a number for {what}")

    def says(self, *stems: str, at: int = 0) -> bool:
        """EPANET knows a keyword by its first few letters, in any case."""
        words = self.words[at : at + len(stems)]
        pairs = zip(words, stems, strict=False)
        return len(words) == len(stems) and all(w.upper().startswith(stem) for w, stem in pairs)

    def word_spans(self) -> list[tuple[int, int]]:
        return [word.span() for word in _words(self.source.raw, self.span, self.spaced_ids)]

    def known(self, position: int, what: str, names: Container[str]) -> str:
        name = self.word(position, f"a {what}")
        if name not in names:
            raise self.error(f"unknown {what} {name[:40]!r}")
        return name


Sections: TypeAlias = defaultdict[str, list[Entry]]


def by_id(kind: str, entries: Iterable[Entry]) -> dict[str, Entry]:
    found: dict[str, Entry] = {}
    for entry in entries:
        first = found.setdefault(entry.words[0], entry)
        if first is not entry:
            raise entry.error(f"the {kind} id {entry.words[0]!r} is used on line {first.line} too")
    return found


def spaced_ids_in(sections: Sections) -> frozenset[str]:
    """First words that may be ids with a non-breaking space, or else badly spaced lines."""
    lines = (
        _EPANET_WORD.findall(entry.source.raw, *entry.span)
        for name in _ELEMENTS
        for entry in sections[name]
    )
    return frozenset(words[0] for words in lines if words[1:] and "\u00a0" in words[0])


def _words(text: str, span: tuple[int, int], spaced_ids: frozenset[str]) -> Iterable[re.Match[str]]:
    if not spaced_ids:
        return _WORD.finditer(text, *span)
    return (
        part
        for word in _EPANET_WORD.finditer(text, *span)
        for part in ([word] if word[0] in spaced_ids else _WORD.finditer(text, *word.span()))
    )


def sections_of(source: Source, spaced_ids: frozenset[str] = frozenset()) -> Sections:
    """By section name in capitals. A section may come more than once, and in any order."""
    sections: Sections = defaultdict(list)
    current = None
    for number, line in enumerate(_LINE.finditer(source.raw), 1):
        words = [plain(word[0].strip('"')) for word in _words(source.raw, line.span(1), spaced_ids)]
        if not words:
            continue
        if words[0].startswith("["):
            name = "".join(words).upper()[1:].partition("]")[0]
            if name == "END":
                return sections
            if name not in SECTIONS:
                raise source.error(number, unknown_name("section", name, sorted(SECTIONS)))
            current = name
        elif current is None:
            raise source.error(number, f"{words[0][:40]!r} comes before the first [SECTION]")
        else:
            sections[current].append(Entry(source, number, words, line.span(1), spaced_ids))
    # [END] is optional, but a file cut off before its [OPTIONS] would silently be read in gallons.
    if not any(entry.says("UNIT") for entry in sections["OPTIONS"]):
        cause = "the file seems cut off: it has neither Units nor [END]; if it is whole, add [END]"
        raise source.error(source.line_at(len(source.text.rstrip())), cause)
    return sections
