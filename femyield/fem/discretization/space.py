"""The unknowns of the electric field on a mesh. It depends on the connectivity alone, so all designs share it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from skfem.assembly import Dofs

from femyield.fem.discretization.elements import ElementTetNedelec
from femyield.geometry.mesh import Topology


@dataclass(frozen=True)
class Simplices:
    """Some cells, or some faces."""

    order: int
    vertices: np.ndarray
    edges: np.ndarray
    patterns: np.ndarray
    """Bit i says that corner i lies on a singular edge."""
    functions: np.ndarray
    """The global number of each local function, those on electric walls included."""


class Space:
    """`electric` marks the perfectly conducting faces, and `singular` lists edges to grade towards."""

    def __init__(self, topology: Topology, order: int, electric: np.ndarray, singular: np.ndarray) -> None:
        self.topology, self.order = topology, order
        dofs = Dofs(topology.skfem, ElementTetNedelec(order))
        self.on_edges = dofs.edge_dofs.T.astype(np.int64)
        self.on_faces = dofs.facet_dofs.T.astype(np.int64).reshape(len(topology.faces), 2 * (order - 1))
        self.in_cells = dofs.element_dofs.T.astype(np.int64)
        self.shorted = topology.edges_of(electric)
        """True for the edges on electric walls."""
        free = np.ones(dofs.N, dtype=bool)
        free[self.on_edges[self.shorted]] = free[self.on_faces[electric]] = False
        self.size = int(free.sum())
        self.unknown = np.where(free, np.cumsum(free) - 1, -1)
        """Each function's row in the system, or -1."""
        self._singular = np.zeros(topology.vertices, dtype=int)
        self._singular[topology.edges[singular]] = 1

    def cells(self, numbers: np.ndarray) -> Simplices:
        return self._simplices(self.topology.cells[numbers], self.topology.cell_edges[numbers], self.in_cells[numbers])

    def faces(self, numbers: np.ndarray) -> Simplices:
        edges = self.topology.face_edges[numbers]
        functions = np.hstack([self.on_edges[edges].reshape(len(edges), -1), self.on_faces[numbers]])
        return self._simplices(self.topology.faces[numbers], edges, functions)

    def _simplices(self, vertices: np.ndarray, edges: np.ndarray, functions: np.ndarray) -> Simplices:
        patterns = self._singular[vertices] @ (1 << np.arange(vertices.shape[1]))
        return Simplices(self.order, vertices, edges, patterns, functions)
