"""The fast frequency sweep: Galerkin projection on a real basis that grows by the worst residual.

One factorisation in mid-band turns the residual at the worst frequency into new basis vectors. Every term of the
system is projected on its own, so dispersive materials, walls and ports enter at each frequency as they are. As the
system is symmetric, the error in S is quadratic in the residual r: it is jk rᵀA⁻¹r / 2.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from femyield.fem.solvers.direct import full_solve
from femyield.fem.solvers.linear import Solver
from femyield.fem.system import System

STEPS = 14
"""After so many steps on one factorisation, the next is made at the worst frequency."""
LARGEST_BASIS = 300
LOW_LOSS = 0.05
"""Up to this loss tangent, the real part of the matrix is factorised: at a third of the cost."""
SKETCH = 200
"""Residuals are compared by so many random sums of their entries, at a cost that the mesh does not enter."""


def sweep(system: System, indices: np.ndarray, solver: Solver, tolerance: float) -> np.ndarray:
    """S at some of the system's frequencies: by projection where that meets the tolerance, else by full solves."""
    if tolerance > 0 and len(indices) > 2 and (s := fast_sweep(system, indices, solver, tolerance)) is not None:
        return s
    return np.array([full_solve(system, index, solver)[0] for index in indices])


def fast_sweep(system: System, indices: np.ndarray, solver: Solver, tolerance: float) -> np.ndarray | None:
    """Done when, twice running, both the error estimate and the last change of S are within the tolerance."""
    reduced = Reduced(system, indices)
    squares = system.k[indices] ** 2
    worst = int(np.argmin(np.abs(squares - (squares.min() + squares.max()) / 2)))
    s, quiet = reduced.solve(), 0
    for step in range(LARGEST_BASIS):
        if step % STEPS == 0:
            weights = system.weights[indices[worst]]
            real = bool((np.abs(weights.imag) <= LOW_LOSS * np.abs(weights.real)).all())
            solver.factor(system.matrix(weights.real if real else weights))
        residual = reduced.residual(worst)
        directions = _dominant(np.hstack([residual.real, residual.imag]) if real else residual)
        corrections = solver.solve(directions)
        errors = np.abs(residual).T @ np.abs(corrections @ (directions.conj().T @ residual))
        reduced.extend(corrections if real else np.hstack([corrections.real, corrections.imag]))
        previous, s = s, reduced.solve()
        error = max(system.k[indices[worst]] * errors.max() / 2, np.abs(s - previous).max())
        quiet = quiet + 1 if error <= tolerance else 0
        if quiet == 2:
            return s
        if len(reduced.basis) >= LARGEST_BASIS or not np.isfinite(error):
            break
        worst = reduced.worst()
    return None


def _dominant(vectors: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span all but the faintest part of the given ones."""
    values, mixes = np.linalg.eigh(vectors.conj().T @ vectors)
    kept = values > 1e-3 * values[-1]
    return vectors @ (mixes[:, kept] / np.sqrt(values[kept]))


class Reduced:
    """The system with matched ports, (A + jk g gᵀ) x = 2jk g, on the span of `basis`."""

    def __init__(self, system: System, indices: np.ndarray) -> None:
        self._system, size, terms = system, system.pattern.space.size, len(system.terms)
        self._weights, self._loads = system.weights[indices], system.loads[indices]
        self._jk = 1j * system.k[indices, None, None]
        self._store = np.empty((1 + terms, 32, size))  # the basis, and each term times it; a vector in each row
        self.basis = self._store[0, :0]
        self._projected = np.empty((terms, 0, 0))
        self._projected_loads = np.empty((len(indices), 0, system.ports), dtype=complex)
        random = np.random.default_rng(0)
        entries = random.standard_normal(size), (random.integers(SKETCH, size=size), np.arange(size))
        self._sketch = csr_array(entries, shape=(SKETCH, size))
        self._sketched = np.empty((terms, SKETCH, 0))
        self._sketched_loads = self._sketch[:, system.rows].toarray() @ self._loads

    def extend(self, vectors: np.ndarray) -> None:
        """Add the part of these columns that the basis lacks."""
        old = len(self.basis)
        for vector in np.ascontiguousarray(vectors.T):
            length = np.linalg.norm(vector)
            for _ in range(2):
                vector = vector - (self.basis @ vector) @ self.basis
            if (left := np.linalg.norm(vector)) > 1e-10 * length:
                count = len(self.basis)
                if count == self._store.shape[1]:
                    self._store = np.concatenate([self._store, np.empty_like(self._store)], axis=1)
                self._store[:, count] = [vector / left, *(term @ (vector / left) for term in self._system.terms)]
                self.basis = self._store[0, : count + 1]
        count = len(self.basis)
        images = self._store[1:, old:count]
        self._projected = np.pad(self._projected, ((0, 0), (0, count - old), (0, count - old)))
        self._projected[:, old:] = images @ self.basis.T
        self._projected[:, :old, old:] = self._projected[:, old:, :old].transpose(0, 2, 1)
        self._sketched = np.concatenate([self._sketched, [self._sketch @ image.T for image in images]], axis=2)
        loads = self.basis[old:, self._system.rows] @ self._loads
        self._projected_loads = np.concatenate([self._projected_loads, loads], axis=1)

    def solve(self) -> np.ndarray:
        """S at every frequency."""
        g, unit = self._projected_loads, np.eye(self._system.ports)
        matrices = np.tensordot(self._weights, self._projected, 1) + self._jk * g @ g.transpose(0, 2, 1)
        self._x = np.linalg.solve(matrices, 2 * self._jk * g)
        s = g.transpose(0, 2, 1) @ self._x - unit
        self._currents = unit - s
        return s

    def worst(self) -> int:
        """The frequency whose residual is largest, for the size of its load."""
        residuals = self._jk * self._sketched_loads @ self._currents
        for weights, sketched in zip(self._weights.T, self._sketched, strict=True):
            residuals -= weights[:, None, None] * (sketched @ self._x)
        return int(np.argmax(np.linalg.norm(residuals / self._jk, axis=(1, 2))))

    def residual(self, at: int) -> np.ndarray:
        """(unknowns, ports), over jk."""
        mixes = -self._weights[at][:, None, None] * self._x[at] / self._jk[at]
        parts = np.zeros((self._store.shape[2], 2 * self._system.ports))
        for images, mix in zip(self._store[1:, : len(self.basis)], mixes, strict=True):
            parts += images.T @ mix.view(float)
        residual = parts.view(complex)
        residual[self._system.rows] += self._loads[at] @ self._currents[at]
        return residual
