"""Physical constants, and the conversions between magnitudes and decibels."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

_Level = TypeVar("_Level", float, np.ndarray)

SPEED_OF_LIGHT = 299_792_458.0
"""In m/s."""
FREE_SPACE = 376.730313412
"""The wave impedance of vacuum, in ohms."""
MU0 = FREE_SPACE / SPEED_OF_LIGHT
EPS0 = 1 / (FREE_SPACE * SPEED_OF_LIGHT)


def to_db(values: ArrayLike) -> np.ndarray:
    """Return 20 log10 |values|, and minus infinity for zero."""
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(values))


def from_db(decibels: _Level) -> _Level:
    """Return the magnitude of a level in dB."""
    return 10 ** (decibels / 20)
