"""The sign of a guide's mode, and the choice among degenerate ones, by a rule that all ports and designs share."""

from __future__ import annotations

import numpy as np

from femyield.fem.ports.port import UP
from femyield.fem.ports.section import Section

SIGNIFICANT = 0.05
"""A test field orients a mode if at least this share of it lies in the mode. The mesh's own noise is far less."""
DEGREE = 4
"""Of the polynomial test fields."""


def oriented(section: Section, fields: np.ndarray, polarization: tuple[float, ...] | None) -> tuple[np.ndarray, bool]:
    """Return orthonormal mixes of some fields (columns), and whether the first has a mean along `polarization`.

    Each is what is left of the first test field that has a part in them. The first test field is uniform: along the
    polarization, or else along `UP` for a single mode and along y, or x, for several.
    """
    if polarization is not None:
        direction = np.array(polarization) / np.linalg.norm(polarization)
    else:
        direction = UP if fields.shape[1] == 1 else _upright(section.normal)
    moments, squares = section.kept(
        direction.tobytes(), lambda: section.moments(lambda points: _test_fields(points, section.normal, direction))
    )
    overlaps, left = moments @ fields, np.linalg.inv(fields.T @ section.unit_mass @ fields)
    mixes, tests = [], []
    for _ in range(fields.shape[1]):
        parts = np.einsum("ti,ij,tj->t", overlaps, left, overlaps)
        shares = np.sqrt(np.abs(parts) / squares)
        tests.append(test := int(np.argmax(np.minimum(shares, SIGNIFICANT))))
        mixes.append(mix := left @ overlaps[test] / np.sqrt(parts[test] + 0j))
        left = left - np.outer(mix, mix)
    return fields @ np.column_stack(mixes), tests[0] == 0


def _upright(normal: np.ndarray) -> np.ndarray:
    """Return the direction of y in a plane, or that of x if the plane nearly faces y."""
    axis = np.eye(3)[1 if abs(normal[1]) < 0.9 else 0]
    axis -= (axis @ normal) * normal
    return axis / np.linalg.norm(axis)


def _test_fields(points: np.ndarray, normal: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Return the uniform field along a direction, those along the plane's axes, the radial one, and then monomials."""
    first = _upright(normal)
    second = np.cross(normal, first)
    second *= np.sign(second @ UP)
    x, y = points @ first, points @ second
    monomials = [x ** (degree - power) * y**power for degree in range(DEGREE + 1) for power in range(degree + 1)]
    fields = [monomial[..., None] * axis for monomial in monomials for axis in (first, second)]
    return np.stack([np.broadcast_to(direction, points.shape), *fields[:2], points, *fields[2:]], axis=-2)
