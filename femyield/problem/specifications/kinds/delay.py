"""`min_delay_ns` and `max_delay_ns`: the group delay, τ = -d(phase)/dω."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from femyield.problem.specifications.limit_kind import Limit, along
from femyield.problem.specifications.quantity import Quantity

NS_PER_RADIAN_PER_HZ = 1e9 / (2 * np.pi)
STEP_RADIANS = 0.02
"""How far a delay at the limit may turn the phase over one step of the derivative."""
LEAST_PLAUSIBLE_NS = 1e-5
"""Light travels 3 µm in it."""


class Delay(Limit):
    """The value is exp(asinh(τ / scale)): positive for any delay, and close to linear in it about the bounds."""

    keys: ClassVar[tuple[str | None, str]] = "min_delay_ns", "max_delay_ns"
    allowed = -1e9, 1e9
    label, unit = "delay of {}", "ns"
    needs_slope = True

    @property
    def _scale(self) -> float:
        return max(abs(float(along(level or 0, 0))) for level in self.window) or 1.0

    def magnitude(self, level: np.ndarray) -> np.ndarray:
        return np.exp(np.arcsinh(level / self._scale))

    def level(self, magnitude: np.ndarray) -> np.ndarray:
        return self._scale * np.sinh(np.log(np.maximum(magnitude, 1e-12)))

    def value(self, q: np.ndarray, log_slope: np.ndarray) -> np.ndarray:
        return self.magnitude(-log_slope.imag * NS_PER_RADIAN_PER_HZ)

    def error(self, q: np.ndarray, log_slope: np.ndarray, error: np.ndarray) -> np.ndarray:
        # The error is taken to vary with frequency at most twice as fast as q does, as when a pole is misplaced,
        # or as a delay at the limit does.
        delay = -log_slope.imag * NS_PER_RADIAN_PER_HZ
        change = error / (np.abs(q) + 1e-30) * np.maximum(2 * np.abs(log_slope) * NS_PER_RADIAN_PER_HZ, self._scale)
        return self.magnitude(delay + change) - self.magnitude(delay)

    def derivative_step(self, frequency: float) -> float:
        return min(super().derivative_step(frequency), STEP_RADIANS * NS_PER_RADIAN_PER_HZ / self._scale)

    def check(self, quantity: Quantity) -> str | None:
        super().check(quantity)
        if self._scale < LEAST_PLAUSIBLE_NS:
            return f"a limit of {self._scale:g} ns looks like one in seconds: {self._scale * 1e9:g} was probably meant"
        if self.high is not None and along(self.high, 0) < 0 and not quantity.denominator:
            return f"{self.keys[1]} is negative, but a line's group delay counts as positive"
        return None
