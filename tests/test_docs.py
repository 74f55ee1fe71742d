"""Runs the manual. The README's two set-up commands are run by .ci/run."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.__main__ import TABLE, rewrite
from tests.support.cli import bnc_command

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)


def run_command(line, capfd):
    program, *arguments = shlex.split(line, comments=True)
    if program == "python":
        subprocess.run([sys.executable, *arguments], cwd=ROOT, check=True)
        return
    assert program == "bnc", line
    # The papers' comparisons take up to an hour, so only they get a shorter limit than is written.
    if arguments[0] == "compare" and "--time-limit 300" in line:
        arguments[arguments.index("--time-limit") + 1] = "0.2"
    done = bnc_command(capfd, *arguments)
    assert done.status == 0, done.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs_as_written(page, tmp_path, monkeypatch, capfd):
    """Its files are saved, and its commands and Python run in order, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = {"__name__": "__main__"}
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert language, f"a block of {page.name} names no language"
        if title:
            (tmp_path / title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "sh" and ".venv" not in text:
            for line in text.replace("\\\n", " ").splitlines():
                run_command(line, capfd)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    """Every relative link and picture names a file that exists."""
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!http)([^)#]+)", prose) + re.findall(r'src="([^"]+)"', prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_readme_lists_every_page():
    """A newcomer can reach the whole manual from the README."""
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_a_benchmark_rewrites_its_own_table_only():
    """The output lands between its markers, with its command, and the rest stays."""
    page = (ROOT / "docs" / "benchmarks.md").read_text(encoding="utf-8")
    before = {table["name"]: table[0] for table in TABLE.finditer(page)}
    after = {table["name"]: table[0] for table in TABLE.finditer(rewrite(page, "conic", "7 s"))}
    assert "7 s" in after["conic"] and "`python -m benchmarks.conic" in after["conic"]
    assert after | {"conic": ""} == before | {"conic": ""}
