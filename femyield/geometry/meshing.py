"""Meshing gmsh's current model: a coarse draft shows where the field is singular, and the mesh is refined there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from femyield.geometry.mesh import Mesh
from femyield.geometry.morphing import outline
from femyield.geometry.reading import from_gmsh
from femyield.geometry.sizing import Sizes, curve_sizes, set_sizes
from femyield.geometry.wedges import singular_edges

OPTIONS = {
    "General.NumThreads": 1,  # the same mesh on every run
    "Mesh.Algorithm": 6,
    "Mesh.Algorithm3D": 1,
    "Mesh.ElementOrder": 1,
    "Mesh.FlexibleTransfinite": 1,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFromPoints": 1,
    "Mesh.MeshSizeMin": 0,
    "Mesh.Optimize": 1,
    "Mesh.OptimizeNetgen": 0,
    "Mesh.OptimizeThreshold": 0.4,
    "Mesh.RecombineAll": 0,
    "Mesh.SecondOrderLinear": 0,
    "Mesh.HighOrderOptimize": 0,
    "Mesh.LcIntegrationPrecision": 1e-4,
}


def generate(gmsh: Any, sizes: Sizes, conducting: Callable[[Mesh], np.ndarray]) -> tuple[Mesh, np.ndarray]:
    """The mesh, and the vertex number of each node tag. `conducting` marks the faces of a mesh that are metal."""
    for name, value in OPTIONS.items():
        gmsh.option.setNumber(name, value)
    size = float(np.linalg.norm(np.ptp(outline(gmsh), axis=0)))
    set_sizes(gmsh, replace(sizes, largest=max(sizes.largest, size / 12), regions={}), {}, 1.0)
    draft, number = _mesh(gmsh, order=1)
    curves = curve_sizes(gmsh, draft, number, singular_edges(draft, conducting(draft)), sizes.largest)
    sizes.guard(_cubes(draft, sizes))
    set_sizes(gmsh, sizes, curves, 1 / sizes.refine)
    return _mesh(gmsh, order=2)


def _cubes(draft: Mesh, sizes: Sizes) -> float:
    """A low estimate of the mesh's size: its volume in cubes of the cell size, and a layer on each refined surface."""
    volumes = np.abs(draft.determinants()) / 6
    cubes = np.maximum(volumes / sizes.largest**3, 0.1)  # where curvature or a thin layer has set the draft's size
    layers = 0.0
    for name, size in sizes.regions.items():
        if name in draft.volumes:
            cells = draft.volumes[name]
            cubes[cells] = np.maximum(cubes[cells], volumes[cells] / size**3)
        elif name in draft.surfaces:
            layers += np.linalg.norm(draft.normals(draft.surfaces[name]), axis=1).sum() / size**2
    return float(cubes.sum() * sizes.refine**3 + layers * sizes.refine**2)


def _mesh(gmsh: Any, order: int) -> tuple[Mesh, np.ndarray]:
    gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(3)
    if order == 2:
        gmsh.model.mesh.setOrder(2)
    return from_gmsh(gmsh)
