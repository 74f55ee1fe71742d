import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_install_with_nowhere_to_cache(tmp_path):
    """bnc solves when neither its own folders nor the home folder can take compiled code."""
    package, clutter = tmp_path / "bnc", shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "bnc", package, ignore=clutter)
    for folder in ("cuts", "heuristics", "instances"):
        shutil.copytree(ROOT / folder, package / folder, ignore=clutter)
    # A file in each cache's place blocks it for root too, whom permissions would not stop.
    for marker in list(package.rglob("__init__.py")):
        (marker.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    environment |= {"PYTHONPATH": str(tmp_path), "HOME": str(tmp_path / "home")}
    command = [sys.executable, "-m", "bnc", "solve", "n8-1", "--quiet"]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert printed.split()[:2] == ["status", "optimal"]
