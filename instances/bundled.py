"""The instances that ship with bnc."""

from __future__ import annotations

import re
from pathlib import Path

DATA = Path(__file__).parent / "data"


def bundled() -> dict[str, Path]:
    """By name, in the order a person would list them. A file's folder is its problem's kind."""
    files = [path for path in DATA.glob("*/*") if path.suffix not in (".md", ".txt")]
    return {path.name.split(".")[0]: path for path in sorted(files, key=_natural_order)}


def _natural_order(path: Path) -> tuple[str, str]:
    return path.parent.name, re.sub(r"\d+", lambda digits: digits[0].zfill(6), path.stem)
