"""The closed form of the built-in waveguide: a slab on a line of wave impedance ωμ/β."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from femyield.errors import InputError

SPEED_OF_LIGHT = 299_792_458.0
WIDTH = 30e-3


def waveguide(parameters: Mapping[str, float], frequencies: np.ndarray) -> np.ndarray:
    """S of the TE10 wave through `offset` mm of vacuum, `length` mm of the inlay, and `offset` mm of vacuum."""
    f = np.asarray(frequencies, dtype=float)
    p3, p4 = parameters["p3"], parameters["p4"]
    eps_r = 1 + p3 + (1 - p3) / (1 + 1j * f / 5e9)
    mu_r = 1 + p4 + (2 - p4) / (1 + 1.1j * f / 20e9)

    k, cutoff = 2 * np.pi * f / SPEED_OF_LIGHT, np.pi / WIDTH
    if np.any(k <= cutoff):
        cause = f"{f.min() / 1e9:g} GHz is below the guide's cut-off, {SPEED_OF_LIGHT / WIDTH / 2e9:.3f} GHz"
        raise InputError(cause, "specs.frequencies")
    beta_vacuum = np.sqrt(k**2 - cutoff**2)
    beta_inlay = np.sqrt(k**2 * eps_r * mu_r - cutoff**2)
    step = (mu_r * beta_vacuum - beta_inlay) / (mu_r * beta_vacuum + beta_inlay)
    transit = np.exp(-1j * beta_inlay * parameters["length"] * 1e-3)
    common = np.exp(-2j * beta_vacuum * parameters["offset"] * 1e-3) / (1 - (step * transit) ** 2)
    s11, s21 = common * step * (1 - transit**2), common * transit * (1 - step**2)
    return np.moveaxis(np.array([[s11, s21], [s21, s11]]), -1, 0)
