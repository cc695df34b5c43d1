"""`max_vswr`: a reflection's standing-wave ratio, (1 + |q|) / (1 - |q|)."""

from __future__ import annotations

import numpy as np

from femyield.problem.specifications.limit_kind import Limit, along
from femyield.problem.specifications.quantity import Quantity
from femyield.support.errors import InputError


class Vswr(Limit):
    keys = None, "max_vswr"
    allowed = 0, 1e6
    label, unit = "VSWR of {}", ""
    on_magnitude = True

    def magnitude(self, level: np.ndarray) -> np.ndarray:
        return np.maximum((level - 1) / (level + 1), 1e-30)

    def level(self, magnitude: np.ndarray) -> np.ndarray:
        return (1 + magnitude) / np.maximum(1 - magnitude, 1e-6)

    def check(self, quantity: Quantity) -> str | None:
        if not quantity.is_reflection:
            raise InputError(f'applies to a reflection such as "S11", not to {quantity.name}', "max_vswr")
        if (most := float(along(self.high or 0, 0))) > 1:
            return None
        hint = f": if that is |{quantity.name}|, max_vswr = {self.level(np.array(most)):.3g} was probably meant"
        return f"no device can meet max_vswr = {most:g}, as a perfect match has 1{hint * (0 < most < 1)}"
