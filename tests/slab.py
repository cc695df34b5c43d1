"""A parallel-plate line with a slab in it, which solves in a moment and has a closed form, drawn in many ways."""

import warnings

import numpy as np
from device import LIGHT, VACUUM, write_study

import femyield

GHZ = 4
GROUPS = """
Physical Volume("slab") = Volume In BoundingBox{-1, -1, 4.9, 9, 9, 5.1 + LENGTH};
air() = Volume{:}; air() -= Volume In BoundingBox{-1, -1, 4.9, 9, 9, 5.1 + LENGTH};
Physical Volume("air") = air();
Physical Surface("in") = Surface In BoundingBox{-1, -1, -0.1, 9, 9, 0.1};
Physical Surface("out") = Surface In BoundingBox{-1, -1, 9.9 + LENGTH, 9, 9, 10.1 + LENGTH};
Physical Surface("sides") = Surface In BoundingBox{-1, -1, -1, 0.1, 9, 99};
Physical Surface("sides") += Surface In BoundingBox{2.9, -1, -1, 9, 9, 99};
"""
BOXES = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 3, 2, 5}; Box(2) = {0, 0, 5 + GAP, 3, 2, LENGTH - GAP}; Box(3) = {0, 0, 5 + LENGTH, 3, 2, 5};
BooleanFragments{ Volume{:}; Delete; }{}
"""


def drawing(length="t", gap=0.0):
    """The script of a line along z, 3 by 2 mm, whose slab lies between 5 mm of air."""
    return (BOXES + GROUPS).replace("LENGTH", f"({length})").replace("GAP", f"({gap})")


def study(folder, geometry, parameters=None, eps=2.5, ghz=GHZ, **keys):
    """`geometry` is a script's text, or a file."""
    if isinstance(geometry, str):
        (folder / "line.geo").write_text(geometry, encoding="utf-8")
        geometry = folder / "line.geo"
    materials = {"air": VACUUM, "slab": {"eps_r": eps}}
    return write_study(folder, geometry, [ghz], materials, parameters, boundaries={"sides": "pmc"}, **keys)


def solve(path, **parameters):
    """Return S11 and S21, and the warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        s = femyield.solve(path, parameters, progress=False).s[0, :, 0]
    return s, "\n".join(str(warning.message) for warning in caught)


def exact(length, eps=2.5, ghz=GHZ):
    """Return S11 and S21 by line theory."""
    k = 2e6 * np.pi * ghz / LIGHT
    reflection, delay = (1 - eps**0.5) / (1 + eps**0.5), np.exp(-1j * k * eps**0.5 * length)
    inner = np.array([reflection * (1 - delay**2), delay * (1 - reflection**2)]) / (1 - (reflection * delay) ** 2)
    return inner * np.exp(-10j * k)
