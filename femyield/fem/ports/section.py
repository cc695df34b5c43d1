"""A port's triangles as a two-dimensional finite-element problem: its matrices, potentials and eigenmodes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import block_array, block_diag, coo_array, csr_array
from scipy.sparse.linalg import LinearOperator, eigs, splu

from femyield.fem.discretization.assembly import batches, frames, local_matrices
from femyield.fem.discretization.reference import reference
from femyield.fem.discretization.space import Simplices, Space
from femyield.geometry.mesh import Mesh
from femyield.geometry.wedges import components


@dataclass(frozen=True)
class Eigenmode:
    """The field (e + ẑ e_z) exp(−jβz), with u = −jβ e_z."""

    e: np.ndarray
    u: np.ndarray
    beta_squared: complex
    next_beta_squared: complex
    """That of the second mode."""


class Section:
    """`walls` marks the mesh's edges on which the port's field vanishes; `material` is that of each face."""

    def __init__(self, mesh: Mesh, space: Space, faces: np.ndarray, material: np.ndarray, walls: np.ndarray) -> None:
        part = space.faces(faces)
        self.materials = np.unique(material)
        self.functions, local = np.unique(part.functions, return_inverse=True)
        self.vertices, corners = np.unique(part.vertices, return_inverse=True)
        self.edges, sides = np.unique(part.edges, return_inverse=True)
        self.points, self.bulge = mesh.points[self.vertices], mesh.bulge[self.edges]
        self.width = float(np.linalg.norm(np.ptp(self.points, axis=0)))
        self.ends = np.searchsorted(self.vertices, mesh.topology.edges[self.edges])
        self.walls = walls[self.edges]

        # The potentials: one for each vertex, and for order 2 one for each edge.
        count, second = len(self.vertices), space.order == 2
        nodes = np.hstack([corners, count + sides]) if second else corners
        on_edges = np.searchsorted(self.functions, space.on_edges[self.edges])
        rows = np.concatenate([on_edges[:, 0], *on_edges.T])
        columns = np.concatenate([*self.ends.T, count + np.arange(len(self.edges) * second)])
        signs = np.where(np.arange(len(rows)) < len(self.edges), -1.0, 1.0)
        self.gradient = csr_array((signs, (rows, columns)), shape=(len(self.functions), nodes.max() + 1))

        on_wall = np.isin(np.arange(count), self.ends[self.walls])
        self.conductor = np.full(count, -1)
        """The number of the conductor that each vertex lies on, or -1."""
        self.conductor[on_wall] = np.unique(components(count, self.ends[self.walls])[on_wall], return_inverse=True)[1]
        self.free = np.setdiff1d(np.arange(len(self.functions)), on_edges[self.walls])
        self.free_nodes = np.flatnonzero(~(np.concatenate([on_wall, self.walls]) if second else on_wall))

        stiffness, mass = local_matrices(mesh, part)
        parts = ((stiffness, local), (mass, local), (_scalar_mass(mesh, part), nodes))
        self._stiffness, self._mass, self._scalar_mass = (
            [_assemble(values[material == m], rows[material == m], rows.max() + 1) for m in self.materials]
            for values, rows in parts
        )
        self.ones = np.ones(len(self.materials))

    def fits(self, mesh: Mesh) -> bool:
        """Whether another design has this very cross-section, at most in another place."""
        shift = mesh.points[self.vertices] - self.points
        return max(np.ptp(shift, axis=0).max(), np.abs(mesh.bulge[self.edges] - self.bulge).max()) < 1e-11 * self.width

    def mass(self, weights: np.ndarray) -> csr_array:
        """∫ w e·v, with a weight for each of `materials`."""
        return _weighted(self._mass, weights)

    def scalar_mass(self, weights: np.ndarray) -> csr_array:
        return _weighted(self._scalar_mass, weights)

    def indicator(self, conductor: int) -> np.ndarray:
        """The potential that is 1 on a conductor and 0 at every other node."""
        return np.pad((self.conductor == conductor).astype(float), (0, self.gradient.shape[1] - len(self.vertices)))

    def static(self, weights: np.ndarray, conductor: int) -> tuple[np.ndarray, complex]:
        """With 1 V on a conductor: the flux w·e as a load for unit charge, and the charge ∫ w e·e."""
        mass, free = self.mass(weights), self.free_nodes
        laplace = (self.gradient.T @ mass @ self.gradient).tocsr()
        potential = self.indicator(conductor).astype(laplace.dtype)
        if len(free):
            potential[free] = splu(laplace[free][:, free].tocsc()).solve(-(laplace @ potential)[free])
        field = -self.gradient @ potential
        flux = mass @ field
        return flux / (field @ flux), field @ flux

    def eigenmode(self, k: float, eps: np.ndarray, mu: np.ndarray) -> Eigenmode:
        """The mode with the largest β². Gauss's law as the second row leaves the problem without spurious modes:

        ⎡ S/μ − k² T ε    T G/μ ⎤ ⎡e⎤         ⎡ T e/μ ⎤
        ⎣ Gᵀ T ε         −Tz ε  ⎦ ⎣u⎦  = −β²  ⎣   0   ⎦
        """
        if not (eps.imag.any() or mu.imag.any()):
            eps, mu = eps.real, mu.real
        electric, magnetic, size = self.mass(eps), self.mass(1 / mu), len(self.functions)
        left = block_array(
            [
                [_weighted(self._stiffness, 1 / mu) - k**2 * electric, magnetic @ self.gradient],
                [self.gradient.T @ electric, -self.scalar_mass(eps)],
            ]
        )
        right = block_diag([magnetic, csr_array((self.gradient.shape[1],) * 2)], format="csr")
        kept = np.concatenate([self.free, size + self.free_nodes])
        above = k**2 * (eps * mu).real.max() + 1 / self.width**2  # no β² is larger
        right, left = right[kept][:, kept], left.tocsr()[kept][:, kept]
        factors = splu((left + above * right).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3)
        if len(kept) < 40:
            values, vectors = np.linalg.eig(factors.solve(right.toarray().astype(left.dtype)))
        else:
            operator = LinearOperator(left.shape, lambda x: factors.solve(right @ x), dtype=left.dtype)
            values, vectors = eigs(operator, k=2, v0=np.cos(np.arange(len(kept)) ** 2.0), tol=1e-11)
        first, second = np.argsort(-np.abs(values))[:2]
        vector = np.zeros(size + self.gradient.shape[1], dtype=complex)
        vector[kept] = vectors[:, first]
        return Eigenmode(vector[:size], vector[size:], above - 1 / values[first], above - 1 / values[second])

    @cached_property
    def empty_mode(self) -> Eigenmode:
        """The mode of a uniform filling, whose shape is the same at every frequency. Its β² is −k_c²."""
        return self.eigenmode(0, self.ones, self.ones)


def _weighted(matrices: list[csr_array], weights: np.ndarray) -> csr_array:
    return sum((w * matrix for w, matrix in zip(weights[1:], matrices[1:], strict=True)), weights[0] * matrices[0])


def _assemble(upper: np.ndarray, rows: np.ndarray, size: int) -> csr_array:
    i, j = np.triu_indices(rows.shape[1])
    half = coo_array(((upper / (1 + (i == j))).ravel(), (rows[:, i].ravel(), rows[:, j].ravel())), shape=(size, size))
    return (half + half.T).tocsr()


def _scalar_mass(mesh: Mesh, part: Simplices) -> np.ndarray:
    i, j = np.triu_indices(3 * part.order)
    mass = np.empty((len(part.vertices), len(i)))
    for pattern, members in batches(part.patterns, np.ones(len(mass), dtype=bool)):
        tables = reference(2, part.order, pattern)
        areas = frames(mesh.tangents(part.vertices[members], part.edges[members], tables.at))[2]
        mass[members] = (areas * tables.weights) @ (tables.scalars[:, i] * tables.scalars[:, j])
    return mass
