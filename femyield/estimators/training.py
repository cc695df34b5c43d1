"""Designs that are solved before any verdict is given."""

from __future__ import annotations

from typing import Literal

import numpy as np

from femyield.problem.parameters import ParameterSpace

Purpose = Literal["training", "test", "search", "confirmation"]


def seed_for(purpose: Purpose, seed: int) -> int:
    """A seed whose draws are independent of the sample's, and of those for any other purpose."""
    return int(np.random.SeedSequence([seed, *purpose.encode()]).generate_state(1)[0])


def drawn_designs(space: ParameterSpace, size: int, seed: int, purpose: Purpose) -> np.ndarray:
    """Designs from the parameters' own distribution, as the paper trains on."""
    return space.draw(size, seed_for(purpose, seed))


def spanning_rows(x: np.ndarray, size: int) -> np.ndarray:
    """Rows of a standardised sample: the most central, then ones that together reach as many tails as they can.

    A tail is the outermost 0.4 % of the sample along a parameter, or along the sum or difference of two. That is
    where a second way to fail hides from a surrogate that has only seen the first.
    """
    x = x[:20_000]
    dimensions = x.shape[1]
    axes = np.eye(dimensions)
    first, second = np.triu_indices(min(dimensions, 24), 1)
    directions = np.vstack([axes, axes[first] + axes[second], axes[first] - axes[second]])
    worth = np.tile(np.where(np.arange(len(directions)) < dimensions, 2.0 * dimensions, 1.0), 2)
    reach = np.einsum("np,kp->nk", x, directions)
    low, high = np.quantile(reach, [0.004, 0.996], axis=0)
    tails = np.hstack([reach <= low, reach >= high])
    outer = np.flatnonzero(tails.any(axis=1))

    chosen = [int(((x - np.median(x, axis=0)) ** 2).sum(axis=1).argmin())]
    distance = np.full(len(x), np.inf)
    while len(chosen) < size:
        distance = np.minimum(distance, ((x - x[chosen[-1]]) ** 2).sum(axis=1))
        if distance.max() == 0:
            break
        worth[tails[chosen[-1]]] = 0
        gain = distance / distance.max()  # breaks ties, and spreads the rest once every tail is reached
        gain[outer] += np.einsum("nk,k->n", tails[outer], worth)
        chosen.append(int(gain.argmax()))
    return np.array(chosen)
