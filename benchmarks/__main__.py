"""Regenerates the tables of docs/benchmarks.md.

    python -m benchmarks PUBLIC_FOLDER [--only NAME...] [--list]

The page itself names each table and gives its command, in a comment above it.
"""

import argparse
import datetime
import os
import platform
import re
import shlex
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "benchmarks.md"
TABLE = re.compile(r"<!-- table (?P<name>\S+): (?P<command>[^\n]*) -->\n.*?<!-- end -->", re.DOTALL)


def hardware():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    software = f"Python {platform.python_version()}, PySCIPOpt {version('pyscipopt')}"
    return f"{processor}, {os.cpu_count()} cores; {software}; {datetime.date.today()}"


def measure(command, public):
    """What the benchmark prints, echoed as it comes."""
    words = [str(public) if word == "PUBLIC" else word for word in shlex.split(command)]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    arguments = [sys.executable, "-u", "-m", *words]
    lines = []
    with subprocess.Popen(
        arguments, cwd=ROOT, env=one_thread, stdout=subprocess.PIPE, encoding="utf-8"
    ) as run:
        for line in run.stdout:
            print(line, end="", flush=True)
            lines.append(line.rstrip())
    if run.returncode:
        sys.exit(f"{command} failed, so its table is left as it was")
    return "\n".join(lines).strip("\n")


def rewrite(page, name, output):
    """The page with that table's body replaced."""
    (table,) = (found for found in TABLE.finditer(page) if found["name"] == name)
    body = output if "|---" in output else f"```text\n{output}\n```"
    caption = f"<sub>`python -m {table['command']}` on {hardware()}</sub>"
    text = f"<!-- table {name}: {table['command']} -->\n\n{body}\n\n{caption}\n<!-- end -->"
    return page[: table.start()] + text + page[table.end() :]


def main():
    commands = dict(TABLE.findall(PAGE.read_text(encoding="utf-8")))
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("public", type=Path, help="the folder of public instances")
    parser.add_argument(
        "--only", nargs="+", choices=commands, default=list(commands), metavar="NAME"
    )
    parser.add_argument("--list", action="store_true", help="show the tables' names and commands")
    arguments = parser.parse_args()
    for name in arguments.only:
        print(f"{name}: python -m {commands[name]}", flush=True)
        if not arguments.list:
            output = measure(commands[name], arguments.public.resolve())
            PAGE.write_text(
                rewrite(PAGE.read_text(encoding="utf-8"), name, output), encoding="utf-8"
            )


if __name__ == "__main__":
    main()
