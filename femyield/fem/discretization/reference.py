"""The element's functions on the reference cell, graded towards the corners that lie on a singular edge.

At a strip's edge the potential grows as √r, which no polynomial follows. Drawing the middle node of every edge that
leaves such a corner towards it makes r nearly quadratic in the cell's own coordinate, and so √r nearly linear: the
quarter-point element of fracture mechanics. The cell keeps its shape and its unknowns.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import roots_jacobi

from femyield.fem.discretization.elements import scalar_shapes, slopes, vector_shapes

GRADING = 0.9
"""0 leaves the middle node where it is, and 1 puts it at the quarter, where the curl's energy would diverge."""

PAIRS = np.triu_indices(3)
"""The six entries of a symmetric metric."""


@dataclass(frozen=True)
class Reference:
    """Functions at points of the reference cell."""

    at: np.ndarray
    """Barycentric, (points, corners)."""
    weights: np.ndarray
    values: np.ndarray
    """(points, functions, 3), as are the curls."""
    curls: np.ndarray
    scalars: np.ndarray

    @cached_property
    def stiffness(self) -> np.ndarray:
        """(points, 6, upper triangle): times the metric at the points, it gives a cell's matrix."""
        return self._products(self.curls)

    @cached_property
    def mass(self) -> np.ndarray:
        return self._products(self.values)

    def _products(self, field: np.ndarray) -> np.ndarray:
        i, j = np.triu_indices(field.shape[1])
        left, right = field[:, i].transpose(0, 2, 1), field[:, j].transpose(0, 2, 1)
        a, b = PAIRS
        both = left[:, a] * right[:, b] + (a != b)[:, None] * left[:, b] * right[:, a]
        return both * self.weights[:, None, None]


def graded(at: np.ndarray, weights: np.ndarray, order: int, pattern: int) -> Reference:
    """The functions at the images of some points. Bit i of `pattern` says that corner i is singular."""
    dimension = at.shape[1] - 1
    grad = slopes(dimension)
    singular = (pattern >> np.arange(dimension + 1)) & 1
    away = at @ (1 - singular)
    stretch = 1 + GRADING * (away[:, None] - 1 + singular)
    jacobian = np.tile(np.eye(3), (len(at), 1, 1))
    jacobian[:, :dimension] = (stretch[..., None] * grad + GRADING * at[..., None] * ((1 - singular) @ grad))[:, 1:]
    determinant = np.linalg.det(jacobian)
    values, curls = vector_shapes(at, order)
    return Reference(
        at * stretch,
        weights * determinant,
        values @ np.linalg.inv(jacobian),
        curls @ jacobian.transpose(0, 2, 1) / determinant[:, None, None],
        scalar_shapes(at, order),
    )


@cache
def reference(dimension: int, order: int, pattern: int) -> Reference:
    """The functions at quadrature points: a conical product of Gauss rules, finer for a graded cell."""
    count = 5 if 0 < pattern < 2 ** (dimension + 1) - 1 else 3
    at, weights = np.ones((1, 1)), np.ones(1)
    for power in range(dimension):
        nodes, factors = roots_jacobi(count, power, 0)
        share = np.repeat((1 + nodes) / 2, len(at))[:, None]
        at = np.hstack([np.tile(at, (count, 1)) * (1 - share), share])
        weights = np.outer(factors / 2 ** (power + 1), weights).ravel()
    return graded(at, weights, order, pattern)


@cache
def straight_tables(dimension: int, order: int, pattern: int) -> tuple[np.ndarray, np.ndarray]:
    """`Reference.stiffness` and `Reference.mass` for a constant metric."""
    tables = reference(dimension, order, pattern)
    return tables.stiffness.sum(axis=0), tables.mass.sum(axis=0)
