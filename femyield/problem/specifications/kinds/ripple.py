"""`max_ripple_db`: the magnitude's peak-to-peak over the frequencies."""

from __future__ import annotations

from typing import Any

import numpy as np

from femyield.problem.specifications.limit_kind import Limit
from femyield.support.constants import from_db, to_db


class Ripple(Limit):
    keys = None, "max_ripple_db"
    allowed = 1e-9, 600
    label, unit = "ripple of |{}|", "dB"
    peak_to_peak = True

    def magnitude(self, level: Any) -> np.ndarray:
        return np.asarray(from_db(level))

    def level(self, magnitude: np.ndarray) -> np.ndarray:
        return to_db(np.maximum(magnitude, 1e-30))
