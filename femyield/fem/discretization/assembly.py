"""The matrices of `forms`, as products of each cell's metric with reference tables, in a pattern that is built once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from femyield.fem.discretization.reference import PAIRS, reference, straight_tables
from femyield.fem.discretization.space import Simplices, Space
from femyield.geometry.mesh import Mesh


def frames(tangents: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From the Jacobian's columns: those columns, the dual ones times the determinant, and the determinant.

    A triangle gets its unit normal as the third, and so needs no formulas of its own.
    """
    if tangents.shape[-2] == 2:
        normal = np.cross(tangents[..., :1, :], tangents[..., 1:, :])
        tangents = np.concatenate([tangents, normal / np.linalg.norm(normal, axis=-1, keepdims=True)], axis=-2)
    duals = np.cross(tangents[..., [1, 2, 0], :], tangents[..., [2, 0, 1], :])
    return tangents, duals, np.einsum("...x,...x->...", tangents[..., 0, :], duals[..., 0, :])


def _metrics(tangents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What the covariant Piola map puts between two curls, and between two fields: (simplices, 6 for each point)."""
    tangents, duals, determinant = frames(tangents)
    curl, field = (
        np.einsum("...px,...px->...p", axes[..., PAIRS[0], :], axes[..., PAIRS[1], :]) / np.abs(determinant)[..., None]
        for axes in (tangents, duals)
    )
    return curl.reshape(len(curl), -1), field.reshape(len(field), -1)


def batches(patterns: np.ndarray, chosen: np.ndarray, size: int = 2000) -> Iterator[tuple[int, np.ndarray]]:
    """The chosen simplices in groups of one grading pattern, small enough for the cache."""
    for pattern in np.unique(patterns[chosen]).tolist():
        members = np.flatnonzero(chosen & (patterns == pattern))
        for start in range(0, len(members), size):
            yield pattern, members[start : start + size]


def local_matrices(mesh: Mesh, part: Simplices) -> tuple[np.ndarray, np.ndarray]:
    """The upper triangles of ∫ curl·curl and of ∫ E·E on each simplex."""
    dimension, count = part.vertices.shape[1] - 1, part.functions.shape[1]
    stiffness, mass = np.empty((2, len(part.vertices), count * (count + 1) // 2))
    curved = mesh.bent[part.edges].any(axis=1)
    curl, field = _metrics(mesh.tangents(part.vertices, part.edges))
    for pattern, members in batches(part.patterns, ~curved):
        of_curls, of_fields = straight_tables(dimension, part.order, pattern)
        stiffness[members], mass[members] = curl[members] @ of_curls, field[members] @ of_fields
    for pattern, members in batches(part.patterns, curved, size=200):
        tables = reference(dimension, part.order, pattern)
        curl, field = _metrics(mesh.tangents(part.vertices[members], part.edges[members], tables.at))
        stiffness[members] = curl @ tables.stiffness.reshape(curl.shape[1], -1)
        mass[members] = field @ tables.mass.reshape(field.shape[1], -1)
    return stiffness, mass


@dataclass(frozen=True)
class Symmetric:
    """A symmetric matrix by its upper triangle, with the diagonal halved: it is `half + half.T`."""

    half: csr_array
    slots: np.ndarray | slice
    """Where its entries stand among those of the whole system."""

    @cached_property
    def _other_half(self) -> csc_array:
        return self.half.T

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        return self.half @ vectors + self._other_half @ vectors


class Pattern:
    """The upper triangle of the system's matrix."""

    def __init__(self, space: Space) -> None:
        self.space = space
        keys = np.sort(self.keys(space.in_cells), axis=None)
        self.entries = keys[np.append(False, keys[1:] != keys[:-1]) | (np.arange(len(keys)) == 0) & (keys >= 0)]
        self.indices, self.indptr = self.compressed(self.entries)

    def keys(self, functions: np.ndarray) -> np.ndarray:
        """Row × size + column for each entry of the local upper triangles; -1 if the system lacks it."""
        rows = self.space.unknown[functions]
        i, j = np.triu_indices(rows.shape[1])
        low, high = np.minimum(rows[:, i], rows[:, j]), np.maximum(rows[:, i], rows[:, j])
        return np.where(low < 0, -1, low * self.space.size + high)

    def compressed(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = self.space.size
        return (keys % size).astype(np.int32), np.searchsorted(keys, np.arange(size + 1) * size).astype(np.int32)

    def matrix(self, values: np.ndarray) -> csr_array:
        return csr_array((values, self.indices, self.indptr), shape=(self.space.size,) * 2)


class Block:
    """The part of the pattern that one material's cells, or one boundary's faces, fill."""

    def __init__(self, pattern: Pattern, part: Simplices) -> None:
        self.part, self.shape = part, (pattern.space.size,) * 2
        keys = pattern.keys(part.functions).ravel()
        slot = np.searchsorted(pattern.entries, keys, side="right")  # from 1, and 0 for what is dropped
        used = np.zeros(len(pattern.entries) + 1, dtype=bool)
        used[slot] = True
        used[0] = False
        self.target = np.cumsum(used)[slot]
        self.slots = slice(None) if used[1:].all() else np.flatnonzero(used[1:])
        self.indices, self.indptr = pattern.compressed(pattern.entries[self.slots])
        self.diagonal = self.indptr[:-1][np.diff(self.indptr) > 0]

    def assemble(self, local: np.ndarray) -> Symmetric:
        values = np.bincount(self.target, local.ravel(), minlength=len(self.indices) + 1)[1:]
        values[self.diagonal] /= 2
        return Symmetric(csr_array((values, self.indices, self.indptr), shape=self.shape), self.slots)
