"""A port's triangles as a two-dimensional finite-element problem: its matrices, potentials and eigenmodes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import block_array, block_diag, coo_array, csr_array
from scipy.sparse.linalg import LinearOperator, eigs, splu

from femyield.fem.discretization.elements import numbering
from femyield.fem.discretization.integrals import Integral, frames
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
        topology, parts = mesh.topology, space.simplices(2, faces)
        self.materials = np.unique(material)
        self.vertices, self.edges = np.unique(topology.faces[faces]), np.unique(topology.face_edges[faces])
        self.functions = np.setdiff1d(np.concatenate([part.functions.ravel() for part in parts]), [-1])
        self.points = mesh.points[self.vertices]
        self._entities = np.unique(topology.face_entities[faces])
        self._bulge = mesh.bulge[self._entities]
        self.width = float(np.linalg.norm(np.ptp(self.points, axis=0)))
        self.ends = np.searchsorted(self.vertices, topology.edges[self.edges])
        self.walls = walls[self.edges]

        # The potentials: one for each vertex, then one for each function that is a gradient.
        count, size = len(self.vertices), len(self.functions)
        local = [np.where(part.functions < 0, -1, np.searchsorted(self.functions, part.functions)) for part in parts]
        marked = (rows[:, numbering(2, part.order).gradient].ravel() for part, rows in zip(parts, local, strict=True))
        gradients = np.setdiff1d(np.concatenate(list(marked)), [-1])
        potential = np.full(size + 1, -1)
        potential[gradients] = count + np.arange(len(gradients))
        whitney = np.searchsorted(self.functions, space.first[self.edges])
        rows, columns = np.concatenate([whitney, whitney, gradients]), np.append(self.ends.T, potential[gradients])
        signs = np.where(np.arange(len(rows)) < len(self.edges), -1.0, 1.0)
        self.gradient = csr_array((signs, (rows, columns)), shape=(size, count + len(gradients)))

        on_wall = np.isin(np.arange(count), self.ends[self.walls])
        self.conductor = np.full(count, -1)
        """The number of the conductor that each vertex lies on, or -1."""
        self.conductor[on_wall] = np.unique(components(count, self.ends[self.walls])[on_wall], return_inverse=True)[1]
        owner = np.searchsorted(space.first, self.functions, side="right") - 1
        shorted = np.isin(owner, self.edges[self.walls])
        self.free, self.free_nodes = np.flatnonzero(~shorted), np.flatnonzero(~np.append(on_wall, shorted[gradients]))

        def by_material(matrices: list[np.ndarray], rows: list[np.ndarray], size: int) -> list[csr_array]:
            pieces = [(material[part.rows], *each) for part, *each in zip(parts, matrices, rows, strict=True)]
            return [_assemble([(a[its == m], b[its == m]) for its, a, b in pieces], size) for m in self.materials]

        self._stiffness, self._mass = (
            by_material([each.matrices(each.metrics(mesh)) for each in integrals], local, size)
            for integrals in ([Integral(curl, part) for part in parts] for curl in (True, False))
        )
        nodes = [
            np.hstack([np.searchsorted(self.vertices, part.vertices), potential[rows]])
            for part, rows in zip(parts, local, strict=True)
        ]
        self._scalar_mass = by_material([_scalar_mass(mesh, part) for part in parts], nodes, self.gradient.shape[1])
        self.ones = np.ones(len(self.materials))

    def fits(self, mesh: Mesh) -> bool:
        """Whether another design has this very cross-section, at most in another place."""
        shift, bent = mesh.points[self.vertices] - self.points, mesh.bulge[self._entities] - self._bulge
        return max(np.ptp(shift, axis=0).max(), np.abs(bent).max()) < 1e-11 * self.width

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


def _assemble(pieces: list[tuple[np.ndarray, np.ndarray]], size: int) -> csr_array:
    """Sum local matrices, each with its rows. The row -1 is dropped."""
    entries = [np.broadcast_arrays(values, rows[:, :, None], rows[:, None, :]) for values, rows in pieces]
    values, i, j = (np.concatenate([each.ravel() for each in column]) for column in zip(*entries, strict=True))
    kept = (i >= 0) & (j >= 0)
    return coo_array((values[kept], (i[kept], j[kept])), shape=(size, size)).tocsr()


def _scalar_mass(mesh: Mesh, part: Simplices) -> np.ndarray:
    cell = reference(2, part.order, part.pattern)
    areas = frames(mesh.tangents(mesh.nodes[Integral(False, part).nodes(mesh)], cell.at))[2]
    return np.tensordot(areas * cell.weights, cell.scalars[:, :, None] * cell.scalars[:, None, :], 1)
