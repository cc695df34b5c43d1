"""A term's matrix on any design, as a sum of a few fixed ones whose weights follow from a few cells.

The cells' metrics vary in few directions. A design's place among those is read off some chosen cells: the empirical
interpolation of Barrault, Maday, Nguyen and Patera (2004), here by least squares.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.linalg import lu

from femyield.fem.discretization.integrals import Integral
from femyield.fem.reduction.galerkin import principal
from femyield.geometry.mesh import Mesh

TOLERANCE = 3e-6
"""The root mean square of the metrics' relative error that may be left."""
BATCH = 8
"""Designs that are looked at together. The search ends with a batch that holds nothing new."""


class Directions:
    """The directions of one term. `designs` yields the `Mesh.nodes` of as many designs as are needed."""

    def __init__(self, integrals: list[Integral], nominal: Mesh, designs: Iterable[np.ndarray]) -> None:
        self.integrals = integrals
        rows = [integral.nodes(nominal) for integral in integrals]
        own = [integral.metrics(nominal) for integral in integrals]
        scales = [np.broadcast_to(np.linalg.norm(each, axis=1, keepdims=True) + 1e-300, each.shape) for each in own]
        scale = np.concatenate(scales, axis=None) * np.sqrt(sum(map(len, own)))

        def relative(nodes: np.ndarray) -> np.ndarray:
            metrics = [integral.metrics_of(nodes[its]) for integral, its in zip(integrals, rows, strict=True)]
            return np.concatenate(metrics, axis=None) / scale

        basis = _span(relative(nominal.nodes), map(relative, designs))
        starts = np.cumsum([0] + [each.size for each in own])
        self.metrics = [
            (basis[:, start:end] * scale[start:end]).reshape(len(basis), *each.shape)
            for start, end, each in zip(starts, starts[1:], own, strict=False)
        ]
        """For each integral, (directions, simplices, coefficients)."""

        pivots = np.flatnonzero(lu(basis.T, p_indices=True)[0] < len(basis))
        self._probes: list[tuple[Integral, np.ndarray]] = []
        entries = []
        for integral, its, start, each in zip(integrals, rows, starts, own, strict=False):
            cells = np.unique((pivots[(start <= pivots) & (pivots < start + each.size)] - start) // each.shape[1])
            if len(cells):
                tensor = None if integral.tensor is None else integral.tensor[cells]
                self._probes.append((replace(integral, part=integral.part.some(cells), tensor=tensor), its[cells]))
                entries.append((start + cells[:, None] * each.shape[1] + np.arange(each.shape[1])).ravel())
        probed = np.concatenate(entries)
        self._fit = np.linalg.pinv(basis[:, probed]) / scale[probed, None]
        self.nodes = np.unique(np.concatenate([its for _, its in self._probes], axis=None))
        """The rows of `Mesh.nodes` that `weights` needs."""

    def __len__(self) -> int:
        return self._fit.shape[1]

    def weights(self, nodes: np.ndarray) -> np.ndarray:
        """Return the directions' weights, (designs, directions), from the designs' values at `self.nodes`."""
        metrics = [integral.metrics_of(nodes[:, np.searchsorted(self.nodes, its)]) for integral, its in self._probes]
        return np.hstack([each.reshape(len(nodes), -1) for each in metrics]) @ self._fit


def _span(first: np.ndarray, others: Iterable[np.ndarray]) -> np.ndarray:
    """Return orthonormal rows that span these vectors to within `TOLERANCE`."""
    basis, batch = first[None] / np.linalg.norm(first), []
    for vector in others:
        batch.append(vector)
        if len(batch) == BATCH:
            rest, batch = np.array(batch), []
            for _ in range(2):
                rest -= rest @ basis.T @ basis
            values, mixes = principal(rest @ rest.T, TOLERANCE * np.sqrt(BATCH))
            if not len(values):
                break
            basis = np.vstack([basis, (mixes / values).T @ rest])
    return basis
