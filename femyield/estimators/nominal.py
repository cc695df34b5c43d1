"""The nominal design on a grid finer than the checks', for the report and its look between the frequencies."""

from __future__ import annotations

import math

import numpy as np

from femyield.problem.estimate import Sweep
from femyield.problem.model import Oracle

POINTS = 200
SHARE = 0.25
"""A model that charges by frequency is only asked if that adds no more than this to the run's cost."""


def nominal_sweep(oracle: Oracle, design: np.ndarray, spent: int) -> Sweep | None:
    grid = oracle.checks.grid
    parts = max(2, math.ceil(POINTS / max(len(grid) - 1, 1))) if oracle.cost == "sweep" else 2
    between = grid[:-1, None] + np.diff(grid)[:, None] * np.arange(parts) / parts
    frequencies = np.append(between, grid[-1])
    price = len(frequencies) if oracle.cost == "frequency" else 1
    if price > min(oracle.remaining, SHARE * spent):
        return None
    s = oracle.probe(design, frequencies)
    return None if s is None else Sweep(frequencies, s)
