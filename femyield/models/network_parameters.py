"""Conversions to single-ended S-parameters, and between reference impedances. Matrices are (frequencies, N, N)."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from femyield.support.errors import InputError

_DRIVEN_BY_CURRENT = {"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}
"""For each port, 1 if the matrix takes its current and gives its voltage, and -1 if the reverse."""


def to_s(matrices: np.ndarray, kind: str, ohms: np.ndarray | None) -> np.ndarray:
    """Return S from Z, Y, H or G parameters and each port's reference, which is None if they are normalised to it."""
    ports = matrices.shape[-1]
    if kind in "hg" and ports != 2:
        raise InputError(f"{kind.upper()}-parameters are for two ports, not {ports}")
    signs = np.broadcast_to(_DRIVEN_BY_CURRENT[kind], ports)
    if ohms is not None:
        scales = ohms ** (-signs / 2)
        matrices = scales[..., :, None] * matrices * scales[..., None, :]
    return signs[:, None] * np.linalg.solve(matrices + np.eye(ports), matrices - np.eye(ports))


def mixed_modes(order: Sequence[str], ports: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the modes' waves in terms of the ports', and each mode's reference over its ports'.

    `order` has an entry for each row of the matrix, such as D1,2 or C1,2 or S3.
    """
    waves, factors = np.zeros((len(order), ports)), np.ones(len(order))
    for row, entry in enumerate(order):
        match = re.fullmatch(r"s(\d{1,4})|([dc])(\d{1,4}),(\d{1,4})", entry)
        named = [int(port) - 1 for port in match.group(1, 3, 4) if port] if match else [-1]
        if match is None or not 0 <= min(named) <= max(named) < ports:
            raise InputError(f"'{entry[:20].upper()}' is no mode of {ports} ports, such as D1,2 or C1,2 or S3")
        waves[row, named], factors[row] = {None: ([1], 1), "d": ([1, -1], 2), "c": ([1, 1], 0.5)}[match[2]]
    waves /= np.linalg.norm(waves, axis=1, keepdims=True)
    if len(order) != ports or not np.allclose(waves @ waves.T, np.eye(ports)):
        raise InputError("it must name each port once: alone, or in a pair that has both its D and its C")
    return waves, factors


def renormalised(s: np.ndarray, old: np.ndarray, new: np.ndarray, waves: str = "traveling") -> np.ndarray:
    """Return S against the real impedances `new`, by port, from S against `old`, by frequency and port.

    Where `old` is complex, `waves` says what S relates: "power", "pseudo" or "traveling" waves.
    """
    old = old.astype(complex)[..., None]
    # a = k (V + Z I) and b = k (V - Z' I), for one incident wave in each column.
    outgoing = old.conj() if waves == "power" else old
    k = {"power": old.real**-0.5, "pseudo": old.real**0.5 / abs(old), "traveling": old**-0.5}[waves]
    incident = np.eye(s.shape[-1])
    current = (incident - s) / (k * (old + outgoing))
    voltage = (outgoing * incident + old * s) / (k * (old + outgoing))
    a, b = ((voltage + sign * new[:, None] * current) / np.sqrt(new[:, None]) for sign in (1, -1))
    return np.linalg.solve(a.mT, b.mT).mT
