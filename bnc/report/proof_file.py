"""Writes the file of `--proof`."""

from __future__ import annotations

import itertools
import json
import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from bnc.core.proof import Proof
from bnc.core.result import FORMAT, OPTIMAL_GAP, show_number
from bnc.core.run import Run
from bnc.report.files import check_writable, write_atomically

FIRST_LINE = b"bnc-proof 1\n"

ROOM = 1e-7
"""The share by which the claim is eased, which leaves the checker room for its rounding."""


@contextmanager
def proving(run: Run, path: Path, inputs: Sequence[str] = ()) -> Iterator[None]:
    """Within this the run takes only bounds that it has steps for. Then the file is written."""
    check_writable(path, inputs)
    # Beside the file, since the system's scratch folder is often in memory.
    spool = tempfile.TemporaryFile(dir=path.resolve().parent)  # noqa: SIM115
    limits = run.limits
    try:
        run.proof = Proof(spool)
        # So that the eased claim is within the gap too.
        run.limits = replace(limits, gap=max(limits.gap - 1.1 * ROOM, limits.gap / 2))
        yield
        _write(run, run.proof, path)
    finally:
        run.proof, run.limits = None, limits
        with suppress(OSError):
            spool.close()


def _write(run: Run, proof: Proof, path: Path) -> None:
    result, (strength, steps) = run.result(), proof.assemble()
    is_infeasible = result.status == "infeasible" and proof.failure is None
    if result.objective is not None:
        strength = min(strength, run.sign * result.objective)
    bound = None
    if math.isfinite(strength) and not is_infeasible and not run.contradicted:
        # A stopped run may be only just optimal, and its proof should be too.
        spare = OPTIMAL_GAP - (result.gap or 0.0)
        room = min(ROOM, spare / 2) if spare > ROOM / 100 else ROOM
        bound = run.sign * (strength - room * abs(strength))
    if proof.failure is not None:
        run.note(f"The proof is incomplete: {(proof.failure.strerror or 'no room').lower()}.")
    reported = -math.inf if result.bound is None else run.sign * result.bound
    if reported - 5 * ROOM * abs(reported) > strength:
        run.note(f"The proof shows a weaker bound than the result: {show_number(bound)}.")
    claim = {
        "format": FORMAT,
        "kind": result.kind,
        "options": result.options,
        "status": "infeasible" if is_infeasible else "bound_only",
        "sense": result.sense,
        "bound": bound,
        "objective": result.objective,
        "solution": result.solution,
    }
    head = [FIRST_LINE, json.dumps(claim, allow_nan=False).encode(), b"\n"]
    if run.incumbent is not None:
        head += proof.design_steps(run.incumbent)
    has_claim = is_infeasible or bound is not None
    write_atomically(path, itertools.chain(head, steps if has_claim else ()))
