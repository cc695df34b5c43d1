"""PARDISO, the threaded sparse solver of Intel's `mkl` wheel, through its C interface."""

from __future__ import annotations

import ctypes
import os
import re
import weakref
from functools import cache
from importlib.metadata import PackageNotFoundError, files

import numpy as np
from scipy.sparse import csr_array

from femyield.support.errors import RunError
from femyield.support.parallel import own_cores

OPTIONS = {  # by MKL's index from 0. Scaling and matching stay off: they would make the analysis depend on the values.
    0: 1,  # these options, not the defaults
    1: 3,  # nested dissection by METIS, in parallel
    9: 20,  # perturb no pivot above 1e-20: those of the gradient fields are small, and right
    20: 1,  # Bunch-Kaufman pivots
    23: 1,  # the two-level factorisation, which scales better
    34: 1,  # indices count from 0
}
ANALYSE, FACTORISE, SOLVE, RELEASE = 11, 22, 33, -1
OUT_OF_MEMORY = -2
THREADED_SIZE = 20_000
"""With fewer unknowns, threads cost more than they save."""


@cache
def library() -> ctypes.CDLL | None:
    """Return MKL's runtime, or None where it is not installed or does not load."""
    # Its idle threads would spin for 200 ms after each call, on the cores that the next step needs.
    os.environ.setdefault("KMP_BLOCKTIME", "1")
    try:
        found = [file for file in files("mkl") or () if re.fullmatch(r"(lib)?mkl_rt\.(so\.\d+|\d+\.dll)", file.name)]
        return ctypes.CDLL(str(found[0].locate())) if found else None
    except (PackageNotFoundError, OSError):
        return None


class _Handle:
    """One pattern's analysis and factors, for real or for complex values."""

    def __init__(self, upper: csr_array, threads: int) -> None:
        self.threads = threads
        """Those of the analysis. With any other number, the later phases crash or give NaN."""
        self._kind = 6 if upper.dtype.kind == "c" else -2  # complex symmetric, or real symmetric indefinite
        self._state, self._options = np.zeros(64, dtype=np.int64), np.zeros(64, dtype=np.int32)
        self._options[list(OPTIONS)] = list(OPTIONS.values())
        self._pattern = upper.indptr.astype(np.int32, copy=False), upper.indices.astype(np.int32, copy=False)
        self._fixed = self._state, self._options, self._kind, threads, *self._pattern
        weakref.finalize(self, _call, RELEASE, *self._fixed, np.empty(0), np.empty((0, 0)))
        self.call(ANALYSE, upper.data, np.empty((0, 0)))

    def call(self, phase: int, values: np.ndarray, loads: np.ndarray) -> np.ndarray:
        return _call(phase, *self._fixed, values, loads)


def _call(
    phase: int,
    state: np.ndarray,
    options: np.ndarray,
    kind: int,
    threads: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
    loads: np.ndarray,
) -> np.ndarray:
    mkl = library()
    assert mkl
    mkl.MKL_Set_Num_Threads(threads)
    solution, error = np.empty_like(loads), np.zeros(1, dtype=np.int32)
    one, size, columns, quiet = 1, len(indptr) - 1, max(loads.shape[1], 1), 0
    arguments = state, one, one, kind, phase, size, values, indptr, indices, 0, columns, options, quiet, loads
    arrays = [each if isinstance(each, np.ndarray) else np.array(each, np.int32) for each in arguments]
    mkl.pardiso(*(ctypes.c_void_p(each.ctypes.data) for each in (*arrays, solution, error)))
    if error[0] == OUT_OF_MEMORY:
        raise MemoryError
    if error[0]:
        raise RunError(f"the sparse solver failed: PARDISO's error {error[0]}")
    return solution


class Pardiso:
    """Orders and analyses the pattern once, and again only for other threads, or between real and complex values."""

    def __init__(self) -> None:
        self._handle: _Handle | None = None
        self._values = np.empty(0)

    def factor(self, upper: csr_array) -> None:
        threads = own_cores() if upper.shape[0] > THREADED_SIZE else 1
        if self._handle is None or (upper.dtype, threads) != (self._values.dtype, self._handle.threads):
            self._handle = None  # free the old factors first
            self._handle = _Handle(upper, threads)
        self._values = np.ascontiguousarray(upper.data)
        self._handle.call(FACTORISE, self._values, np.empty((0, 0)))

    def solve(self, loads: np.ndarray) -> np.ndarray:
        assert self._handle
        return self._handle.call(SOLVE, self._values, np.asfortranarray(loads, dtype=self._values.dtype))
