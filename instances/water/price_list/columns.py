"""Chooses the columns of a price list that give the bore and the price."""

from __future__ import annotations

from typing import NamedTuple

from bnc.instances.numerals import parse_number
from bnc.instances.source import Source
from bnc.instances.water.price_list.headings import DIAMETERS, MILLIMETRE, Heading
from bnc.instances.water.price_list.layout import Layout, as_length


class Bore(NamedTuple):
    columns: list[Heading]
    """Each row's first that is filled counts."""
    wall: Heading | None
    """The wall's thickness or the SDR, where the columns give the outer diameter."""
    notes: list[str]


def price_columns(source: Source, layout: Layout, wanted: str | None) -> list[Heading]:
    """The one that is wanted, or the only one; or several in different units, one to a row."""
    prices = layout.having("price")
    if wanted is not None:
        prices = _named(source, layout, str(wanted))
    by_length = [heading for heading in prices if heading.per != 0]
    if prices and not by_length:
        cause = f"{prices[0].text!r:.60} is no price for a length of pipe; give one per m or per ft"
        raise source.error(layout.header.number, cause)
    if not prices:
        cause = f"no column is a price: name one of {_listed(layout.headings)} with --price-column"
        raise source.error(layout.header.number, cause)
    by_length = [heading for heading in by_length if _is_used(layout, heading)] or by_length[:1]
    units = {heading.per for heading in by_length}
    if len(units) < len(by_length) or any(
        sum(bool(line[heading.position]) for heading in by_length) > 1 for line in layout.body
    ):
        cause = f"it has several prices: {_listed(by_length)}; name one with --price-column"
        raise source.error(layout.header.number, cause)
    return by_length


def _named(source: Source, layout: Layout, wanted: str) -> list[Heading]:
    """By its whole heading, or by a part that no other has."""
    name = Heading(0, wanted).words.replace(" ", "")
    squeezed = {heading: heading.words.replace(" ", "") for heading in layout.headings}
    for found in (
        [heading for heading in layout.headings if heading.text == wanted.strip()],
        [heading for heading in layout.headings if squeezed[heading] == name],
        [heading for heading in layout.having("price") if name in squeezed[heading]],
        [heading for heading in layout.having("other") if name in squeezed[heading]],
    ):
        if len(found) == 1 and found[0].role not in DIAMETERS:
            return found
        if found:
            break
    offered = _listed(layout.having("price") or layout.headings)
    cause = f"--price-column {wanted!r:.60} must name just one price column; there are {offered}"
    raise source.error(layout.header.number, cause)


def bore_columns(source: Source, layout: Layout, prices: list[Heading]) -> Bore:
    """The inner diameter, or the outer less two walls, or a plain diameter, or the nominal one."""
    used = [h for h in layout.headings if h not in prices and _is_used(layout, h)]
    inner, plain, nominal, outer = ([h for h in used if h.role == role] for role in DIAMETERS)
    inner = [h for h in inner if not _is_serial(layout, h, plain + nominal + outer)]
    # A "Size" beside a "Diameter" is the trade's name for it.
    plain = [h for h in plain if "size" not in h.words] or plain
    walls = [h for role in ("wall", "sdr") for h in used if h.role == role]
    if inner:
        _check_inside(source, layout, inner[0], outer)
        notes = [f"The price list's inner diameter, {inner[0].text!r:.60}, is the bore."]
        return Bore(
            _one_each(source, layout, inner), None, notes if plain + nominal + outer else []
        )
    if outer and walls:
        _one_each(source, layout, [h for h in walls if h.role == walls[0].role])
        note = f"The bore is {outer[0].text!r:.60} less two walls, by {walls[0].text!r:.60}."
        return Bore(_one_each(source, layout, outer), walls[0], [note])
    if outer and not plain + nominal:
        cause = (
            f"{outer[0].text!r:.60} is an outer diameter, and the flow needs the bore: add a "
            "column with the inner diameter, the wall thickness or the SDR"
        )
        raise source.error(layout.header.number, cause)
    if not plain + nominal:
        raise source.error(None, "there are no sizes under the header")
    columns = _one_each(source, layout, plain or nominal)
    cells = (line[columns[0].position] for line in layout.body)
    if plain and not any(cell.lower().startswith("dn") for cell in cells):
        return Bore(columns, None, [])
    note = (
        "The price list's nominal size (DN) is taken as the bore. Plastic pipe is narrower inside: "
        "for that, add a column with the inner diameter."
    )
    return Bore(columns, None, [note])


def _one_each(source: Source, layout: Layout, headings: list[Heading]) -> list[Heading]:
    """The same diameter may stand in two units. Millimetres then count, being the finer."""
    if len({heading.length for heading in headings}) < len(headings):
        cause = f"it cannot be told which of {_listed(headings)} counts; keep one"
        raise source.error(layout.header.number, cause)
    return sorted(headings, key=lambda heading: (heading.length != MILLIMETRE, not heading.length))


def _is_serial(layout: Layout, heading: Heading, others: list[Heading]) -> bool:
    """Whether an "ID" numbers the rows, as it is nowhere near the list's other diameter."""
    if heading.length or "id" not in heading.words.split() or not others:
        return False
    ratios = [ratio for _, ratio in _ratios(layout, heading, others[0])]
    return 2 * sum(0.6 < ratio < 1.3 for ratio in ratios) <= len(ratios)


def _check_inside(source: Source, layout: Layout, inner: Heading, outer: list[Heading]) -> None:
    for heading in outer:
        if inner.length in (None, heading.length):
            for line, ratio in _ratios(layout, inner, heading):
                if ratio > 1:
                    raise source.error(line, "the inner diameter is larger than the outer one")


def _ratios(layout: Layout, one: Heading, other: Heading) -> list[tuple[int, float]]:
    """By line, where both cells are plain enough to compare."""
    pairs = ((r.number, _rough(r[one.position]), _rough(r[other.position])) for r in layout.body)
    return [(line, a / b) for line, a, b in pairs if a and b and 0.01 < a / b < 100]


def _rough(cell: str) -> float | None:
    quantity = as_length(cell)
    return parse_number(quantity.figure.replace(",", ".")) if quantity else None


def _is_used(layout: Layout, heading: Heading) -> bool:
    return any(char.isdigit() for line in layout.body for char in line[heading.position])


def _listed(headings: list[Heading]) -> str:
    return ", ".join(f"{heading.text!r:.60}" for heading in headings[:8])
