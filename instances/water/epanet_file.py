"""The sections and lines of an EPANET input file, with each word's place in the text."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass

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


@dataclass(frozen=True, slots=True)
class Entry:
    """A line of data."""

    source: Source
    line: int
    words: list[str]
    span: tuple[int, int]
    """Of the line in the file's raw text, without its comment."""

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
        return [word.span() for word in _WORD.finditer(self.source.raw, *self.span)]


def sections_of(source: Source) -> defaultdict[str, list[Entry]]:
    """By section name in capitals. A section may come more than once, and in any order."""
    sections: defaultdict[str, list[Entry]] = defaultdict(list)
    current = None
    for number, line in enumerate(_LINE.finditer(source.raw), 1):
        words = [plain(word.strip('"')) for word in _WORD.findall(line[1])]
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
            sections[current].append(Entry(source, number, words, line.span(1)))
    # [END] is optional, but a file cut off before its [OPTIONS] would silently be read in gallons.
    if not any(entry.says("UNIT") for entry in sections["OPTIONS"]):
        cause = "the file seems cut off: it has neither Units nor [END]; if it is whole, add [END]"
        raise source.error(source.line_at(len(source.text.rstrip())), cause)
    return sections
