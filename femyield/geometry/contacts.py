"""Finding volumes that touch or overlap without sharing nodes: the solver would see a metal wall between them."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from femyield.geometry.mesh import Mesh


def loose_contact(mesh: Mesh) -> tuple[int, int] | None:
    """A cell with an outer face, and another cell just beyond that face; None if the mesh has no such pair."""
    topology = mesh.topology
    faces = np.flatnonzero(topology.outer)
    normals = mesh.normals(faces)
    # Off the centre, which can fall on an edge of the other side's mesh.
    beyond = np.array([0.31, 0.33, 0.36]) @ mesh.points[topology.faces[faces]]
    beyond += 1e-5 * normals / np.sqrt(np.linalg.norm(normals, axis=1, keepdims=True))
    corners = mesh.points[topology.cells]
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    nearest = KDTree(corners.mean(axis=1)).query(beyond, k=range(1, min(32, len(corners)) + 1))[1]
    for cells in nearest.T:
        local = np.einsum("fx,fxa->fa", beyond - corners[cells, 0], inverse[cells])
        inside = np.flatnonzero((local.min(axis=1) > 0) & (local.sum(axis=1) < 1))
        if len(inside):
            return int(topology.face_cells[faces[inside[0]], 0]), int(cells[inside[0]])
    return None
