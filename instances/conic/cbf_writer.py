"""Writes a conic program in the Conic Benchmark Format."""

from __future__ import annotations

import gzip
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from bnc.conic.problem import ConicProgram
from bnc.conic.problem.cones import MATRICES
from bnc.core.errors import InputError


def write_cbf(program: ConicProgram, path: str | os.PathLike[str]) -> None:
    """Saves the program, gzipped if the name ends in .gz. Matrix variables become scalar ones."""
    if program.indicators:
        raise InputError(f"{os.fspath(path)}: CBF has no indicator constraints")
    data = "\n".join(_sections(program)).encode()
    Path(path).write_bytes(gzip.compress(data) if os.fspath(path).endswith(".gz") else data)


def _sections(program: ConicProgram) -> Iterator[str]:
    matrix, offset, cones = program.stacked()
    matrices = [cone for cone in cones if cone[0] in MATRICES]
    orders = [order for _, order in matrices]
    distinct = dict.fromkeys(cone[2] for cone in cones if cone[0] == "POW")
    exponents = {weights: index for index, weights in enumerate(distinct)}
    scalar = [
        (f"@{exponents[more[0]]}:POW" if more else name, size)
        for name, size, *more in cones
        if name not in MATRICES
    ]
    height = sum(size for _, size in scalar)
    # The matrices' rows come last.
    places = [
        (k, i, j) for k, order in enumerate(orders) for i in range(order) for j in range(i + 1)
    ]
    entries = matrix.tocoo()
    terms = list(
        zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)
    )
    constants = _nonzero(offset)
    yield f"VER\n{3 if exponents else 2}\n"
    if exponents:
        lines = (f"{number}\n" for weights in exponents for number in (len(weights), *weights))
        yield f"POWCONES\n{len(exponents)} {sum(map(len, exponents))}\n" + "".join(lines)
    yield f"OBJSENSE\n{program.sense.upper()}\n"
    yield f"VAR\n{len(program)} 1\nF {len(program)}\n"
    yield from _listed("INT", ((index,) for index in program.integer.tolist()))
    yield from _listed("PSDCON", ((order,) for order in orders))
    yield from _listed("PSDCONRANK1", ((k,) for k, m in enumerate(matrices) if m[0] == "RANK1"))
    yield from _listed("CON", scalar, f"{height} ")
    yield from _listed("OBJACOORD", _nonzero(program.cost))
    if program.constant:
        yield f"OBJBCOORD\n{program.constant}\n"
    yield from _listed("ACOORD", (term for term in terms if term[0] < height))
    yield from _listed("BCOORD", (term for term in constants if term[0] < height))
    in_matrices = ((places[row - height], column, v) for row, column, v in terms if row >= height)
    yield from _listed("HCOORD", ((k, column, i, j, v) for (k, i, j), column, v in in_matrices))
    yield from _listed(
        "DCOORD", ((*places[row - height], v) for row, v in constants if row >= height)
    )


def _nonzero(vector: np.ndarray) -> list[tuple[int, float]]:
    return [(index, value) for index, value in enumerate(vector.tolist()) if value]


def _listed(keyword: str, items: Iterable[tuple[object, ...]], prefix: str = "") -> Iterator[str]:
    lines = [" ".join(map(str, item)) for item in items]
    if lines:
        yield "\n".join([keyword, f"{prefix}{len(lines)}", *lines, ""])
