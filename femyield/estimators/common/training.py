"""Designs that are drawn apart from the sample."""

from __future__ import annotations

from typing import Literal

import numpy as np

from femyield.problem.parameters import ParameterSpace

Purpose = Literal["training", "test", "search", "confirmation", "failures"]


def seed_for(purpose: Purpose, seed: int) -> int:
    """Return a seed whose draws are independent of the sample's, and of those for any other purpose."""
    return int(np.random.SeedSequence([seed, *purpose.encode()]).generate_state(1)[0])


def drawn_designs(space: ParameterSpace, size: int, seed: int, purpose: Purpose) -> np.ndarray:
    """Return designs from the parameters' own distribution, as the paper trains on."""
    return space.draw(size, seed_for(purpose, seed))
