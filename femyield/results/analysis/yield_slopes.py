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

_LEAST_IN_LAYER = 20
_BINS = 200


@dataclass(frozen=True)
class Measured:
    """A figure from the sample, with its standard error."""

    value: float
    error: float


@dataclass(frozen=True)
class _Layer:
    """The samples beside a bound, and their terms in the derivative when it moves with unit velocity."""

    rows: np.ndarray
    terms: np.ndarray
    doubt: float
    """The variance of the terms' sum that their scatter does not show."""


def derivatives(
    distribution: Distribution, x: np.ndarray, pull: np.ndarray, accepted: np.ndarray
) -> tuple[Measured, Measured]:
    """dY/dmean and dY/dstd. `pull` is this parameter's column of z R⁻¹, which is z itself without correlations."""
    z, gradient = distribution.standard(x), density_gradient(distribution, x, pull)
    width = distribution.upper - distribution.lower
    layers = [
        (speeds, _boundary_term(inward * (x - bound), inward, gradient, accepted, width))
        for bound, inward, speeds in moving_bounds(distribution)
    ]

    # With few failures the terms' scatter understates the error, so `doubt` allows for one more than was seen.
    count, found = len(x), []
    for index, (velocity, change) in enumerate(velocities(distribution, x, z)):
        score = -change - velocity * gradient
        terms, doubt = (accepted - accepted.mean()) * (score - score.mean()), float(score.var()) / count**2
        for speeds, layer in layers:
            terms[layer.rows] += speeds[index] * layer.terms
            doubt += (speeds[index] / count) ** 2 * layer.doubt
        found.append(Measured(float(terms.mean()), math.sqrt(terms.var() / count + doubt)))
    return found[0], found[1]


def density_gradient(distribution: Distribution, x: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """Return (log p)' = (log dz/dx)' - pull dz/dx."""
    slope = np.exp(distribution.log_slope(x))
    if isinstance(distribution, Uniform):
        return (distribution.standard(x) - pull) * slope
    return -pull * slope - (1 / x if isinstance(distribution, LogNormal) else 0)


def moving_bounds(distribution: Distribution) -> list[tuple[float, int, tuple[float, float]]]:
    """Return each bound, the sign of the way inwards, and its velocities by the mean and the standard deviation."""
    floor = 0 if isinstance(distribution, LogNormal) else -math.inf  # that density dies away before it reaches zero
    stretch = isinstance(distribution, Uniform) / distribution.std  # only its bounds follow the standard deviation
    return [
        (bound, inward, (1.0, (bound - distribution.mean) * stretch))
        for bound, inward in ((distribution.lower, 1), (distribution.upper, -1))
        if floor < bound < math.inf
    ]


def layer_weights(t: np.ndarray, thickness: float, inward: int, gradient: np.ndarray) -> np.ndarray:
    """Return (e p)'/p at a share t of a layer's depth. e = (1 - t)(1 - 3t) has no area, so no bias of first order."""
    return inward * (6 * t - 4) / thickness + (1 - t) * (1 - 3 * t) * gradient


def velocities(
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


def _boundary_term(depth: np.ndarray, inward: int, gradient: np.ndarray, accepted: np.ndarray, width: float) -> _Layer:
    """Return a bound's part of the derivative, from the samples' `depth` inside it.

    A thick layer has little noise, but blurs a yield that changes close to the bound. So the layer is halved until
    it agrees with all thinner ones (Lepski's rule).
    """
    thickness = min(5 * float(depth.std()) * len(depth) ** -0.2, width) or 1.0
    rows, share = np.arange(len(depth)), accepted.mean()
    ladder: list[_Layer] = []
    while len(ladder) < 8:
        rows = rows[depth[rows] < thickness]
        if ladder and len(rows) < _LEAST_IN_LAYER:
            break
        t = depth[rows] / thickness
        weight = layer_weights(t, thickness, inward, gradient[rows])
        # Taking the trend across the layer out of the verdicts cancels most of the rest.
        trend, at_bound, variance = _logistic_trend(t, accepted[rows])
        residual = (accepted[rows] - trend) * weight
        doubt = max(variance * weight.sum() ** 2 - residual @ residual, 0) + weight @ weight / max(len(rows), 1)
        ladder.append(_Layer(rows, residual + (at_bound - share) * weight, float(doubt)))
        thickness /= 2

    sums = np.array([layer.terms.sum() for layer in ladder])
    noise = np.sqrt([layer.terms @ layer.terms + layer.doubt for layer in ladder])
    return next(layer for k, layer in enumerate(ladder) if np.all(np.abs(sums[k:] - sums[k]) <= 2 * noise[k:]))


def _logistic_trend(t: np.ndarray, accepted: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Fit a logistic curve to the verdicts; return its values at t in [0, 1), that at 0, and its variance."""
    bins = np.minimum((t * _BINS).astype(int), _BINS - 1)
    trials, passes = np.bincount(bins, minlength=_BINS), np.bincount(bins, accepted, minlength=_BINS)
    basis = np.column_stack([np.ones(_BINS), (np.arange(_BINS) + 0.5) / _BINS])
    prior, coefficients = np.eye(2) / 30**2, np.zeros(2)  # keeps a sharp step finite
    for _ in range(40):
        curve = (1 + np.tanh(basis @ coefficients / 2)) / 2
        covariance = np.linalg.inv(basis.T * (trials * curve * (1 - curve)) @ basis + prior)
        step = covariance @ (basis.T @ (passes - trials * curve) - prior @ coefficients)
        coefficients += step
        if np.abs(step).max() < 1e-3:
            break
    at_bound = (1 + math.tanh(coefficients[0] / 2)) / 2
    return curve[bins], at_bound, (at_bound * (1 - at_bound)) ** 2 * covariance[0, 0]
