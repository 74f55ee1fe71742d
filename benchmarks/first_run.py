"""Installs bnc in a new environment, and times the first and the second solve of each kind.

python -m benchmarks.first_run
"""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOLVES = {
    "small tree": "n10-1",
    "large tree": "tree.csv",
    "edge budget": "n8-1 --budget 10",
    "pipes": "hanoi",
    "discrete truss": "pyramid-3x2m-sizes",
    "conic program": shlex.quote(str(ROOT / "tests/instances/format-1/disc.cbf")),
}
WRITE_TREE = (
    "import numpy as np; w = np.triu(np.random.default_rng(0).lognormal(size=(30, 30)), 1); "
    "np.savetxt('tree.csv', w + w.T, delimiter=',')"
)


def main():
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"BNC_CACHE_DIR": f"{folder}/cache"}

        def seconds(*command):
            started = time.perf_counter()
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            return time.perf_counter() - started

        seconds(sys.executable, "-m", "venv", "env")
        seconds("git", "clone", str(ROOT), "clone")
        install = seconds("env/bin/pip", "install", "./clone")
        seconds("env/bin/python", "-c", WRITE_TREE)
        print("| Solve | First (s) | Second (s) |\n|---|--:|--:|")
        for name, words in SOLVES.items():
            first, second = (seconds("env/bin/bnc", "solve", *shlex.split(words)) for _ in range(2))
            print(f"| {name} | {first:.2f} | {second:.2f} |")
        print(f"\n`pip install .` took {install:.0f} s, with all dependencies.")


if __name__ == "__main__":
    main()
