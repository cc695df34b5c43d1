"""The modes (e + n e_z) exp(−jβz) of a section, with u = −jβ e_z. Gauss's law as the second row leaves no spurious one:

    ⎡ S/μ − k² T ε    T G/μ ⎤ ⎡e⎤         ⎡ T e/μ ⎤
    ⎣ Gᵀ T ε         −Tz ε  ⎦ ⎣u⎦  = −β²  ⎣   0   ⎦

A wall of admittance Y is one more material, on a line, with ε = Y/jk. At low frequencies both S and that ε would hide
the rest in their rounding. So the gradients are unknowns of their own, on which S is zero exactly, and so is each
conductor's potential, on which its wall is.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, block_diag, csc_array, csr_array, diags_array, eye_array, hstack
from scipy.sparse.linalg import LinearOperator, eigs, splu

from femyield.fem.ports.section import Matrices, Section, weighted
from femyield.geometry.wedges import components, spanning_tree

DENSE = 60
"""Up to so many unknowns, all modes are found at once."""


@dataclass(frozen=True)
class Eigenmodes:
    """Modes as columns, by falling β²."""

    e: np.ndarray
    u: np.ndarray
    beta_squared: np.ndarray

    def __getitem__(self, chosen: slice | np.ndarray) -> Eigenmodes:
        return Eigenmodes(self.e[:, chosen], self.u[:, chosen], self.beta_squared[chosen])


class Eigenproblem:
    """`shorted` marks the section's edges on which the field vanishes."""

    def __init__(self, section: Section, matrices: Matrices, shorted: np.ndarray) -> None:
        self._matrices, self._width = matrices, section.width
        count, ends = len(section.vertices), section.ends
        fixed_functions, fixed = section.on(shorted)
        node = components(count, ends[shorted])
        by_walls_first = np.argsort(~section.walls, kind="stable")
        cotree = ~fixed_functions
        cotree[section.whitney[by_walls_first[spanning_tree(node[ends[by_walls_first]])]]] = False
        cotree[section.gradients] = False
        self._cotree = int(cotree.sum())

        # A potential for each node, but that of a whole conductor in place of one of its nodes.
        potentials = csc_array((np.ones(count), (np.arange(count), node))).tolil()
        conductors = [np.flatnonzero(section.conductor == c) for c in range(section.conductor.max() + 1)]
        leaders = [node[members[np.argmax(fixed[members])]] for members in conductors]
        for members, leader in zip(conductors, leaders, strict=True):
            potentials[members, leader] = 1
        bubbles = eye_array(len(section.gradients), format="csc")[:, ~fixed[count:]]
        potentials = block_diag([potentials, bubbles], format="csc")
        # A constant has no gradient, and u vanishes on perfect walls.
        in_e = np.arange(potentials.shape[1]) != (leaders[0] if leaders else 0)
        in_u = potentials.T @ fixed.astype(float) == 0
        slopes = (section.gradient @ potentials).tocsc()
        slopes.eliminate_zeros()
        self._e = hstack([eye_array(len(cotree), format="csc")[:, cotree], slopes[:, in_e]], format="csc")
        self._u, self._slopes = potentials[:, in_u], slopes[:, in_u]
        # Gauss's law sets a potential of e, and that potential's row sets its u: this brings both to the diagonal.
        self.size = self._e.shape[1]
        self._rows = np.arange(self.size + self._u.shape[1])
        first, second = self._cotree + np.flatnonzero(in_u[in_e]), self.size + np.flatnonzero(in_e[in_u])
        self._rows[first], self._rows[second] = second, first

    def solve(self, k: float, eps: np.ndarray, mu: np.ndarray, count: int, near: float) -> Eigenmodes:
        """Return the `count` modes whose β² is nearest to `near`. `eps` has the rims' after the components'."""
        if not (eps.imag.any() or mu.imag.any()):
            eps, mu = eps.real, mu.real
        matrices, e, u, slopes = self._matrices, self._e, self._u, self._slopes
        electric, magnetic = weighted(matrices.electric, eps) @ e, e.T @ weighted(matrices.magnetic, 1 / mu)
        cotree = e[:, : self._cotree]
        stiffness = csr_array(cotree.T @ weighted(matrices.stiffness, 1 / mu) @ cotree)
        stiffness.resize(self.size, self.size)
        right = (magnetic @ e).tocsr()
        left = block_array(
            [
                [stiffness - k**2 * (e.T @ electric) + near * right, magnetic @ slopes],
                [slopes.T @ electric, -u.T @ weighted(matrices.axial, eps) @ u],
            ],
            format="csr",
        )
        # All but the potentials of e shrink with k². Scaled by that, the pivots can be compared.
        columns = np.full(left.shape[0], min(near, self._width**-2))
        columns[: self._cotree] *= self._width**2
        columns[self._cotree : self.size] = 1
        left = left[self._rows] @ diags_array(columns)
        rows = 1 / abs(left).max(axis=1).toarray().ravel()
        factors = splu((diags_array(rows) @ left).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3)

        def inverse(x: np.ndarray) -> np.ndarray:
            loads = np.zeros((len(rows), x.size // self.size), dtype=left.dtype)
            loads[: self.size] = near * (right @ x.reshape(self.size, -1))
            return columns[:, None] * factors.solve(rows[:, None] * loads[self._rows])

        if self.size <= max(DENSE, count + 2):
            values, vectors = np.linalg.eig(inverse(np.eye(self.size))[: self.size])
        else:
            operator = LinearOperator(right.shape, lambda x: inverse(x)[: self.size], dtype=left.dtype)
            values, vectors = eigs(operator, count, v0=np.cos(np.arange(self.size) ** 2.0), tol=1e-12)
        nearest = np.argsort(-np.abs(values))[:count]
        chosen = nearest[np.argsort((1 / values[nearest]).real)]
        whole = inverse(vectors[:, chosen].real) + 1j * inverse(vectors[:, chosen].imag)
        whole /= np.abs(whole[: self.size]).max(axis=0)
        return Eigenmodes(e @ whole[: self.size], u @ whole[self.size :], near * (1 - 1 / values[chosen]))
