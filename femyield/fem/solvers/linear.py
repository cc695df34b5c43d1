"""Direct solvers for real and complex symmetric matrices: MKL's PARDISO where it is installed, else SuperLU."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from femyield.support.errors import InputError, RunError


class Solver(Protocol):
    """Factorises one matrix after another, all with one pattern."""

    def factor(self, upper: csr_array) -> None:
        """Take a symmetric matrix by its upper triangle, with every diagonal entry present."""

    def solve(self, loads: np.ndarray) -> np.ndarray:
        """Solve for columns of the matrix's own type, real or complex."""


class SuperLU:
    def factor(self, upper: csr_array) -> None:
        matrix = (upper + upper.T - diags_array(upper.diagonal())).tocsc()
        try:
            self._factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-4, options={"SymmetricMode": True})
        except RuntimeError as error:
            raise RunError(f"the sparse solver failed: {error}") from error

    def solve(self, loads: np.ndarray) -> np.ndarray:
        return self._factors.solve(loads)


class Pardiso:
    """Orders and analyses the pattern once for real matrices and once for complex ones."""

    # By MKL's index from 0. Scaling and matching stay off: they would make the analysis depend on the first values.
    OPTIONS = (
        (0, 1),  # these options, not the defaults
        (1, 2),  # nested dissection by METIS
        (7, 0),  # no iterative refinement
        (9, 20),  # perturb no pivot above 1e-20: those of the gradient fields are small, and right
        (10, 0),
        (12, 0),
        (20, 1),  # Bunch-Kaufman pivots
    )

    def __init__(self) -> None:
        self._analysed: dict[bool, Any] = {}

    def factor(self, upper: csr_array) -> None:
        # The package's own class checks the triangle row by row in Python, which costs more than the analysis.
        from pymklpardiso import _mkl_pardiso as mkl

        real = upper.dtype.kind == "f"
        try:
            if real not in self._analysed:
                solver = mkl.PardisoSolver(mkl.MTYPE_REAL_SYM_INDEF if real else mkl.MTYPE_COMPLEX_SYM)
                for index, value in self.OPTIONS:
                    solver.set_iparm(index, value)
                solver.set_pattern(upper.indptr.astype(np.int64), upper.indices.astype(np.int64), upper.shape[0])
                solver.factor(upper.data)
                self._analysed[real] = solver
            else:
                self._analysed[real].refactor_values(upper.data)
        except RuntimeError as error:
            raise RunError(f"the sparse solver failed: {error}") from error
        self._current = self._analysed[real]

    def solve(self, loads: np.ndarray) -> np.ndarray:
        return self._current.solve(np.asfortranarray(loads))


def choose(name: str) -> type[Solver]:
    """The solver for "auto", "pardiso" or "superlu"."""
    installed = find_spec("pymklpardiso") is not None
    if name == "pardiso" and not installed:
        raise InputError('PARDISO needs the package py-mkl-pardiso; or use "auto"', "model.solver")
    return Pardiso if installed and name != "superlu" else SuperLU
