"""`min_deg` and `max_deg`: the phase, in a window that runs upwards from the first to the second."""

from __future__ import annotations

import numpy as np

from femyield.problem.specifications.limit_kind import Limit, along
from femyield.problem.specifications.quantity import Quantity
from femyield.support.errors import InputError


class Phase(Limit):
    """The value is exp(phase), in radians from the window's middle: it jumps only on the far side of the circle."""

    keys = "min_deg", "max_deg"
    allowed = -1e6, 1e6
    label, unit = "phase of {}", "°"

    @property
    def window(self) -> tuple[float, float]:
        low = -180.0 if self.low is None else float(along(self.low, 0))
        high = 180.0 if self.high is None else float(along(self.high, 0))
        return low, high if high >= low else low + (high - low) % 360

    def magnitude(self, level: np.ndarray) -> np.ndarray:
        return np.exp(np.radians(level - sum(self.window) / 2))

    def level(self, magnitude: np.ndarray) -> np.ndarray:
        return np.degrees(np.log(np.maximum(magnitude, np.exp(-np.pi)))) + sum(self.window) / 2

    def value(self, q: np.ndarray, log_slope: np.ndarray) -> np.ndarray:
        return np.exp(np.angle(q * np.exp(-1j * np.radians(sum(self.window) / 2))))

    def error(self, q: np.ndarray, log_slope: np.ndarray, error: np.ndarray) -> np.ndarray:
        return self.value(q, log_slope) * np.minimum(error / (np.abs(q) + 1e-30), np.pi)

    def check(self, quantity: Quantity) -> str | None:
        for key, level, other in ("min_deg", self.low, self.high), ("max_deg", self.high, self.low):
            if level is not None and other is None and abs(along(level, 0)) > 180:
                raise InputError("alone, it must lie between -180 and 180: give both min_deg and max_deg", key)
        super().check(quantity)
        low, high = self.window
        if high - low >= 360:
            return f"no device can break a window of phase from {low:g}° to {high:g}°, which is the whole circle"
        if self.high not in (None, high) and high - low > 180:
            return (
                f"the window of phase runs upwards from {low:g}° to {self.high:g}°, over {high - low:g}° in all: "
                "min_deg and max_deg were probably meant the other way round"
            )
        return None
