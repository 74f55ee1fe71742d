"""Imports run one way, as docs/architecture.md draws them."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import bnc

ROOT = Path(__file__).parents[1]
PROBLEMS = ("graph", "water", "conic", "structures", "custom")
GROUND = {"version", "kernels", "core"}
MAY_IMPORT = {
    "version": set(),
    "kernels": set(),
    "core": GROUND,
    "backends": GROUND,
    "search": GROUND,
    "counterparts": GROUND,
    "problem": GROUND,
    "instances": GROUND | {"problem"},
    "report": GROUND | {"problem"},
    "checker": {"core", "problem", "instances"},
    "cuts": GROUND | {"problem", "backends"},
    "heuristics": GROUND | {"problem", "backends"},
    "methods": GROUND | {"problem", "backends", "search", "cuts", "heuristics", "checker"},
    "reformulations": GROUND | {"problem", "search", "cuts", "heuristics", "methods"},
    "api": GROUND | {"search", "instances", "report", "reformulations", "checker"},
    "public": GROUND | {"problem", "methods", "instances", "api", "search"},
    "study": GROUND | {"api", "search", "instances", "report"},
    "cli": GROUND | {"api", "search", "instances", "report", "study", "problem", "checker"},
    "__main__": {"cli"},
}
SOLVERS = {"pyscipopt", "highspy", "clarabel"}


def name_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts if parts[0] == "bnc" else ("bnc", *parts)).removesuffix(".__init__")


FILES = {
    name_of(path): path
    for folder in ("bnc", "cuts", "heuristics", "instances")
    for path in (ROOT / folder).rglob("*.py")
}


def imports_of(module):
    """The modules that it imports anywhere, within functions and for annotations too."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found.update(name if name in FILES else node.module for name in names)
    return found


IMPORTS = {module: imports_of(module) for module in FILES if module != "bnc"}


def layer_of(module):
    _, top, *rest = module.split(".")
    if top in PROBLEMS:
        return rest[0] if rest else "public"
    return "public" if top in ("plugins", "robust", "cvxpy") else top


def problem_of(module):
    """The one whose package, or whose folder of cuts, heuristics or readers, holds the module."""
    return next((part for part in module.split(".")[1:3] if part in PROBLEMS), None)


def own_imports():
    return [(one, other) for one in IMPORTS for other in IMPORTS[one] if other in FILES]


def test_layers_import_downwards_only():
    """No layer reaches up or sideways."""
    wrong = [
        f"{one} imports {other}"
        for one, other in own_imports()
        if other == "bnc" or layer_of(other) not in MAY_IMPORT[layer_of(one)] | {layer_of(one)}
    ]
    assert not wrong


def test_no_problem_imports_another():
    """What two of them need lives in a layer that knows neither."""
    pairs = [(one, other) for one, other in own_imports() if problem_of(one) and problem_of(other)]
    assert not [pair for pair in pairs if problem_of(pair[0]) != problem_of(pair[1])]


def test_only_the_back_ends_import_a_solver():
    """SCIP, HiGHS and Clarabel are each set up in one place."""
    users = [m for m in IMPORTS if SOLVERS & {name.partition(".")[0] for name in IMPORTS[m]}]
    assert users and not [module for module in users if layer_of(module) != "backends"]


def test_there_is_no_cycle():
    """Between any modules, counting the imports that wait inside functions."""
    order = graphlib.TopologicalSorter({m: IMPORTS[m] & FILES.keys() for m in IMPORTS})
    assert len(list(order.static_order())) >= len(IMPORTS)


def test_heavy_libraries_wait_until_they_are_used(tmp_path):
    """Starting the command line and reading a graph loads no modelling or plotting library."""
    script = (
        "import sys, bnc.cli.main as m, bnc; m._parser(); bnc.read('n8-1'); print(*sys.modules)"
    )
    loaded = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, text=True
    ).split()
    assert not {"cvxpy", "matplotlib", "networkx", "distributed", "rich", "numba"} & set(loaded)


def test_every_public_name_resolves():
    """The lazy table and `__all__` agree."""
    assert all(getattr(bnc, name) is not None for name in bnc.__all__)
    assert set(bnc.__all__) == {*bnc._HOMES, "__version__"}
