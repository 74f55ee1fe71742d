"""SDPA sparse files, with SCIP-SDP's integer variables, indicators and rank-one blocks.

They minimise c·y subject to y₁A₁ + … + yₘAₘ − A₀ ⪰ 0, block by block.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import accumulate
from typing import TypeAlias

from bnc.conic.problem import ConicProgram
from bnc.instances.conic.lines import (
    CONSTANT,
    Entries,
    check_declared,
    triangle_length,
    triangle_place,
)
from bnc.instances.limits import MAX_DECLARED, MAX_MATRIX_ORDER
from bnc.instances.numerals import parse_number
from bnc.instances.source import Source

Lines: TypeAlias = Iterator[tuple[int, list[str]]]
_REMARK = re.compile(r'[*"=].*')
_PUNCTUATION = str.maketrans("{}(),", "     ")


def read(source: Source) -> ConicProgram:
    marked: list[tuple[int, str]] = []
    rank_one: list[tuple[int, str]] = []
    lines = _data_lines(source, marked, rank_one)
    count = _counts(source, lines, 1, "the number of variables", 0, MAX_DECLARED)[0]
    blocks = _counts(source, lines, 1, "the number of blocks", 0, MAX_DECLARED)[0]
    sizes = _counts(source, lines, blocks, "a block's size", -MAX_DECLARED, MAX_MATRIX_ORDER)
    costs = _words(source, lines, count, "the costs")
    cost = [source.number(*word, "a cost") for word in costs[:count]]
    if costs:
        _refuse_surplus(source, costs[-1][0], [word for _, word in costs[count:]])
    starts = [0, *accumulate(-size if size < 0 else triangle_length(size) for size in sizes)]
    check_declared(source, None, starts[-1], "entries in the blocks")
    entries, indicators = Entries(source), dict[int, int]()
    last_variable = last_block = 0
    for line, words in lines:
        if len(words) < 5:
            raise source.error(line, "expected a variable, a block, a row, a column and a value")
        _refuse_surplus(source, line, words[5:])
        variable = source.whole_number(line, words[0], "the variable", -count, count)
        block = source.whole_number(line, words[1], "the block", 1, blocks) - 1
        last_variable, last_block = max(last_variable, abs(variable)), max(last_block, block + 1)
        size = sizes[block]
        i, j = (
            source.whole_number(line, word, "an index", 1, abs(size)) - 1 for word in words[2:4]
        )
        value = source.number(line, words[4])
        if size < 0 and i != j:
            raise source.error(
                line, f"block {block + 1} is diagonal, so the two indices must agree"
            )
        row = starts[block] + (i if size < 0 else triangle_place(i, j))
        if variable >= 0:
            entries.add(
                line, row, variable - 1 if variable else CONSTANT, value if variable else -value
            )
        elif size > 0 or row in indicators:
            raise source.error(line, "an indicator belongs in a diagonal block, one to a row")
        else:
            indicators[row] = -variable - 1
    # Entries are sorted by variable or by block, so a file cut off lacks the last of one.
    # It is whole if its integers follow, and one unused variable at no cost is a zero column.
    last_variable += last_variable == count - 1 and cost[-1] == 0
    for what, last, declared in ("variable", last_variable, count), ("block", last_block, blocks):
        if last < declared and not marked and not rank_one:
            raise source.error(None, f"{what} {declared} has no entry; is the file cut off?")
    cones = [("PSD", size) if size > 0 else ("L+", -size) for size in sizes]
    for line, word in rank_one:
        block = source.whole_number(line, word, "a rank-one block", 1, blocks) - 1
        if sizes[block] < 0:
            raise source.error(line, f"block {block + 1} is diagonal, so it cannot be of rank one")
        cones[block] = "RANK1", sizes[block]
    return ConicProgram(
        cost,
        *entries.build(starts[-1], count),
        cones,
        integer=[
            source.whole_number(*word, "an integer variable", 1, count) - 1 for word in marked
        ],
        indicators=indicators,
    )


def _data_lines(
    source: Source, marked: list[tuple[int, str]], rank_one: list[tuple[int, str]]
) -> Lines:
    """The lines of numbers. The `*k` lines after `*INTEGER` and `*RANK1` go to the two lists."""
    listing = None
    for number, line in enumerate(source.text.split("\n"), 1):
        line = line.strip()
        if re.match(r"\*INTEGER|\*\s*INTEGERS?[\s*]*$", line, re.IGNORECASE):
            listing = marked
        elif re.match(r"\*\s*RANK1\b", line, re.IGNORECASE):
            listing = rank_one
        elif listing is not None and (found := re.match(r"\*\s*([-+\d][^\s*]*)", line)):
            listing.append((number, found[1]))
        elif words := _REMARK.sub("", line).translate(_PUNCTUATION).split():
            yield number, words
    if len(line) > 1 or (line and listing is not None):
        if "*INTEGER".startswith(line) and listing is not rank_one:
            raise source.error(number, "the file is cut off in its list of integer variables")
        if "*RANK1".startswith(line):
            raise source.error(number, "the file is cut off in its list of rank-one blocks")


def _words(source: Source, lines: Lines, count: int, what: str) -> list[tuple[int, str]]:
    """The next `count` numbers, and any text that follows them on their last line."""
    found: list[tuple[int, str]] = []
    while len(found) < count:
        line, words = next(lines, (0, []))
        if not words:
            raise source.error(None, f"the file is cut off before {what}")
        if found and len(found) + len(words) > count:
            raise source.error(
                found[-1][0], f"expected {count} numbers for {what}, found {len(found)}"
            )
        found += [(line, word) for word in words]
    return found


def _refuse_surplus(source: Source, line: int, words: list[str]) -> None:
    """A comma separates numbers here, so "2,5" would silently be read as 2."""
    if words and all(parse_number(word) is not None for word in words):
        raise source.error(line, "more numbers than are due; is there a decimal comma?")


def _counts(
    source: Source, lines: Lines, count: int, what: str, least: int, most: int
) -> list[int]:
    words = _words(source, lines, count, what)[:count]
    return [source.whole_number(*word, what, least, most) for word in words]
