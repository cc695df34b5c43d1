"""The mesh of each design of a finite-element model: the nominal one morphed, or a new one where that fails."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from femyield.fem.inputs import FemSettings
from femyield.fem.layout import Layout
from femyield.fem.solvers.memory import require_memory
from femyield.geometry.builder import Source
from femyield.geometry.gmsh_access import gmsh_model
from femyield.geometry.mesh import Mesh
from femyield.geometry.meshing import generate
from femyield.geometry.morphing import Morphing, outline, require_sound
from femyield.geometry.reading import from_file, groups
from femyield.geometry.sizing import Sizes
from femyield.support.errors import InputError, suggestion

CELLS_PER_WAVELENGTH = {1: 24, 2: 8, 3: 5, 4: 3.5}
CELLS_ACROSS = {1: 16, 2: 8, 3: 6, 4: 5}
"""At least so many along the diagonal of a device that is small against the wavelength."""
UNKNOWNS_PER_CUBE = {1: 5, 2: 28, 3: 85, 4: 190}
"""What gmsh puts into a cube whose side is the cell size."""
MOST_WAVELENGTHS = 200


class Meshes:
    """`wavelengths` has the shortest one in each material, in the length unit."""

    def __init__(
        self, source: Source, settings: FemSettings, nominal: Mapping[str, float], wavelengths: Mapping[str, float]
    ) -> None:
        self._source, self._settings, self._wavelengths = source, settings, wavelengths
        self._nominal = self.shaping(nominal)
        self._morphing: Morphing | None = None
        if source.meshed:
            if settings.mesh_size is not None or settings.refine != 1:
                key = "model.refine" if settings.mesh_size is None else "model.mesh_size"
                raise InputError(
                    f"{source.path.name} is a finished mesh, and cannot be refined: give the geometry", key
                )
            self.nominal = from_file(source.local())
            self._check_size(self.nominal.size)
            return
        with gmsh_model() as gmsh:
            source.build(gmsh, self._nominal)
            self._morphing = self._generate(gmsh)
        self.nominal = self._morphing.mesh

    def shaping(self, parameters: Mapping[str, float]) -> dict[str, float]:
        """The parameters that the geometry reads."""
        return {name: float(value) for name, value in parameters.items() if self._source.reads(name)}

    def morphed(self, parameters: Mapping[str, float], checked: bool = True) -> Mesh:
        """The nominal mesh on another design. Raises `MorphError` if it cannot follow."""
        shaping = self.shaping(parameters)
        if self._morphing is None or shaping == self._nominal:
            return self.nominal
        with gmsh_model() as gmsh:
            self._source.build(gmsh, shaping)
            moved = self._morphing.morph(gmsh)
        if checked:
            require_sound(moved, self.nominal)
        return moved

    def anew(self, parameters: Mapping[str, float]) -> Mesh:
        with gmsh_model() as gmsh:
            self._source.build(gmsh, self.shaping(parameters))
            return self._generate(gmsh).mesh

    def moves(self, name: str, values: list[float]) -> bool:
        """Whether the geometry differs from the nominal one at any of these values of a parameter."""
        if name not in self._nominal:
            return False
        outlines = []
        for value in (self._nominal[name], *values):
            try:
                with gmsh_model() as gmsh:
                    self._source.build(gmsh, self._nominal | {name: value})
                    outlines.append(outline(gmsh))
            except InputError as error:
                if error.key == f"parameters.{name}":
                    raise
                return True  # so far that it breaks
            first, last = outlines[0], outlines[-1]
            if first.shape != last.shape or np.abs(first - last).max() > 1e-10 * self.nominal.size:
                return True
        return False

    def _generate(self, gmsh: Any) -> Morphing:
        mesh, number = generate(gmsh, self._sizes(gmsh), lambda draft: Layout.of(draft, self._settings).conducting)
        return Morphing(gmsh, mesh, number, [port.name for port in self._settings.ports])

    def _sizes(self, gmsh: Any) -> Sizes:
        settings, order = self._settings, self._settings.order
        size = float(np.linalg.norm(np.ptp(outline(gmsh), axis=0)))
        self._check_size(size)
        if isinstance(settings.mesh_size, int | float):
            largest, regions = settings.mesh_size, {}
        else:
            # The phase error adds up along the way, and falls as the cell size to the power of twice the order.
            longer = max(1, size / min(self._wavelengths.values()) / 3) ** (0.5 / order)
            regions = {name: value / CELLS_PER_WAVELENGTH[order] / longer for name, value in self._wavelengths.items()}
            largest = min(size / CELLS_ACROSS[order], max(regions.values()))
            regions = {name: min(value, largest) for name, value in regions.items()}
            known = [name for dimension in (1, 2, 3) for name in groups(gmsh, dimension)]
            for name, value in (settings.mesh_size or {}).items():
                if name not in known:
                    cause = f"the geometry has no physical group '{name}': {suggestion(name, known)}"
                    raise InputError(cause, f"model.mesh_size.{name}")
                regions[name] = min(value, regions.get(name, largest))
        return Sizes(largest, regions, settings.refine, self._check_cubes)

    def _check_size(self, size: float) -> None:
        if (count := size / max(self._wavelengths.values())) > MOST_WAVELENGTHS:
            raise InputError(
                f"the device is {size * self._settings.metres:.3g} m across, or {count:,.0f} wavelengths, far more "
                "than finite elements can solve: is the length unit right, and the frequency unit?",
                "units.length",
            )

    def _check_cubes(self, cubes: float) -> None:
        require_memory(int(cubes * UNKNOWNS_PER_CUBE[self._settings.order]), self._settings)
