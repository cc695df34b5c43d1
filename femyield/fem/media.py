"""The materials and walls of one design, as numbers at each frequency."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from femyield.fem.inputs import Boundary, FemSettings, Quantity
from femyield.support.constants import FREE_SPACE, SPEED_OF_LIGHT
from femyield.support.errors import InputError


@dataclass(frozen=True)
class Media:
    frequencies: np.ndarray
    k: np.ndarray
    """ω/c, in radians for each length unit."""
    eps: np.ndarray
    """Complex εr with all electric loss, (frequencies, materials)."""
    mu: np.ndarray
    admittances: Mapping[str, np.ndarray]
    """Of each metal or impedance boundary, over that of free space."""

    @classmethod
    def of(cls, settings: FemSettings, parameters: Mapping[str, float], frequencies: np.ndarray) -> Media:
        """Frequencies are in Hz, and above zero."""

        def values(quantity: Quantity | None, default: float, key: str, zero: bool = True) -> np.ndarray:
            if quantity is None:
                return np.full(len(frequencies), default, dtype=complex)
            at = frequencies if "f" in quantity.names else frequencies[:1]
            found = np.array([quantity({**parameters, "f": f}) for f in at.tolist()], dtype=complex)
            if (bad := ~np.isfinite(found) | (found == 0) & (not zero)).any():
                raise InputError(f"it is {found[bad][0]:g} at {in_words(at[bad][0])}", f"model.{key}")
            return np.broadcast_to(found, len(frequencies))

        k0 = 2 * np.pi * frequencies / SPEED_OF_LIGHT
        eps, mu = np.empty((2, len(frequencies), len(settings.materials)), dtype=complex)
        for index, (name, material) in enumerate(settings.materials.items()):
            key = f"materials.{name}"
            eps[:, index] = values(material.eps_r, 1, f"{key}.eps_r", zero=False)
            eps[:, index] *= 1 - 1j * values(material.tan_delta, 0, f"{key}.tan_delta")
            eps[:, index] -= 1j * values(material.conductivity, 0, f"{key}.conductivity") * FREE_SPACE / k0
            mu[:, index] = values(material.mu_r, 1, f"{key}.mu_r", zero=False)

        def ohms(name: str, wall: Boundary) -> np.ndarray:
            if wall.type == "metal":  # the skin effect: √(jωμ0/σ)
                conductivity = values(wall.conductivity, 0, f"boundaries.{name}.conductivity", zero=False)
                return np.sqrt(1j * k0 * FREE_SPACE / conductivity)
            return values(wall.impedance, 0, f"boundaries.{name}.impedance", zero=False)

        walls = {name: wall for name, wall in settings.boundaries.items() if wall.type in ("metal", "impedance")}
        admittances = {name: FREE_SPACE / ohms(name, wall) for name, wall in walls.items()}
        return cls(frequencies, k0 * settings.metres, eps, mu, admittances)

    @property
    def wavenumbers(self) -> np.ndarray:
        """|k √(εr μr)| in each material, at its largest over the frequencies."""
        return (self.k[:, None] * np.sqrt(np.abs(self.eps * self.mu))).max(axis=0)


def in_words(frequency: float) -> str:
    power = int(np.clip(np.log10(max(frequency, 1)) // 3, 0, 4))
    return f"{frequency / 1000**power:.4g} {('Hz', 'kHz', 'MHz', 'GHz', 'THz')[power]}"
