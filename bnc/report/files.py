"""Output files: checked before the work, and written whole."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from bnc.core.errors import InputError


def check_writable(path: Path, inputs: Sequence[str] = ()) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder")
    check_not_input(path, inputs)
    if not path.resolve().parent.is_dir():
        raise InputError(f"{path}: the folder does not exist")
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise InputError(f"{path}: cannot be written: it is read-only or no plain file")
    try:
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise _unwritable(path, error) from None


def check_not_input(path: Path, inputs: Sequence[str]) -> None:
    if path.exists() and any(os.path.exists(name) and path.samefile(name) for name in inputs):
        raise InputError(f"{path}: is an input of this run, and would be overwritten")


def check_distinct(files: Iterable[tuple[str, str | os.PathLike[str] | None]]) -> None:
    """Refuses one file for two of these flags."""
    flags: dict[Path, str] = {}
    for flag, name in files:
        if name is not None and (other := flags.setdefault(Path(name).resolve(), flag)) != flag:
            raise InputError(f"{os.fspath(name)}: is given to both {other} and {flag}")


def write_atomically(path: Path, data: bytes | Iterable[bytes]) -> None:
    with replacing(path) as file:
        file.writelines([data] if isinstance(data, bytes) else data)


@contextmanager
def replacing(path: Path, prefix: str = ".bnc", *, is_durable: bool = False) -> Iterator[IO[bytes]]:
    """A reader, or a crash, finds the old file or the new one and never a part.

    If it `is_durable`, that holds after a power cut too.
    """
    target = path.resolve()
    draft = target.with_name(f"{prefix}-{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            yield file
            if is_durable:
                file.flush()
                os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        draft.unlink(missing_ok=True)


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written: {(error.strerror or 'unknown cause').lower()}")
