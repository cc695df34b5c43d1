"""The yield's derivatives by a parameter's mean and standard deviation, from verdicts alone.

Changing either moves each value x with some velocity V(x), and the bounds with velocities of their own. Then

    dY = E[(I - Y) s],    s = ((e - V) p)' / p,

where I is the verdict, p the joint density, and ' the derivative by x. The part with V is the score function. The
part with e is the boundary term, the density times the yield at a moving bound: e equals the bound's velocity at
the bound, and fades out over a thin layer of samples beside it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from femyield.problem.distributions import Distribution, LogNormal, Uniform

_LEAST_IN_LAYER = 12


@dataclass(frozen=True)
class Measured:
    """A figure from the sample, with its standard error."""

    value: float
    error: float


def derivatives(
    distribution: Distribution, x: np.ndarray, pull: np.ndarray, accepted: np.ndarray
) -> tuple[Measured, Measured]:
    """dY/dmean and dY/dstd. `pull` is this parameter's column of z R⁻¹, which is z itself without correlations."""
    surprise = accepted - accepted.mean()
    z, slope = distribution.standard(x), np.exp(distribution.log_slope(x))
    # (log p)' = (log dz/dx)' - pull dz/dx
    if isinstance(distribution, Uniform):
        gradient = (z - pull) * slope
    else:
        gradient = -pull * slope - (1 / x if isinstance(distribution, LogNormal) else 0)

    # The boundary terms of a unit velocity. A log-normal density has died away before it reaches zero.
    floor = 0 if isinstance(distribution, LogNormal) else -math.inf
    lower, upper = distribution.lower, distribution.upper
    layers = [
        (bound, _boundary_term(inward * (x - bound), inward, gradient, surprise, upper - lower))
        for bound, inward in ((lower, 1), (upper, -1))
        if floor < bound < math.inf
    ]

    by_mean, by_std = (-change - velocity * gradient for velocity, change in _velocities(distribution, x, z))
    for bound, term in layers:
        by_mean += term
        if isinstance(distribution, Uniform):  # only its bounds follow the standard deviation
            by_std += term * (bound - distribution.mean) / distribution.std
    return _covariance(surprise, by_mean), _covariance(surprise, by_std)


def _velocities(
    distribution: Distribution, x: np.ndarray, z: np.ndarray
) -> list[tuple[np.ndarray | float, np.ndarray | float]]:
    """V and V' at fixed z, for the mean and for the standard deviation."""
    mean, std = distribution.mean, distribution.std
    if not isinstance(distribution, LogNormal):
        return [(1.0, 0.0), ((x - mean) / std, 1 / std)]
    # x = mean exp(w z - w²/2), with w² = log(1 + std²/mean²)
    w = math.sqrt(math.log1p((std / mean) ** 2))
    w_by_std = std / (w * (mean**2 + std**2))
    rates = ((1 / mean, -w_by_std * std / mean), (0.0, w_by_std))
    return [(x * (log + dw * (z - w)), log + dw * (z - w) + dw / w) for log, dw in rates]


def _boundary_term(
    depth: np.ndarray, inward: int, gradient: np.ndarray, surprise: np.ndarray, width: float
) -> np.ndarray:
    """(e p)'/p for each sample, at `depth` inside a bound that moves with unit velocity.

    A thick layer has little noise, but blurs a yield that changes close to the bound. So the layer is halved until
    it agrees with all thinner ones (Lepski's rule), and once more to leave its bias well below its noise.
    """
    count = len(depth)
    thickness = min(8 * float(depth.std()) * count**-0.2, width) or 1.0
    ladder: list[tuple[np.ndarray, np.ndarray]] = []
    rows = np.arange(count)
    while len(ladder) < 12:
        rows = rows[depth[rows] < thickness]
        if len(ladder) >= 2 and len(rows) < _LEAST_IN_LAYER:
            break
        t = depth[rows] / thickness
        # e = (1 - t)(1 - 3t) has no area, which cancels the bias of first order.
        ladder.append((rows, inward * (6 * t - 4) / thickness + (1 - t) * (1 - 3 * t) * gradient[rows]))
        thickness /= 2

    sums = np.array([surprise[rows] @ term for rows, term in ladder])
    noise = np.array([np.linalg.norm(surprise[rows] * term) for rows, term in ladder])
    agreeing = next(k for k in range(len(ladder)) if np.all(np.abs(sums[k:] - sums[k]) <= 2.5 * noise[k:]))
    rows, term = ladder[min(agreeing + 1, len(ladder) - 1)]
    everywhere = np.zeros(count)
    everywhere[rows] = term
    return everywhere


def _covariance(surprise: np.ndarray, score: np.ndarray) -> Measured:
    count, centred = len(score), score - score.mean()
    products = surprise * centred
    # With few failures the scatter understates the error: allow for one more than was seen.
    return Measured(float(products.mean()), math.sqrt(products.var() / count + centred.var() / count**2))
