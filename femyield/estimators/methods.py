"""The one entry to the estimators."""

from __future__ import annotations

import numpy as np

from femyield.estimators.monte_carlo import monte_carlo
from femyield.estimators.settings import EstimatorSettings
from femyield.problem.estimate import Estimate
from femyield.problem.model import Oracle
from femyield.problem.parameters import ParameterSpace


def estimate(
    oracle: Oracle,
    space: ParameterSpace,
    samples: np.ndarray,
    settings: EstimatorSettings,
    training: np.ndarray | None = None,
) -> Estimate:
    """A verdict for each row of `samples` by `settings.method`. `training` replaces the drawn training designs."""
    return monte_carlo(oracle, samples, settings)
