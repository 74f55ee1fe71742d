"""Imports run one way, as docs/architecture.md draws them."""

import ast
import subprocess
import sys
from pathlib import Path

import bnc

ROOT = Path(__file__).parents[1]
GROUND = {"problems", "kernels", "errors", "escapes", "result", "version"}
SOLVING = {"api", "methods", "engine", "parallel"}
MAY_IMPORT = {
    "version": set(),
    "kernels": set(),
    "errors": set(),
    "escapes": set(),
    "problems": {"errors", "kernels"},
    "result": GROUND,
    "engine": GROUND,
    "cuts": GROUND,
    "heuristics": GROUND,
    "instances": GROUND,
    "report": GROUND,
    "parallel": GROUND,
    "counterparts": GROUND,
    "methods": GROUND | {"cuts", "heuristics", "engine", "parallel"},
    "api": GROUND | SOLVING,
    "cvxpy": GROUND | {"api"},
    "plugins": GROUND | SOLVING,
    "robust": GROUND | {"instances", "methods"},
    "water": GROUND,
    "study": GROUND | SOLVING | {"instances", "report"},
    "cli": GROUND | SOLVING | {"instances", "report", "study"},
    "__main__": {"cli"},
}


def modules():
    """Each source file's layer, and the full names that it imports anywhere."""
    for folder in ("bnc", "cuts", "heuristics", "instances"):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            names = []
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import):
                    names += [alias.name for alias in node.names]
                elif isinstance(node, ast.ImportFrom):
                    assert not node.level, f"{path} has a relative import"
                    names += [f"{node.module}.{alias.name}" for alias in node.names]
            yield path, parts[1] if folder == "bnc" else folder, [name.split(".") for name in names]


def test_layers_import_downwards_only():
    """No layer reaches up or sideways, and the engine alone imports SCIP."""
    wrong = []
    for path, layer, names in modules():
        for top, *rest in names if layer != "__init__" else ():
            upwards = top == "bnc" and (not rest or rest[0] not in MAY_IMPORT[layer] | {layer})
            if upwards or (top == "pyscipopt" and layer != "engine"):
                wrong.append(f"{path.relative_to(ROOT)} imports {'.'.join([top, *rest])}")
    assert not wrong


def test_the_engine_knows_no_problem():
    """It sees problems only through the shared protocols."""
    for path, layer, names in modules():
        kinds = {name[2] for name in names if name[:2] == ["bnc", "problems"]}
        assert layer != "engine" or not kinds & {"graph", "water", "conic", "robust"}, path


def test_heavy_libraries_wait_until_they_are_used(tmp_path):
    """Starting the command line and reading a graph loads no modelling or plotting library."""
    script = (
        "import sys, bnc.cli.main as m, bnc; m._parser(); bnc.read('n8-1'); print(*sys.modules)"
    )
    loaded = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, text=True
    ).split()
    assert not {"cvxpy", "matplotlib", "networkx", "distributed", "rich"} & set(loaded)


def test_every_public_name_resolves():
    """The lazy table and `__all__` agree."""
    assert all(getattr(bnc, name) is not None for name in bnc.__all__)
    assert set(bnc.__all__) == {*bnc._HOMES, "__version__"}
