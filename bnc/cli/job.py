"""What `solve` and `bound` share: read the instance, run a method, show and save the result."""

from __future__ import annotations

import signal
import sys
import time
from argparse import Namespace
from collections.abc import Sequence

from bnc.api import execute, recording
from bnc.cli.flags import problem_options, side_files
from bnc.cli.output import Output, Picture, keeping_up
from bnc.core.escapes import for_terminal
from bnc.core.result import Result
from bnc.core.run import Limits, Run
from bnc.core.stopping import stop_on
from bnc.instances.reading import locate, read_source
from bnc.instances.source import Source
from bnc.report import reporter
from bnc.search.choice import Choice, Method


class Job:
    def __init__(self, arguments: Namespace, limits: Limits, plot: str | None = None) -> None:
        started = time.monotonic()
        self.arguments = arguments
        source = Source.open(locate(arguments.instance))
        self.problem = read_source(source, **problem_options(arguments))
        inputs = self._inputs = [source.name, *side_files(arguments)]
        self.outputs = [Output(name, source, self.problem, inputs) for name in arguments.out]
        self.pictures = [] if plot is None else [Picture(plot, self.problem, inputs)]
        self.run = Run(self.problem, limits, arguments.seed)
        self.run.started = started

    def finish(
        self,
        method: Method,
        name: str,
        choice: Choice,
        proof: str | None = None,
        checkpoint: str | None = None,
    ) -> int:
        if self.outputs:
            self.run.watchers.append(keeping_up(self.outputs, name))
        with (
            stop_on(self.run, signal.SIGINT, signal.SIGTERM),
            recording(self.run, name, choice, self._inputs, proof, checkpoint) as records,
        ):
            execute(method, self.run, choice, verbose=not self.arguments.quiet)
            # Whichever of the three fails, the others still happen.
            try:
                records.close()
            finally:
                result = self.run.result(name)
                try:
                    self._save(self.outputs, result)
                finally:
                    self._show(result)
            self._save(self.pictures, result)
        return 0

    def _save(self, outputs: Sequence[Output | Picture], result: Result) -> None:
        for output in outputs:
            if not output.save(result):
                message = f"bnc: {output.path}: not written, as there is no design"
                print(for_terminal(message), file=sys.stderr)

    def _show(self, result: Result) -> None:
        if self.arguments.json:
            print(result.to_json(), end="")
            return
        lines = result.summary().split("\n")
        if result.solution is not None:
            lines += ["", *reporter(self.problem).describe(self.problem, result)]
        print("\n".join(map(for_terminal, lines)))
