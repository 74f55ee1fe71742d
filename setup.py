"""Adds one step to the build: the compiled loops go into the wheel, so no first solve waits.

Everything else is declared in pyproject.toml.
"""

import os
import shutil
import site
import subprocess
import sys
import sysconfig
import tomllib
from importlib.metadata import distributions
from pathlib import Path

from packaging.requirements import Requirement
from setuptools import setup
from setuptools.command.build_py import build_py

IMPORTED_BY_KERNELS = {"clarabel", "filelock", "highspy", "numba", "numpy", "pyscipopt", "scipy"}
COMPILE = "import sys, bnc.kernels.building as building; building.install_into(sys.argv[1])"


def build_requirements() -> list[str]:
    """Machine code loads only under the numba that built it, so that is the one pip will keep."""
    project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = {each.name: each for each in map(Requirement, project["dependencies"])}
    # pip hides the target environment from a build, but runs the build with its interpreter.
    folders = [sysconfig.get_path("platlib"), *site.getsitepackages(), site.getusersitepackages()]
    present = next(iter(distributions(name="numba", path=folders)), None)
    if present is not None and present.version in wanted["numba"].specifier:
        wanted["numba"] = Requirement(f"numba=={present.version.partition('+')[0]}")
    return [str(wanted[name]) for name in sorted(IMPORTED_BY_KERNELS)]


class BuildWithKernels(build_py):
    def run(self) -> None:
        if self.editable_mode:
            super().run()
            return
        library = Path(self.build_lib).absolute()
        # What an earlier build left there would bring deleted files back.
        shutil.rmtree(library / "bnc", ignore_errors=True)
        super().run()
        paths = [str(library), *filter(None, [os.environ.get("PYTHONPATH")])]
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(paths),
            "PYTHONDONTWRITEBYTECODE": "1",
            "BNC_CACHE_DIR": str(library.parent),
            "NUMBA_DISABLE_JIT": "0",
        }
        command = [sys.executable, "-P", "-c", COMPILE, str(library / "bnc")]
        if subprocess.run(command, env=environment).returncode:
            self.warn("the loops were not compiled; `bnc compile` or the first solves will do it")


setup(cmdclass={"build_py": BuildWithKernels}, setup_requires=build_requirements())
