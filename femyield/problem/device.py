"""What a result keeps of a finite-element model: a picture of the device, and the error of its mesh."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class Part:
    """A named piece of the device, as triangles."""

    name: str
    kind: Literal["volume", "port", "boundary"]
    detail: str
    """The material, the port's number or the boundary's type, for a legend."""
    triangles: np.ndarray
    """(triangles, 3 corners, 3 coordinates) in the study's length unit. A volume gives its outer faces."""


@dataclass(frozen=True)
class MeshAccuracy:
    """The estimated error that the mesh leaves in |S| at each check, found at the nominal design."""

    unknowns: int
    refined_unknowns: int
    error: np.ndarray
