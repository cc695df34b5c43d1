"""The ports of one mesh, for all its designs."""

from __future__ import annotations

from femyield.fem.discretization.space import Space
from femyield.fem.inputs import FemSettings
from femyield.fem.layout import Layout
from femyield.fem.media import Media
from femyield.fem.ports.modes import Modes, PortModes, signal_conductor
from femyield.fem.ports.section import Section
from femyield.geometry.mesh import Mesh


class Ports:
    """The ports of one mesh, for all its designs."""

    def __init__(self, mesh: Mesh, space: Space, layout: Layout, settings: FemSettings) -> None:
        self._space, self._layout, self._settings = space, layout, settings
        self.nominal = []
        for index, port in enumerate(settings.ports):
            section = self._section(mesh, index)
            self.nominal.append(PortModes(port, section, signal_conductor(mesh, section, layout.conducting, port)))

    def _section(self, mesh: Mesh, index: int) -> Section:
        layout, topology = self._layout, mesh.topology
        closed = layout.electric.copy()
        kinds = ("metal",) if self._settings.ports[index].type == "lumped" else ("metal", "impedance", "absorbing")
        for name, faces in layout.boundaries.items():
            closed[faces] |= self._settings.boundaries[name].type in kinds
        faces, walls = layout.ports[index], topology.edges_of(closed)
        return Section(mesh, self._space, faces, layout.material[topology.face_cells[faces, 0]], walls)

    def modes(self, mesh: Mesh, media: Media) -> list[Modes]:
        return [
            (old if old.section.fits(mesh) else PortModes(old.port, self._section(mesh, index), old.signal)).modes(
                media
            )
            for index, old in enumerate(self.nominal)
        ]
