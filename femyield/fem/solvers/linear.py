"""Direct solvers for real and complex symmetric matrices: MKL's PARDISO, else RSLAB, else SciPy's SuperLU."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from femyield.fem.solvers.pardiso import Pardiso, library
from femyield.support.errors import InputError, RunError
from femyield.support.parallel import own_cores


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


class Rslab:
    """A threaded LDLᵀ for the machines that MKL does not serve."""

    def __init__(self) -> None:
        self._analysis: Any = None

    def factor(self, upper: csr_array) -> None:
        import rslab

        self._factors = None  # free the old ones first
        try:
            self._analysis = self._analysis or rslab.analyze(upper.T, path="ldlt", ordering="metis")
            self._factors = self._analysis.factor(upper.data, threads=own_cores(), force_accept=True)
        except RuntimeError as error:
            raise RunError(f"the sparse solver failed: {error}") from error

    def solve(self, loads: np.ndarray) -> np.ndarray:
        assert self._factors is not None
        return self._factors.solve_many(np.ascontiguousarray(loads))


def choose(name: str) -> type[Solver]:
    """Return the solver for "auto", "pardiso" or "superlu"."""
    if name == "superlu":
        return SuperLU
    if library():
        return Pardiso
    if name == "pardiso":
        raise InputError(
            'PARDISO needs the package mkl, which is for x86 Linux and Windows; use "auto"', "model.solver"
        )
    return Rslab if find_spec("rslab") else SuperLU
