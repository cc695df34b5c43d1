"""From S in the ports' own modes to S at the planes and impedances that the study asks for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femyield.fem.inputs import Port
from femyield.fem.ports.modes import Modes


def referral(ports: Sequence[Port], modes: Sequence[Modes]) -> tuple[np.ndarray, np.ndarray]:
    """Return each port's map from its own waves (a, b) to the new ones, (frequencies, 2, 2, ports), and the new ohms.

    Each plane is shifted along its line, and then the impedance is changed: a' = p (a − Γ b) and b' = p (b − Γ a).
    """
    advance = np.column_stack([np.exp(1j * mode.beta * port.shift) for port, mode in zip(ports, modes, strict=True)])
    own = np.column_stack([mode.impedance for mode in modes])
    asked = np.array([port.impedance or np.nan for port in ports])
    new = np.where(np.isnan(asked), own, asked)
    gamma, p = (new - own) / (new + own), (new + own) / (2 * np.sqrt(new * own))
    return np.moveaxis(p * np.array([[1 / advance, -gamma * advance], [-gamma / advance, advance]]), 2, 0), new


def referred(s: np.ndarray, maps: np.ndarray) -> np.ndarray:
    """Return S for the new waves of `referral`. No impedance matrix enters, so a through line is regular."""
    unit = np.eye(s.shape[-1])
    incident, reflected = (maps[..., wave, 0, :, None] * unit + maps[..., wave, 1, :, None] * s for wave in (0, 1))
    return reflected @ np.linalg.inv(incident)
