"""Branch and cut for a problem of the user's own. A plug-in's factory takes the problem."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from bnc.backends.scip.search import Tuning, branch_and_cut
from bnc.core.affine_matrix import SparseAffineMatrix
from bnc.core.errors import InputError
from bnc.core.plugins import CutFamily
from bnc.core.problem import Design
from bnc.core.run import Run
from bnc.custom.methods.slacks import without_slacks
from bnc.custom.problem import CustomProblem
from bnc.cuts.psd import EigenvectorCuts, SemidefiniteCuts
from bnc.kernels.arrays import Floats
from bnc.search.choice import Choice


def _matrices(problem: CustomProblem) -> Iterator[SparseAffineMatrix]:
    count = len(problem.master()) + 1
    for terms in map(np.asarray, problem.matrices()):
        size = terms.shape[-1]
        if terms.shape != (count, size, size) or not np.allclose(terms, terms.mT):
            raise InputError(f"matrices: each needs {count} symmetric terms, the constant first")
        term, rows, columns = np.nonzero(np.triu(terms))
        yield SparseAffineMatrix(size, term - 1, rows, columns, terms[term, rows, columns])


FAMILIES: dict[str, Callable[[CustomProblem], CutFamily]] = {
    "eigenvector": lambda problem: EigenvectorCuts(*_matrices(problem)),
    "semidefinite": lambda problem: SemidefiniteCuts(*_matrices(problem)),
}


def _encode(problem: CustomProblem, design: Design) -> Floats:
    values = np.full(problem.integers[-1] + 1, np.nan)
    values[problem.integers] = design
    return values


def auto(problem: CustomProblem, run: Run, choice: Choice) -> None:
    families = FAMILIES if len(problem.matrices()) else {}
    cuts = choice.make_cuts(families, list(families)[:1], problem)
    heuristics = choice.make_heuristics({}, (), problem)
    problem.decode(np.zeros(len(master := problem.master())))  # Finds a faulty master early.
    branch_and_cut(
        without_slacks(master, _matrices(problem)),
        run,
        problem.decode,
        cuts,
        heuristics,
        encode=partial(_encode, problem),
        # On a row with a big M, the LP's value could pass the optimum.
        tuning=Tuning(scale_down=True),
    )


METHODS = {"auto": auto}
