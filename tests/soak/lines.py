"""Which lines of each method the soak ran."""

import ast
import os
from collections import Counter, defaultdict
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
FOLDERS = (
    *(f"bnc/{package}/methods" for package in ("graph", "water", "conic", "structures")),
    *("bnc/custom", "bnc/search", "bnc/backends", "cuts"),
)
_PLAIN_DECORATORS = ("contextmanager", "cache")


@contextmanager
def reported():
    """Prints a table by method, and then the lines that never ran."""
    import coverage

    measure = coverage.Coverage(data_file=None, config_file=False, include=f"{ROOT}/*")
    measure.start()
    try:
        yield
    finally:
        measure.stop()
    with_kernels = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"
    tallies, gaps = defaultdict(Counter), []
    for path in sorted(path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")):
        _, statements, _, missing, _ = measure.analysis2(str(path))
        counted = _function_lines(path, with_kernels).intersection(statements)
        missed, name = sorted(counted.intersection(missing)), path.relative_to(ROOT)
        tallies[str(name.parent)].update(lines=len(counted), missed=len(missed))
        if missed:
            gaps.append(f"{name}: {' '.join(map(str, missed))}")
    print("\nLines that never ran", *gaps, sep="\n  ")
    print(f"\n{'':<32}{'lines':>7}{'ran':>7}")
    for name, tally in tallies.items():
        if lines := tally["lines"]:
            print(f"{name:<32}{lines:>7}{1 - tally['missed'] / lines:>7.0%}")
    if not with_kernels:
        print("Compiled loops are left out. They count with NUMBA_DISABLE_JIT=1.")


def _function_lines(path, with_kernels):
    """Only lines inside functions count: the rest run on import."""
    tree, lines = ast.parse(path.read_text(encoding="utf-8")), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            lines.update(range(node.body[0].lineno, node.end_lineno + 1))
    for node in () if with_kernels else tree.body:
        if isinstance(node, ast.FunctionDef) and any(
            not ast.unparse(decorator).endswith(_PLAIN_DECORATORS)
            for decorator in node.decorator_list
        ):
            lines.difference_update(range(node.lineno, node.end_lineno + 1))
    return lines
