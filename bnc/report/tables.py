"""A table as plain text, Markdown, LaTeX or CSV. Names stay text in each."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias, get_args

from bnc.core.errors import InputError, unknown_name
from bnc.core.escapes import for_terminal

Style: TypeAlias = Literal["text", "markdown", "latex"]
STYLES: tuple[Style, ...] = get_args(Style)

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    # After the \\ that ends a row, these two would be read as its options.
    | {"[": "{[}", "*": "{*}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@＝＋－＠])')


def render(header: Sequence[str], rows: Sequence[Sequence[str]], style: Style, names: int) -> str:
    """The first `names` columns are set to the left, and the figures to the right."""
    if style not in STYLES:
        raise InputError(unknown_name("table format", style, STYLES))
    cells = [[_escaped(cell, style) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    padded = [
        [(str.ljust if k < names else str.rjust)(cell, widths[k]) for k, cell in enumerate(row)]
        for row in cells
    ]
    if style == "text":
        return "\n".join("  ".join(row) for row in padded)
    if style == "markdown":
        rule = ["-" * (width - 1) + ("-" if k < names else ":") for k, width in enumerate(widths)]
        return "\n".join(f"| {' | '.join(row)} |" for row in (padded[0], rule, *padded[1:]))
    head, *body = (" & ".join(row) + r" \\" for row in padded)
    opening = r"\begin{tabular}{" + "l" * names + "r" * (len(header) - names) + "}"
    return "\n".join([opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"])


def _escaped(text: str, style: Style) -> str:
    text = for_terminal(text)
    if style == "markdown":
        return re.sub(r"[\\`*_\[\]<>|&~$:@]", r"\\\g<0>", text)
    return text.translate(_LATEX) if style == "latex" else text


def to_csv(rows: Iterable[Sequence[object]]) -> str:
    """A text cell that a spreadsheet would run as a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_for_spreadsheet, row) for row in rows)
    return buffer.getvalue()


def _for_spreadsheet(cell: object) -> object:
    if not isinstance(cell, str) or _PLAIN_NUMBER.fullmatch(cell):
        return cell
    return _FORMULA.sub(r"\1'", for_terminal(cell))
