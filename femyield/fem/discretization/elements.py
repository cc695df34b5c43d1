"""Nédélec's edge elements of the first kind, of order 1 and 2, as a hierarchical basis.

With barycentric coordinates λ and Whitney's functions w_ij = λ_i ∇λ_j − λ_j ∇λ_i, order 1 has w_ij on each edge.
Order 2 adds ∇(λ_i λ_j) on each edge, and λ_k w_ij and λ_j w_ik on each face. No function needs a sign, because every
cell lists its vertices in ascending order.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from skfem.element import ElementHcurl
from skfem.refdom import RefTet

from femyield.geometry.mesh import EDGES, FACES


def slopes(dimension: int) -> np.ndarray:
    """∇λ on the reference triangle or tetrahedron, (corners, 3)."""
    axes = np.eye(3)[:dimension]
    return np.vstack([-axes.sum(axis=0), axes])


def vector_shapes(at: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The functions and their curls, each (points, functions, 3), at barycentric points (points, corners)."""
    dimension = at.shape[1] - 1
    lam, grad = at.T[:, :, None], slopes(dimension)

    def whitney(i: int, j: int) -> tuple[np.ndarray, np.ndarray]:
        value = lam[i] * grad[j] - lam[j] * grad[i]
        return value, np.broadcast_to(2 * np.cross(grad[i], grad[j]), value.shape)

    def on_face(k: int, i: int, j: int) -> tuple[np.ndarray, np.ndarray]:
        value, curl = whitney(i, j)
        return lam[k] * value, np.cross(grad[k], value) + lam[k] * curl

    functions = []
    for i, j in EDGES[dimension]:
        functions.append(whitney(i, j))
        if order == 2:
            functions.append((lam[i] * grad[j] + lam[j] * grad[i], np.zeros((len(at), 3))))
    if order == 2:
        for i, j, k in FACES[dimension]:
            functions += [on_face(k, i, j), on_face(j, i, k)]
    values, curls = zip(*functions, strict=True)
    return np.stack(values, axis=1), np.stack(curls, axis=1)


def scalar_shapes(at: np.ndarray, order: int) -> np.ndarray:
    """The potentials whose gradients lie in the element: λ_i, and for order 2 λ_i λ_j; (points, functions)."""
    i, j = EDGES[at.shape[1] - 1].T
    return at if order == 1 else np.hstack([at, at[:, i] * at[:, j]])


class ElementTetNedelec(ElementHcurl):
    """The element for scikit-fem, on a mesh whose cells have ascending vertices."""

    refdom = RefTet

    def __init__(self, order: int) -> None:
        self.order = self.maxdeg = self.edge_dofs = order
        self.facet_dofs = 2 * (order - 1)
        self.dofnames = ["u^t"] * (self.edge_dofs + self.facet_dofs)
        corners = RefTet.p.T
        places = (corners[EDGES[3]].mean(axis=1), corners[FACES[3]].mean(axis=1))
        self.doflocs = np.vstack([places[0].repeat(self.edge_dofs, 0), places[1].repeat(self.facet_dofs, 0)])

    def orient(self, mapping: Any, i: int, tind: np.ndarray | None = None) -> np.ndarray:
        return np.ones(mapping.mesh.t.shape[1] if tind is None else len(tind))

    def lbasis(self, X: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
        points = X.reshape(3, -1).T
        values, curls = vector_shapes(np.column_stack([1 - points.sum(axis=1), points]), self.order)
        return values[:, i].T.reshape(X.shape), curls[:, i].T.reshape(X.shape)
