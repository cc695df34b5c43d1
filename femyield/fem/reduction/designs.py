"""A reduced basis across designs, for studies that solve one frequency of each: most then need no factorisation.

The fields of a few training designs span the basis. A morphed mesh's matrices vary in few directions, so those are
projected once, too. Each answer is then corrected and judged by its residual in the design's own, exact system.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array

from femyield.fem.solvers.direct import full_solve
from femyield.fem.solvers.linear import Solver
from femyield.fem.system import System

TRAINING = 10
TRIALS = 4
"""Further full solves, which measure how much error in S a residual stands for."""
SAFETY = 5


class DesignBasis:
    """Made from `TRAINING + TRIALS` systems, each of one frequency. It never learns more, so answers repeat exactly."""

    def __init__(self, systems: Iterable[System], solver: Solver) -> None:
        solved = [(system, *full_solve(system, 0, solver)) for system in systems]
        training, trials = solved[:TRAINING], solved[TRAINING:]
        self._basis = _span(np.vstack([part.T for _, _, x in training for part in (x.real, x.imag)]))
        self._directions, self._projected = [], []
        for index, term in enumerate(training[0][0].terms):
            self._directions.append(_span(np.array([system.terms[index].half.data for system, _, _ in training])))
            halves = (
                csr_array((v, term.half.indices, term.half.indptr), term.half.shape) for v in self._directions[-1]
            )
            projected = np.array([self._basis @ (half @ self._basis.T) for half in halves])
            self._projected.append(projected + projected.transpose(0, 2, 1))
        attempts = [(*self._attempt(system), exact) for system, exact, _ in trials]
        self._gain = SAFETY * max(np.abs(s - exact).max() / max(doubt, 1e-300) for s, doubt, exact in attempts)

    def solve(self, system: System, tolerance: float) -> np.ndarray | None:
        """S at the system's one frequency, or None if its estimated error exceeds the tolerance."""
        s, doubt = self._attempt(system)
        return s if self._gain * doubt <= tolerance else None

    def _attempt(self, system: System) -> tuple[np.ndarray, float]:
        """S, and a figure in proportion to its error: the residual squared, times the field's size near a resonance."""
        jk, weights, loads, unit = 1j * system.k[0], system.weights[0], system.loads[0], np.eye(system.ports)
        g = self._basis[:, system.rows] @ loads
        matrix = jk * g @ g.T
        for weight, term, directions, projected in zip(
            weights, system.terms, self._directions, self._projected, strict=True
        ):
            matrix += weight * np.tensordot(directions @ term.half.data, projected, 1)
        y = np.linalg.solve(matrix, 2 * jk * g)
        s = g.T @ y - unit
        x = self._basis.T @ y.view(float)  # real and imaginary parts side by side
        residual = np.zeros((len(x), system.ports), dtype=complex)
        residual[system.rows] = jk * loads @ (unit - s)
        for weight, term in zip(weights, system.terms, strict=True):
            residual -= weight * (term @ x).view(complex)
        correction = x.view(complex).T @ residual / (2 * jk)
        return s + correction, float((np.linalg.norm(residual) * np.linalg.norm(y)) ** 2)


def _span(rows: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span these, but for what is rounding."""
    _, values, directions = np.linalg.svd(rows, full_matrices=False)
    return directions[values > 1e-9 * values[0]]
