"""Each parameter's effect on a small yield loss, from the weighted failures that the method "rare" has drawn.

The formula is that of `yield_slopes`, with the sum over the failures alone: dY = -Σ w (s - E[s]).
"""

from __future__ import annotations

import numpy as np

from femyield.problem.estimate import RareFailures
from femyield.problem.parameters import ParameterSpace
from femyield.results.analysis.reweighting import WeightedSample
from femyield.results.analysis.yield_slopes import Measured, density_gradient, layer_weights, moving_bounds, velocities

REFERENCE_SAMPLES = 100_000
"""Drawn from the tolerances, and not solved, for the means over all designs."""


def rare_slopes(space: ParameterSpace, rare: RareFailures) -> list[tuple[Measured, Measured, Measured]]:
    """Return for each parameter dY/dmean, dY/dstd, and the yield with half its standard deviation."""
    reference = space.draw(REFERENCE_SAMPLES // max(len(space.names) // 10, 1), seed=0)
    count = len(rare.weights)
    both = WeightedSample(space, np.vstack([rare.designs, reference]), np.zeros(count + len(reference)))

    def loss(factors: np.ndarray) -> Measured:
        terms = rare.weights * factors[:count]
        return Measured(float(terms.sum()), float(np.sqrt(max(terms @ terms - terms.sum() ** 2 / rare.draws, 0))))

    found = []
    for name, distribution, x, z, pull in zip(
        space.names, space.distributions, both.columns, both.z, both.pull, strict=True
    ):
        gradient = density_gradient(distribution, x, pull)
        scores = [-change - velocity * gradient for velocity, change in velocities(distribution, x, z)]
        for bound, inward, speeds in moving_bounds(distribution):
            depth = inward * (x - bound)
            # Failures crowd against a bound, so the layer must be thin beside their distance from it.
            thickness = min(float(np.quantile(depth[:count], 0.3)), distribution.std / 2) or 1.0
            weights = np.where(depth < thickness, layer_weights(depth / thickness, thickness, inward, gradient), 0)
            scores = [score + speed * weights for score, speed in zip(scores, speeds, strict=True)]
        slopes = [loss(score[count:].mean() - score) for score in scores]
        ratio = np.exp(both.log_weights({name: 0.5}))
        halved = loss(ratio / ratio[count:].mean())
        found.append((slopes[0], slopes[1], Measured(1 - halved.value, halved.error)))
    return found
