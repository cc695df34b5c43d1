"""The nominal design on a grid finer than the checks', for the report and its look between the frequencies."""

from __future__ import annotations

import numpy as np

from femyield.problem.estimate import Sweep
from femyield.problem.model import Oracle

POINTS = 200


def nominal_sweep(oracle: Oracle, design: np.ndarray, allowed: int) -> Sweep | None:
    """None if it would take more than `allowed` evaluations, or the model cannot give it."""
    grid = oracle.checks.grid
    gaps = np.diff(grid)
    parts = np.full(len(gaps), 2)
    if oracle.cost == "sweep" and len(gaps):  # as fine in a narrow band as across the gap to the next
        least = 2 if oracle.checks.pointwise else 1
        parts = np.ceil(POINTS * np.maximum(gaps / gaps.sum(), 1 / len(gaps)) - 1e-9).clip(least).astype(int)
    between = (start + gap * np.arange(count) / count for start, gap, count in zip(grid, gaps, parts, strict=False))
    frequencies = np.concatenate([*between, grid[-1:]])
    price = len(frequencies) if oracle.cost == "frequency" else 1
    if price > min(oracle.remaining, allowed):
        return None
    s = oracle.probe(design, frequencies)
    return None if s is None else Sweep(frequencies, s)
