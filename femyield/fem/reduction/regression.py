"""S near 0 Hz, where fields cannot be projected. A device is mostly its wiring there, so a low polynomial follows S."""

from __future__ import annotations

import numpy as np

SPARE = 3
"""A fit needs so many more designs than it has terms, for its error to show."""
UNKNOWN = 1.0
"""The error until there are as many."""


class Regression:
    """Least squares on solved designs: a constant, a plane or a quadric, whichever best predicts each left out."""

    def __init__(self, designs: np.ndarray, values: np.ndarray, centre: np.ndarray, scales: np.ndarray) -> None:
        self._centre, self._scales, self._shape = centre, scales, values.shape[1:]
        terms, values, count = self._terms(designs), values.reshape(len(values), -1), len(centre)
        self._fit, self._spread = values.mean(axis=0)[None], np.zeros((1, 1))
        self._error = np.full(values.shape[1], UNKNOWN)
        for size in (1, 1 + count, 1 + 2 * count, terms.shape[1]):
            if len(values) < size + SPARE or np.linalg.matrix_rank(terms[:, :size]) < size:
                break
            inverse = np.linalg.pinv(terms[:, :size])
            fit, leverage = inverse @ values, np.einsum("dt,td->d", terms[:, :size], inverse)
            misses = np.abs(values - terms[:, :size] @ fit) / np.maximum(1 - leverage, 1e-9)[:, None]
            if misses.max() < self._error.max():
                self._fit, self._spread, self._error = fit, inverse, misses.max(axis=0) + 1e-12

    def _terms(self, designs: np.ndarray) -> np.ndarray:
        x = (designs - self._centre) / self._scales
        first, second = np.triu_indices(x.shape[1], 1)
        return np.column_stack([np.ones(len(x)), x, x**2, x[:, first] * x[:, second]])

    def __call__(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values, and their error: the worst miss, and more for a design far from the solved ones."""
        terms, shape = self._terms(designs)[:, : len(self._fit)], (len(designs), *self._shape)
        farness = np.maximum(np.linalg.norm(terms @ self._spread, axis=1, keepdims=True), 1)
        return (terms @ self._fit).reshape(shape), (farness * self._error).reshape(shape)
