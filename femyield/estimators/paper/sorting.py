"""The paper's criteria for the order in which `gpr-hybrid` takes its samples."""

from __future__ import annotations

import numpy as np

from femyield.estimators.settings import Sorting


def order(sorting: Sorting, margin: np.ndarray, sigma: np.ndarray, safety_factor: float) -> np.ndarray:
    """Return the samples' indices, most promising first. `margin` is c - |S|; it and `sigma` are (samples, checks)."""
    margin = np.nan_to_num(margin)
    if sorting == "egl":  # Echard, Gayton and Lemaire: the fewest σ from a limit
        return np.argsort((np.abs(margin) / sigma).min(axis=1), kind="stable")
    if sorting == "hybrid":  # positive exactly where the margin's interval holds the limit
        buffer = safety_factor * sigma
        return np.argsort(-((buffer + margin) * (buffer - margin)).max(axis=1), kind="stable")
    return np.arange(len(margin))
