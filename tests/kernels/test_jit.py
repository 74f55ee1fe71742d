"""The decorator and its cache, on a small package of two files."""

import importlib
import sys
import uuid
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from bnc.kernels import background, compiler, jit, store
from bnc.kernels.building import every_kernel
from bnc.kernels.function import Function
from bnc.kernels.jit import Kernel, wait_for

HELPER = """
from bnc.kernels.jit import compiled
LIMIT = {limit}

@compiled
def is_pruned(value: float) -> bool:
    return value {test} LIMIT
"""
CALLER = """
from bnc.kernels.arrays import Floats
from bnc.kernels.jit import compiled
from bnc.kernels.simd import dot
from {package}.helper import is_pruned

@compiled(entry=True)
def total(values: Floats, kept: Floats) -> float:
    for k in range(len(values)):
        kept[k] = not is_pruned(values[k])
    return dot(values, kept, len(values))
"""
VALUES = np.arange(20.0)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Writes a release of the package over the last, and returns its kernel."""
    package = f"toy_{uuid.uuid4().hex}"
    (tmp_path / package).mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("BNC_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(Kernel, "declared", [])

    def install(limit=10, test=">", caller=CALLER):
        (tmp_path / package / "helper.py").write_text(HELPER.format(limit=limit, test=test))
        (tmp_path / package / "caller.py").write_text(caller.format(package=package))
        for module in ("helper", "caller"):
            sys.modules.pop(f"{package}.{module}", None)
        importlib.invalidate_caches()
        Kernel.declared.clear()
        return importlib.import_module(f"{package}.caller").total

    return install


def built(kernel):
    assert background.build_all(kernel.name) is None
    assert kernel.load()
    return kernel


def test_an_upgrade_of_a_callee_replaces_the_machine_code(install):
    """The caller's file stays as it was, which is all that numba's own cache looks at."""
    assert built(install(test=">"))(VALUES, np.zeros(20)) == 55
    for change, expected in (({"test": ">="}, 45), ({"limit": 3}, 6)):
        upgraded = install(**change)
        assert not upgraded.load()
        assert built(upgraded)(VALUES, np.zeros(20)) == expected
    assert install(test=">").load()


def test_every_callee_of_every_kernel_is_in_its_digest(monkeypatch):
    """A fault planted in any one function of bnc's searches gives the kernel another digest."""
    for kernel in every_kernel():
        digest = kernel.digest
        for function in kernel.closure():
            code = function.python.__code__
            with monkeypatch.context() as patch:
                planted = code.replace(co_consts=(*code.co_consts, 0.5))
                patch.setattr(function.python, "__code__", planted)
                assert Function.digest.func(kernel) != digest, function.name


def test_a_kernel_is_interpreted_until_another_process_has_compiled_it(install):
    """Both give the same answer, and this process never compiles."""
    kernel = install()
    with numba.core.event.install_recorder("numba:run_pass") as passes:
        assert kernel(VALUES, np.zeros(20)) == 55 and not kernel.is_loaded
        assert wait_for([kernel])
        assert kernel(VALUES, np.zeros(20)) == 55
    assert not passes.buffer


@pytest.mark.parametrize("damage", ["*.nbi", "*.nbc", "no code"])
def test_a_stale_or_damaged_cache_is_not_taken_for_code(install, damage):
    """An index alone does not count as compiled, and building again repairs the folder."""
    (folder,) = store.folders_of(built(install()))
    for path in folder.glob(damage.replace("no code", "*.nbc")):
        path.unlink() if damage == "no code" else path.write_bytes(path.read_bytes()[:40])
    kernel = install()
    assert not kernel.load()
    assert built(kernel)(VALUES, np.zeros(20)) == 55


@pytest.mark.parametrize("lost", ["options", "llvmlite"])
def test_code_is_built_without_numbas_private_interfaces(install, monkeypatch, lost):
    """Should numba drop its undocumented options, or LLVM's builder change, plain code is built."""
    njit = numba.njit

    def documented_only(**options):
        assert set(options) <= {"cache", "error_model", "fastmath", "nogil", "pipeline_class"}
        return njit(**options)

    monkeypatch.setattr(compiler, "_callees", {})
    if lost == "options":
        monkeypatch.setattr(numba, "njit", documented_only)
    else:
        monkeypatch.setitem(sys.modules, "bnc.kernels.simd_llvm", None)
    assert built(install())(VALUES, np.zeros(20)) == 55
    assert any(not tuned for _, _, tuned in compiler._callees)


def test_arrays_of_another_layout_are_copied_in_and_out(install):
    """Read-only, strided and integer arrays fit the one signature."""
    kernel, kept = built(install()), np.zeros((20, 2))
    values = np.arange(20)
    values.flags.writeable = False
    assert kernel(values, kept[:, 1]) == 55
    assert kept.sum(axis=0).tolist() == [0, 11]


def test_a_kernel_that_cannot_be_compiled_stays_interpreted(install, monkeypatch):
    """Waiting for it ends, with numba's complaint."""
    monkeypatch.setattr(jit, "_MOST_JOBS", 1)
    kernel = install(caller=CALLER.replace("    return dot", "    vars()\n    return dot"))
    assert not wait_for([kernel])
    assert "vars" in kernel.failure
    assert kernel(VALUES, np.zeros(20)) == 55


def test_no_second_process_starts_while_one_is_compiling(install, monkeypatch):
    """Short solves in a row leave the work to the first one's process."""
    kernel, started = install(), []
    monkeypatch.setattr(background, "Job", lambda k: started.append(k) or SimpleNamespace())
    with store.lock_of(kernel):
        assert not kernel.is_ready() and not started


BUFFERS = """
from bnc.kernels.arrays import Floats
from bnc.kernels.buffers import large_cholesky, matrix_in, multiply_columns, rows_in
from bnc.kernels.jit import compiled

@compiled(entry=True)
def total(values: Floats, out: Floats) -> bool:
    rows = rows_in(values, 1, 3, 2)
    multiply_columns(rows, rows, matrix_in(out, 0, 2))
    return large_cholesky(matrix_in(out, 0, 2))
"""


@pytest.mark.parametrize("is_lost", [False, True])
def test_buffers_work_with_and_without_numbas_wrappers(install, monkeypatch, is_lost):
    monkeypatch.setattr(compiler, "_callees", {})
    if is_lost:
        monkeypatch.setitem(sys.modules, "bnc.kernels.buffers_llvm", None)
    assert built(install(caller=BUFFERS))(VALUES, out := np.zeros(4))
    assert is_lost == any(not tuned for _, _, tuned in compiler._callees)
    factor = np.linalg.cholesky([[35, 44], [44, 56]])
    assert out[[0, 2, 3]] == pytest.approx([1 / factor[0, 0], factor[1, 0], 1 / factor[1, 1]])
