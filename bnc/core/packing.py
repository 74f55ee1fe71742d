"""Plain data as bytes and back. Unlike unpickling, unpacking runs no code that the bytes name.

Plain are None, numbers, text, bytes, numeric arrays, and tuples, lists, sets, dicts and bnc's own
named tuples and dataclasses of those. Like values are stored as one column, so that a million open
nodes take a few passes over lists, and not a call each.
"""

from __future__ import annotations

import dataclasses
import io
import json
import math
import sys
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from operator import attrgetter
from typing import Any

import numpy as np

_SCALARS = (type(None), bool, int, float, str)
_COLLECTIONS = {kind.__name__: kind for kind in (tuple, list, set)}
_BLOCK = 1024


def pack(value: Any) -> Iterator[bytes]:
    """A line of JSON that describes the value, and then the entries of its arrays."""
    arrays: list[Any] = []
    yield json.dumps(_packed([value], arrays), separators=(",", ":")).encode() + b"\n"
    for start in range(0, len(arrays), _BLOCK):
        yield b"".join([array.tobytes() for array in arrays[start : start + _BLOCK]])


def unpack(data: bytes) -> Any:
    """Raises ValueError unless `pack` made it. Its classes' modules must have been imported."""
    stream = io.BytesIO(data)
    try:
        (value,) = _unpacked(json.loads(stream.readline()), stream)
    except (AttributeError, LookupError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(error) from None
    return value


def _packed(values: Sequence[Any], arrays: list[Any]) -> list[Any]:
    kinds: list[Any] = list(map(type, values))
    if set(kinds) == {np.ndarray}:
        kinds = [value.dtype for value in values]
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
    if len(numbers) != 1:
        tags = [numbers[kind] for kind in kinds]
        groups: list[list[Any]] = [[] for _ in numbers]
        for tag, value in zip(tags, values, strict=True):
            groups[tag].append(value)
        return ["mixed", tags, [_packed(group, arrays) for group in groups]]
    kind = type(values[0])
    if kind in _SCALARS:
        return ["scalars", values]
    if issubclass(kind, np.generic):
        return ["scalars", np.array(values).tolist()]
    if kind is bytes:
        return ["bytes", _packed([np.frombuffer(value, np.uint8) for value in values], arrays)]
    if kind is np.ndarray:
        arrays += values
        return ["arrays", _numeric(values[0].dtype.str).str, [value.shape for value in values]]
    if kind is dict:
        return ["dicts", *(_packed(list(map(part, values)), arrays) for part in (list, _values))]
    if kind in _COLLECTIONS.values():
        items = _packed(list(chain.from_iterable(values)), arrays)
        return ["collections", kind.__name__, list(map(len, values)), items]
    columns = [_packed(list(map(attrgetter(name), values)), arrays) for name in _fields_of(kind)]
    return ["records", kind.__module__, kind.__name__, columns]


def _unpacked(column: Any, stream: io.BytesIO) -> list[Any]:
    match column:
        case ["scalars", list(values)]:
            return values
        case ["mixed", tags, groups]:
            groups = [_unpacked(group, stream)[::-1] for group in groups]
            return [groups[tag].pop() for tag in tags]
        case ["bytes", arrays]:
            return [array.tobytes() for array in _unpacked(arrays, stream)]
        case ["arrays", name, shapes]:
            kind = _numeric(name)
            parts = (stream.read(kind.itemsize * math.prod(shape)) for shape in shapes)
            pairs = zip(parts, shapes, strict=True)
            return [np.frombuffer(part, kind).reshape(shape).copy() for part, shape in pairs]
        case ["dicts", keys, values]:
            pairs = zip(_unpacked(keys, stream), _unpacked(values, stream), strict=True)
            return [dict(zip(*pair, strict=True)) for pair in pairs]
        case ["collections", name, lengths, items]:
            items = iter(_unpacked(items, stream))
            return [_COLLECTIONS[name](islice(items, length)) for length in lengths]
        case ["records", module, name, columns]:
            record = vars(sys.modules[module])[name]
            names = _fields_of(record)
            rows = zip(*[_unpacked(each, stream) for each in columns], strict=True)
            return [_record(record, names, row) for row in rows]
    raise ValueError("an unknown kind of column")


def _values(table: dict[Any, Any]) -> list[Any]:
    return list(table.values())


def _numeric(name: str) -> np.dtype[Any]:
    if (kind := np.dtype(name)).kind not in "biuf":
        raise TypeError(f"an array of {kind} is no plain data")
    return kind


def _fields_of(kind: Any) -> Sequence[str]:
    if isinstance(kind, type) and kind.__module__.startswith("bnc."):
        if dataclasses.is_dataclass(kind):
            return [field.name for field in dataclasses.fields(kind)]
        if issubclass(kind, tuple):
            return attrgetter("_fields")(kind)
    raise TypeError(f"{kind!r:.80} is no plain data")


def _record(kind: type, names: Sequence[str], row: tuple[Any, ...]) -> Any:
    """Without its constructor."""
    if issubclass(kind, tuple):
        return tuple.__new__(kind, row)
    record: object = object.__new__(kind)
    for name, value in zip(names, row, strict=True):
        object.__setattr__(record, name, value)
    return record
