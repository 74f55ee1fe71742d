"""Runs the command line, in this process or in one of its own."""

import subprocess
import sys
from types import SimpleNamespace

from bnc.cli.main import main

COMMAND = [sys.executable, "-m", "bnc"]


def bnc_command(capture, *arguments):
    status = main([str(argument) for argument in arguments])
    out, err = capture.readouterr()
    return SimpleNamespace(status=status, out=out, err=err)


def bnc_process(*arguments, **keywords):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | keywords)
