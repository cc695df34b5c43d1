"""Flat triangles as pixels."""

from __future__ import annotations

import numpy as np

_SLACK = 1e-6
"""A pixel's centre on an edge belongs to both triangles, so that no gap opens between them."""


class Raster:
    """The pixels that some triangles, (triangles, 3, 2), cover in a picture of the rectangle from `low` to `high`.

    The picture has about `pixels` of them, and its first row is the lowest.
    """

    def __init__(self, triangles: np.ndarray, low: np.ndarray, high: np.ndarray, pixels: int) -> None:
        columns, rows = np.maximum(np.rint((high - low) * np.sqrt(pixels / np.prod(high - low))), 8).astype(int)
        self.shape, self._low, self._scale = (int(rows), int(columns)), low, [columns, rows] / (high - low)
        self._corners = corners = self.place(triangles)
        (ax, ay), (bx, by) = (corners[:, 1:] - corners[:, :1]).transpose(1, 2, 0)
        self._twice_area = ax * by - ay * bx

        ordered = np.take_along_axis(corners, np.argsort(corners[..., 1:], axis=1), axis=1)
        owner, y = _runs(ordered[:, 0, 1], np.where(np.abs(self._twice_area) > _SLACK, ordered[:, 2, 1], -1), rows)
        bottom, middle, top = ordered[owner].transpose(1, 0, 2)
        upper = ((y > middle[:, 1]) | (middle[:, 1] - bottom[:, 1] < _SLACK))[:, None]
        ends = [_x_at(y, bottom, top), _x_at(y, np.where(upper, middle, bottom), np.where(upper, top, middle))]
        span, self._x = _runs(np.minimum(*ends), np.maximum(*ends), columns)
        self._y = y[span]
        self.triangle = owner[span]
        """The triangle of each fragment, which is one pixel of one triangle."""
        self.pixel = self._y * columns + self._x
        """Each fragment's place in the flattened picture."""

    def place(self, points: np.ndarray) -> np.ndarray:
        """Return the column and the row of some points, (..., 2). They are whole at a pixel's centre."""
        return (points - self._low) * self._scale - 0.5

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """Return each fragment's value, from those at the triangles' corners, (triangles, 3)."""
        (ax, ay), (bx, by) = (self._corners[:, 1:] - self._corners[:, :1]).transpose(1, 2, 0)
        first, second = (values[:, 1:] - values[:, :1]).T / np.where(self._twice_area == 0, 1, self._twice_area)
        by_x, by_y = first * by - second * ay, second * ax - first * bx
        base = values[:, 0] - by_x * self._corners[:, 0, 0] - by_y * self._corners[:, 0, 1]
        return base[self.triangle] + by_x[self.triangle] * self._x + by_y[self.triangle] * self._y

    def picture(self, fragments: np.ndarray) -> np.ndarray:
        """Return the fragments' values as (rows, columns), with NaN where there is none."""
        flat = np.full(self.shape[0] * self.shape[1], np.nan)
        flat[self.pixel] = fragments
        return flat.reshape(self.shape)


def _runs(start: np.ndarray, stop: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return all whole numbers below `size` in each range, with the number of the range that each is from."""
    first, last = np.ceil(start - _SLACK).clip(0, size).astype(int), np.floor(stop + _SLACK).clip(-1, size - 1)
    counts = np.maximum(last.astype(int) - first + 1, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (first - np.cumsum(counts) + counts)[owner]


def _x_at(y: np.ndarray, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    share = (y - below[:, 1]) / np.maximum(above[:, 1] - below[:, 1], _SLACK)
    return below[:, 0] + share.clip(0, 1) * (above[:, 0] - below[:, 0])
