"""How |S| scatters over the sample."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from femyield.problem.estimate import Curves


def unbiased_rows(curves: Curves) -> np.ndarray:
    """True for the curves of the first samples. Later ones were kept for being solved, so they lie near a limit."""
    return curves.samples == np.arange(len(curves.samples))


def spread(curves: Curves, percents: Sequence[float] = (5, 50, 95)) -> np.ndarray:
    """Percentiles of |S| at each check, (percents, checks); NaN where nothing is known."""
    magnitude = np.abs(curves.values[unbiased_rows(curves)])
    if not len(magnitude):
        return np.full((len(percents), curves.values.shape[1]), np.nan)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN slice")
        return np.nanpercentile(magnitude, percents, axis=0)
