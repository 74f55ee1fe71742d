"""The sheets of an .xlsx workbook, as rows of text."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any

from bnc.core.errors import InputError, unknown_name
from bnc.instances import limits
from bnc.instances.markup import check_xml
from bnc.instances.numerals import Exact
from bnc.instances.source import Source, plain

_EMPTY_ROW, _CHARACTER = 0.2, 0.01
"""As shares of a cell, of which a workbook may have one for each unpacked byte. So even a small one
may have stray formatting on a sheet's last row, and none can repeat a long text without end."""
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_XML = re.compile(rb"[\0\s\xef\xbb\xbf\xfe\xff]*+<")


def pick_sheet(
    source: Source, name: str | None = None, fits: Callable[[Source], bool] | None = None
) -> tuple[Source, list[str]]:
    """The sheet of that name, or the only visible one that is filled and fits, with notes.

    A file that is no workbook is its own sheet.
    """
    if source.workbook is None:
        if name is not None:
            raise source.error(None, "--sheet names a sheet, and this file is no workbook")
        return source, []
    sheets = _sheets(source, source.workbook, None if name is None else str(name))
    if not sheets:
        raise source.error(None, "the workbook is empty" if name is None else "that sheet is empty")
    fitting = [title for title in sheets if len(sheets) == 1 or (fits and fits(sheets[title]))]
    if len(fitting) != 1:
        titles = ", ".join(f"{title!r:.40}" for title in (fitting or list(sheets))[:10])
        raise source.error(None, f"it has several sheets: {titles}; name one with --sheet")
    notes = [f"Of the workbook's {len(sheets)} sheets, {fitting[0]!r} was read."]
    return sheets[fitting[0]], notes if len(sheets) > 1 else []


def _sheets(source: Source, data: bytes, name: str | None) -> dict[str, Source]:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions, which do not matter here.
            warnings.simplefilter("ignore")
            return dict(_filled_sheets(source, data, name))
    except InputError:
        raise
    except Exception as error:
        # zipfile and openpyxl meet damage with errors of every kind.
        raise source.error(None, f"the workbook is cut off or damaged: {error!s:.100}") from None


def _filled_sheets(source: Source, data: bytes, name: str | None) -> Iterator[tuple[str, Source]]:
    from openpyxl import load_workbook

    size, has_formulas = _inspect(source, data)
    options = {"read_only": True, "keep_links": False}
    values = load_workbook(io.BytesIO(data), data_only=True, **options)
    formulas = load_workbook(io.BytesIO(data), **options) if has_formulas else None
    titles = [sheet.title for sheet in values.worksheets if sheet.sheet_state == "visible"]
    if name is not None:
        every = [sheet.title for sheet in values.worksheets]
        titles = [title for title in every if plain(title).casefold() == plain(name).casefold()]
        if not titles:
            raise source.error(None, unknown_name("sheet", name, every))
    room: float = max(limits.FREELY_DECLARED, size)
    for title in titles:
        rows: list[list[str]] = []
        written = repeat(()) if formulas is None else _rows(formulas[title])
        for above, (row, typed) in enumerate(zip(_rows(values[title]), written, strict=False)):
            # A formula that no spreadsheet has computed must not pass for an empty cell.
            cells = list(map(_text, row, typed or row))
            room -= (len(cells) + sum(map(len, cells)) * _CHARACTER) or _EMPTY_ROW
            if room < 0:
                cause = "its cells are too long or too far apart; copy the table to a new workbook"
                raise source.error(f"sheet {title!r}", cause)
            if any(cells):
                rows += [[]] * (above - len(rows)) + [cells]
        if rows:
            yield title, Source(f"{source.name}: sheet {title!r:.40}", "", cells=rows)


def _inspect(source: Source, data: bytes) -> tuple[int, bool]:
    """Checks each part. Returns their unpacked size, and whether one has a formula."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > limits.MAX_BYTES:
            cause = f"unpacked, it is larger than the limit of {limits.MAX_BYTES // 2**20} MiB"
            raise source.error(None, cause)
        has_formulas = False
        for part in archive.infolist():
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise source.error(None, "the workbook is packed as no spreadsheet packs it")
            with archive.open(part) as file:
                content = file.read(part.file_size + 1)
            # Excel's own drawings of comments are not always well formed, and are never opened.
            if _XML.match(content) and not _is_drawing(part.filename, content):
                check_xml(source, content, part.filename[:100])
                has_formulas = has_formulas or bool(_FORMULA.search(content))
    return size, has_formulas


def _is_drawing(name: str, content: bytes) -> bool:
    return name.endswith((".vml", ".svg")) and b"ENTITY" not in content.replace(b"\0", b"")


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # The size that a sheet declares is often wrong, and would pad every row.
    sheet.reset_dimensions()
    return sheet.iter_rows(values_only=True)


def _text(value: Any, typed: Any) -> str:
    if value is None:
        return typed if isinstance(typed, str) else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return plain(str(value))
    return Exact(repr(value).removesuffix(".0"))
