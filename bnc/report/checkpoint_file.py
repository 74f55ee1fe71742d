"""Reads and writes the file of `--checkpoint`, which docs/formats.md describes."""

from __future__ import annotations

import errno
import glob
import hashlib
import importlib.util
import json
import math
import os
import time
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bnc.core.checkpoint import NO_OPEN_NODES, Checkpoint, Source, Unopened
from bnc.core.errors import InputError
from bnc.core.packing import pack, unpack
from bnc.core.result import OPTIMAL_GAP, RESULT_MEMBER
from bnc.core.run import Run
from bnc.report.files import check_writable, replacing
from bnc.version import VERSION

FORMAT = 1
SAVING_SHARE = 0.02
"""At most this share of the time goes into saving."""
LOST_SHARE = 0.05
"""Where saving is cheap, a kill loses this share of the run, within the next."""
INTERVALS = 1.0, 30.0

_HEAD, _STEPS = "checkpoint.json", "steps"
_DAMAGE = (
    *(zipfile.BadZipFile, EOFError, OSError, RuntimeError),
    *(ValueError, LookupError, TypeError, AttributeError, OverflowError),
)


@contextmanager
def checkpointing(
    run: Run, path: Path, method: str, cuts: Sequence[Any] | None, inputs: Sequence[str] = ()
) -> Iterator[None]:
    """The run goes on from the file, if there is one, and saves itself there now and then.

    Where a proof is written, this goes inside `proving`.
    """
    check_writable(path, inputs)
    file = _File(run, path, method, cuts)
    run.checkpoint = Checkpoint(file.load()).of(run.problem)
    run.watchers.append(file.watch)
    try:
        yield
        if not (run.settled or run.undecided or run.checkpoint.has_tree):
            run.note(NO_OPEN_NODES)
        file.save()
        if file.failure:
            run.note(f"Warning: the checkpoint is not up to date. {file.failure}.")
    finally:
        run.watchers.remove(file.watch)
        run.checkpoint = Checkpoint()


class _File:
    def __init__(self, run: Run, path: Path, method: str, cuts: Sequence[Any] | None) -> None:
        self._run, self._path, self._method = run, path, method
        self._drafts = f".{path.resolve().name[:100]}.bnc"
        self._due = time.monotonic() + INTERVALS[0]
        self.failure: str | None = None
        problem = run.problem
        self._head = {
            "format": FORMAT,
            "version": VERSION,
            "code": _code_digest(),
            "kind": problem.kind,
            "digest": problem.digest(),
            "options": json.loads(json.dumps(dict(problem.options))),
            "fingerprint": problem.fingerprint(),
            "method": method,
            "cuts": None if cuts is None else [_name_of(pick) for pick in cuts],
            "proof": run.proof is not None,
        }

    def load(self) -> dict[str, Source]:
        """Gives the run its design, bound and proof. Returns what its methods kept."""
        states: dict[str, Source] = {}
        if self._path.exists() and self._path.stat().st_size:
            with self._reading(), zipfile.ZipFile(self._path) as archive:
                states = self._load(archive)
        # Those of a run that was killed while it saved.
        for draft in self._path.resolve().parent.glob(f"{glob.escape(self._drafts)}-*.tmp"):
            with suppress(OSError):
                draft.unlink()
        return states

    def watch(self, run: Run) -> None:
        if (started := time.monotonic()) >= self._due:
            self.save()
            cost, (shortest, longest) = time.monotonic() - started, INTERVALS
            interval = min(max(LOST_SHARE * run.seconds, shortest), longest)
            self._due = time.monotonic() + max(interval, cost / SAVING_SHARE)

    def save(self) -> None:
        """A full disk must not end the search, so a failure is only recorded."""
        run, self._due, self.failure = self._run, math.inf, None
        if run.proof is not None and run.proof.failure is not None:
            self.failure = "The proof's steps could not be stored"
            return
        # First, so that the design is at least the one by which the trees were pruned.
        states = run.checkpoint.states()
        own = run.incumbent, run.withdrawal, None if run.proof is None else run.proof.index()
        head = self._head | {"states": list(states)}
        try:
            with (
                replacing(self._path, self._drafts, is_durable=True) as file,
                zipfile.ZipFile(file, "w") as archive,
            ):
                archive.writestr(RESULT_MEMBER, run.result_so_far(self._method).to_json())
                archive.writestr(_HEAD, json.dumps(head))
                for number, state in enumerate([own, *states.values()]):
                    with archive.open(f"state-{number}", "w", force_zip64=True) as member:
                        member.writelines(
                            [state.data] if isinstance(state, Unopened) else pack(state)
                        )
                if run.proof is not None:
                    with archive.open(_STEPS, "w", force_zip64=True) as member:
                        run.proof.copy_steps(member)
        except InputError as error:
            self.failure = str(error)

    def _load(self, archive: zipfile.ZipFile) -> dict[str, Source]:
        run, head = self._run, json.loads(_read(archive, _HEAD))
        if cause := _difference(head, self._head):
            raise InputError(f"{self._path}: {cause}")
        result = json.loads(_read(archive, RESULT_MEMBER))
        design, withdrawal, index = unpack(_read(archive, "state-0"))
        states: dict[str, Source] = {
            name: Unopened(_read(archive, f"state-{number}"), self._unpack)
            for number, name in enumerate(head["states"], start=1)
        }
        if run.proof is not None:
            with archive.open(_stored(archive, _STEPS)) as steps:
                run.proof.restore(index, steps)
        if design is not None:
            objective, stated = run.problem.evaluate(design), result["objective"]
            if objective is None or not (
                stated is None or abs(objective - stated) <= OPTIMAL_GAP * (abs(stated) or 1.0)
            ):
                raise InputError(
                    f"{self._path}: is a checkpoint of another instance: "
                    "its design has another objective here, or none"
                )
            run.consider(design, objective)
        if run.problem.hides_data:
            run.note(
                "bnc cannot tell whether the checkpoint is of this very instance. "
                "Only its design is used, and the bound is proven again."
            )
        elif withdrawal is not None:
            run.withdraw_bound(withdrawal)
        elif result["status"] == "infeasible":
            run.inherit(run.sign * math.inf)
        elif result["bound"] is not None:
            run.inherit(float(result["bound"]))
        self._count_earlier(result["stats"])
        return states

    def _count_earlier(self, stats: dict[str, Any]) -> None:
        run, before = self._run, stats.get("earlier", {})
        runs, nodes = before.get("runs", 0) + 1, before.get("nodes", 0) + stats["nodes"]
        seconds = round(before.get("seconds", 0) + stats["seconds"], 4)
        run.statistics.earlier = {"runs": runs, "seconds": seconds, "nodes": nodes}
        # Or the heuristics would only find again what they found before.
        run.rng = np.random.default_rng([run.seed, runs])
        run.note(
            f"It went on from the checkpoint of {runs} earlier run{'s' * (runs > 1)}, "
            f"with {seconds:,.2f} s and {nodes:,} nodes."
        )

    def _unpack(self, data: bytes) -> Any:
        with self._reading():
            return unpack(data)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except _DAMAGE as error:
            cause = "is no checkpoint, or one that is cut off or damaged. It is left as it is"
            if isinstance(error, OSError) and error.errno in (errno.EACCES, errno.ENOSPC):
                cause = f"cannot be read: {os.strerror(error.errno).lower()}"
            raise InputError(f"{self._path}: {cause}") from None


def _difference(saved: dict[str, Any], own: dict[str, Any]) -> str | None:
    """Why the run cannot go on from the file."""
    if any(saved[key] != own[key] for key in ("format", "version", "code")):
        which = (
            "another build of " * (saved["version"] == VERSION) + f"bnc {saved['version']!s:.20}"
        )
        return (
            f"is a checkpoint of {which}, whose open nodes this one cannot use. "
            "Give it to --start for its design, with another file for --checkpoint"
        )
    theirs, ours = saved["options"], own["options"]
    changed = [key for key in theirs | ours if theirs.get(key) != ours.get(key)]
    if changed and saved["kind"] == own["kind"]:
        flags = ", ".join(f"--{key.replace('_', '-'):.40}" for key in changed)
        return f"is a checkpoint for other options: {flags}"
    if saved["digest"] != own["digest"]:
        return "is a checkpoint of another instance"
    if saved["fingerprint"] != own["fingerprint"]:
        return "is a checkpoint of this instance in another order, or with slightly other numbers"
    if saved["method"] != own["method"]:
        return f"is a checkpoint of the method {saved['method']!r:.40}, not {own['method']!r}"
    if saved["cuts"] != own["cuts"]:
        return "is a checkpoint for other cut families, on which its bound rests"
    if saved["proof"] != own["proof"]:
        had = "with" if saved["proof"] else "without"
        return f"is a checkpoint of a run {had} --proof, and can only go on {had} it"
    return None


def _stored(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    """A member that is not packed is no larger than the file."""
    if (member := archive.getinfo(name)).compress_type != zipfile.ZIP_STORED:
        raise ValueError(name)
    return member


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    return archive.read(_stored(archive, name))


def _name_of(pick: Any) -> str:
    return pick if isinstance(pick, str) else getattr(pick, "__name__", type(pick).__name__)


@cache
def _code_digest() -> str:
    """What a node means may change with any edit, whether or not the version does."""
    digest = hashlib.sha256()
    for path in _source_files():
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _source_files() -> list[Path]:
    """An install has three packages inside bnc that a checkout has beside it. The order is one."""
    files: dict[tuple[str, ...], Path] = {}
    for name in ("bnc", "bnc.cuts", "bnc.heuristics", "bnc.instances"):
        spec = importlib.util.find_spec(name)
        assert spec is not None and spec.origin is not None
        folder = Path(spec.origin).parent
        for path in folder.rglob("*.py"):
            files[(*name.split("."), *path.relative_to(folder).parts)] = path
    return [files[key] for key in sorted(files)]
