"""From S in the ports' own modes to S at the planes and impedances that the study asks for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femyield.fem.inputs import Port
from femyield.fem.ports.modes import Modes


def referred(s: np.ndarray, ports: Sequence[Port], modes: Sequence[Modes]) -> tuple[np.ndarray, np.ndarray]:
    """S, and the ohms that it refers to: each plane is shifted along its line, and then the impedance is changed."""
    advance = np.column_stack([np.exp(1j * mode.beta * port.shift) for port, mode in zip(ports, modes, strict=True)])
    s = s * advance[:, :, None] * advance[:, None, :]
    own = np.column_stack([mode.impedance for mode in modes])
    asked = np.array([port.impedance or np.nan for port in ports])
    new = np.where(np.isnan(asked), own, asked)
    # The new waves are a' = p (a − Γ b) and b' = p (b − Γ a). No impedance matrix enters, so a through line is regular.
    unit = np.eye(len(ports))
    gamma, p = ((new - own) / (new + own))[:, :, None], (new + own) / (2 * np.sqrt(new * own))
    return p[:, :, None] * (s - gamma * unit) @ np.linalg.inv(unit - gamma * s) / p[:, None, :], new
