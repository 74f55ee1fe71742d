"""The Conic Benchmark Format, versions 1 to 3."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import accumulate

import numpy as np
from scipy import sparse

from bnc.conic.problem import ConicProgram
from bnc.conic.problem.cones import Cone
from bnc.core.errors import unknown_name
from bnc.instances.conic.lines import (
    CONSTANT,
    Entries,
    check_declared,
    triangle_length,
    triangle_place,
)
from bnc.instances.limits import MAX_DECLARED, MAX_MATRIX_ORDER
from bnc.instances.source import Source

SIZES = {
    **dict.fromkeys(("F", "L+", "L-", "L="), (0, MAX_DECLARED)),
    "Q": (1, MAX_DECLARED),
    "QR": (2, MAX_DECLARED),
    "EXP": (3, 3),
    "EXP*": (3, 3),
}
"""The least and the greatest size of each cone that has no parameters."""
POWERS = {"POW": "POWCONES", "POW*": "POW*CONES"}
"""The section that lists each kind of power cone's exponents."""
# What each line of a section names before its value. A matrix is followed by two indices.
COORDINATES = {
    "OBJACOORD": ("variable",),
    "OBJFCOORD": ("matrix variable",),
    "ACOORD": ("row", "variable"),
    "BCOORD": ("row",),
    "FCOORD": ("row", "matrix variable"),
    "HCOORD": ("matrix constraint", "variable"),
    "DCOORD": ("matrix constraint",),
}
FILLED_BY = {"CON": ("ACOORD", "FCOORD", "BCOORD"), "PSDCON": ("HCOORD", "DCOORD")}
SINGLE = ("VER", "OBJSENSE", "OBJBCOORD")
PAIRED = ("VAR", "CON", *POWERS.values())
"""Their first line holds two counts."""
LISTS = (*PAIRED, "INT", "PSDVAR", "PSDCON", "PSDVARRANK1", "PSDCONRANK1", *COORDINATES)

Line = tuple[int, list[str]]


def read(source: Source) -> ConicProgram:
    return _Reader(source).program()


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.sections = _sections(source)
        """By keyword: its first line, then the lines that the first one counts."""
        self.exponents = {name: self._exponents(keyword) for name, keyword in POWERS.items()}
        self.variable_cones, self.row_cones = self._cones("VAR"), self._cones("CON")
        variables, rows = (
            sum(cone[1] for cone in cones) for cones in (self.variable_cones, self.row_cones)
        )
        self.counts = {"variable": variables, "row": rows}
        self.orders = {
            "matrix variable": self._numbers("PSDVAR", "a matrix's order", 1, MAX_MATRIX_ORDER),
            "matrix constraint": self._numbers("PSDCON", "a matrix's order", 1, MAX_MATRIX_ORDER),
        }
        self.starts = {
            name: list(accumulate(map(triangle_length, self.orders[name]), initial=first))
            for name, first in (("matrix variable", variables), ("matrix constraint", rows))
        }
        self.width, self.height = (starts[-1] for starts in self.starts.values())
        check_declared(source, None, self.width, "variables")
        check_declared(source, None, self.height, "rows")
        for keyword, fillers in FILLED_BY.items():
            if self.sections.get(keyword, [])[1:] and not self.sections.keys() & fillers:
                cause = f"{keyword} has no {' or '.join(fillers)}; is the file cut off?"
                raise source.error(self.sections[keyword][0][0], cause)

    def program(self) -> ConicProgram:
        entries = Entries(self.source)
        for keyword, names in COORDINATES.items():
            for line in self.sections.get(keyword, [])[1:]:
                entries.add(line[0], *self._entry(keyword, names, line))
        # The objective is read as one more row.
        matrix, offset = entries.build(self.height + 1, self.width)
        constant = self.sections.get("OBJBCOORD", [(0, ["0"])])[0]
        return ConicProgram(
            matrix[[self.height]].toarray(),
            sparse.vstack([matrix[: self.height], sparse.eye_array(self.width)]),
            np.append(offset[:-1], np.zeros(self.width)),
            [
                *self.row_cones,
                *self._matrix_cones("matrix constraint", "PSDCONRANK1"),
                *self.variable_cones,
                *self._matrix_cones("matrix variable", "PSDVARRANK1"),
            ],
            integer=self._numbers("INT", "an integer variable", 0, self.counts["variable"] - 1),
            sense="min" if self._sense() == "MIN" else "max",
            constant=self.source.number(constant[0], constant[1][0]),
            matrices=self.orders["matrix variable"],
        )

    def _entry(self, keyword: str, names: tuple[str, ...], line: Line) -> tuple[int, int, float]:
        source, (number, words) = self.source, line
        expected = len(names) + 1 + 2 * any(name in self.orders for name in names)
        _require_width(source, line, expected, keyword)
        row, column, value = self.height, CONSTANT, source.number(number, words[-1])
        for name, word in zip(names, words, strict=False):
            count = len(self.orders[name]) if name in self.orders else self.counts[name]
            place = source.whole_number(number, word, f"the {name}", 0, count - 1)
            if name in self.orders:
                last = self.orders[name][place] - 1
                i, j = (source.whole_number(number, w, "an index", 0, last) for w in words[-3:-1])
                place = self.starts[name][place] + triangle_place(i, j)
                # An inner product meets an off-diagonal entry twice.
                value *= 2 if name == "matrix variable" and i != j else 1
            row, column = (row, place) if "variable" in name else (place, column)
        return row, column, value

    def _cones(self, keyword: str) -> list[Cone]:
        if keyword not in self.sections:
            return []
        source, ((first, totals), *lines) = self.source, self.sections[keyword]
        cones = [self._cone(line) for line in lines]
        total = source.whole_number(first, totals[0], "the total size", 0, MAX_DECLARED)
        if (covered := sum(cone[1] for cone in cones)) != total:
            raise source.error(first, f"{keyword} declares {total}, but its cones cover {covered}")
        return cones

    def _cone(self, line: Line) -> Cone:
        source, (number, words) = self.source, line
        name, more = words[0].upper(), []
        if power := re.fullmatch(r"@(\d+):(POW\*?)", name):
            name, lists = power[2], self.exponents[power[2]]
            if not lists:
                raise source.error(number, f"{words[0][:40]} needs its exponents in {POWERS[name]}")
            what = f"the index into {POWERS[name]}"
            more = [lists[source.whole_number(number, power[1], what, 0, len(lists) - 1)]]
        elif name not in SIZES:
            raise source.error(
                number, unknown_name("cone", words[0], (*SIZES, "@0:POW", "@0:POW*"))
            )
        _require_width(source, line, 2, "a cone")
        least, most = (len(more[0]), MAX_DECLARED) if more else SIZES[name]
        return name, source.whole_number(number, words[1], "the cone's size", least, most), *more

    def _exponents(self, keyword: str) -> list[list[float]]:
        """Each list is its length on one line, and then a line for each exponent."""
        if keyword not in self.sections:
            return []
        source, ((first, counts), *lines) = self.source, self.sections[keyword]
        for line in lines:
            _require_width(source, line, 1, keyword)
        lists, start = [], 0
        while start < len(lines):
            (number, words), left = lines[start], len(lines) - start - 1
            length = source.whole_number(number, words[0], "the number of exponents", 1, left)
            lists.append([self._exponent(line) for line in lines[start + 1 : start + 1 + length]])
            start += 1 + length
        if len(lists) != source.number(first, counts[0]):
            raise source.error(first, f"{keyword} declares {counts[0]} cones, but has {len(lists)}")
        return lists

    def _exponent(self, line: Line) -> float:
        if (value := self.source.number(line[0], line[1][0])) <= 0:
            raise self.source.error(line[0], f"an exponent must be positive, not {value:g}")
        return value

    def _matrix_cones(self, name: str, keyword: str) -> list[Cone]:
        orders = self.orders[name]
        rank_one = set(self._numbers(keyword, f"the {name}", 0, len(orders) - 1))
        return [("RANK1" if k in rank_one else "PSD", order) for k, order in enumerate(orders)]

    def _numbers(self, keyword: str, what: str, least: int, most: int) -> list[int]:
        lines = self.sections.get(keyword, [])[1:]
        return [
            self.source.whole_number(n, " ".join(words), what, least, most) for n, words in lines
        ]

    def _sense(self) -> str:
        number, words = self.sections.get("OBJSENSE", [(0, ["MIN"])])[0]
        if words[0].upper() not in ("MIN", "MAX"):
            raise self.source.error(number, unknown_name("sense", words[0], ("MIN", "MAX")))
        return words[0].upper()


def _sections(source: Source) -> dict[str, list[Line]]:
    lines = _lines(source)
    sections: dict[str, list[Line]] = {}
    for number, words in lines:
        keyword = words[0].upper()
        if keyword == "CHANGE":
            raise source.error(number, "sequences of instances (CHANGE) are not supported")
        if keyword not in (*SINGLE, *LISTS) or len(words) > 1:
            raise source.error(number, unknown_name("keyword", " ".join(words), (*SINGLE, *LISTS)))
        if keyword in sections or (not sections and keyword != "VER"):
            raise source.error(
                number, f"{keyword} appears twice" if sections else "VER must come first"
            )
        first = _next(source, lines, keyword)
        _require_width(source, first, 2 if keyword in PAIRED else 1, keyword)
        count = 0
        if keyword in LISTS:
            count = source.whole_number(first[0], first[1][-1], "the count", 0, len(source.text))
        if keyword in POWERS.values():
            # Each list of exponents has one more line, for its length.
            count += source.whole_number(first[0], first[1][0], "the count", 0, len(source.text))
        sections[keyword] = [first, *(_next(source, lines, keyword) for _ in range(count))]
        if keyword == "VER":
            source.whole_number(first[0], first[1][0], "the version", 1, 3)
    if "VAR" not in sections and "PSDVAR" not in sections:
        raise source.error(None, "no VAR or PSDVAR section: the file may be cut off")
    return sections


def _require_width(source: Source, line: Line, expected: int, what: str) -> None:
    if len(line[1]) != expected:
        raise source.error(
            line[0], f"this line of {what} holds {len(line[1])} values, not {expected}"
        )


def _lines(source: Source) -> Iterator[Line]:
    for number, line in enumerate(source.text.split("\n"), 1):
        if words := line.partition("#")[0].split():
            yield number, words


def _next(source: Source, lines: Iterator[Line], keyword: str) -> Line:
    number, words = next(lines, (0, []))
    if not words:
        raise source.error(None, f"the file is cut off inside {keyword}")
    if words[0].upper() in LISTS:
        raise source.error(number, f"{keyword} has fewer lines than it declares")
    return number, words
