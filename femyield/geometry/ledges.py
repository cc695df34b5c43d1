"""Curving the thin cells at a round ledge, so that they can follow it to no width at all.

Such a cell has two edges, or two faces, that all but coincide. If only one of them is curved, it cuts through the other.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femyield.geometry.mesh import Mesh
from femyield.geometry.wedges import components

SHORT = 0.2
"""An edge crosses a ledge if it is under this share of the longest edge of each of its cells."""


class Ledges:
    """Pairs each straight edge and face of a mesh with a curved one that lies just across a ledge.

    `surfaces` has each surface's inner edges, its faces, and whether it is a plane: only in that may an edge bend.
    """

    def __init__(self, mesh: Mesh, surfaces: Sequence[tuple[np.ndarray, np.ndarray, bool]]) -> None:
        topology = mesh.topology
        count = len(topology.edges)
        lengths = np.linalg.norm(np.diff(mesh.points[topology.edges], axis=1)[:, 0], axis=1)
        beside = np.full(count, np.inf)
        np.minimum.at(beside, topology.cell_edges, lengths[topology.cell_edges].max(axis=1, keepdims=True))
        place = components(topology.vertices, topology.edges[lengths < SHORT * beside])  # one label for both rims

        on_surfaces = np.concatenate([faces for _, faces, _ in surfaces])
        free = ~np.append(topology.edges_of(on_surfaces), np.isin(np.arange(len(topology.faces)), on_surfaces))
        for edges, _, plane in surfaces:
            free[edges] = plane
        bent = mesh.bent[: len(free)]

        pairs = []
        for first, rows in ((0, place[topology.edges]), (count, place[topology.faces])):
            own = np.arange(first, first + len(rows))
            kinds = np.unique(np.sort(rows, axis=1), axis=0, return_inverse=True)[1].ravel()
            curved = np.full(len(rows), -1)
            curved[kinds[bent[own]]] = np.flatnonzero(bent[own])
            distinct = np.diff(np.sort(rows, axis=1), axis=1).all(axis=1)
            targets = np.flatnonzero(free[own] & ~bent[own] & distinct & (curved[kinds] >= 0))
            sources = curved[kinds[targets]]
            same = rows[targets, :, None] == rows[sources, None, :]  # which corner is which
            if first == 0:  # an edge's second bubble is odd
                same = np.eye(3) * np.where(same[:, :1, :1], 1, np.array([1, -1, 1]))
            pairs.append((first + targets, first + sources, same))
        self._targets, self._sources, self._turns = (np.concatenate(column) for column in zip(*pairs, strict=True))

    def copied(self, bulge: np.ndarray) -> np.ndarray:
        """Return a design's `Mesh.bulge`, with that of each curved edge and face on its partners too."""
        found = bulge.copy()
        found[self._targets] = self._turns @ bulge[self._sources]
        return found
