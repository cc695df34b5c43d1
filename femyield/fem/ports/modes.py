"""Wave ports and lumped ports: the load that a unit of each port's mode puts on the system.

The load is g_i = ∫ (h × n) · v_i, with the mode's own magnetic field and ∫ e × h · n = 1. So gᵀx is the mode's voltage.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femyield.fem.inputs import Port
from femyield.fem.media import Media, in_words
from femyield.fem.ports.section import Eigenmode, Section
from femyield.geometry.mesh import Mesh
from femyield.geometry.wedges import components
from femyield.support.constants import FREE_SPACE
from femyield.support.errors import InputError

UP = np.array([0.37, 0.92, 0.13])
"""Mostly +y, then +x, then +z: no drawing is likely to have a field at right angles to it."""
QUASI_STATIC = 2e-3
"""Below this electrical width, in radians, a line's β² drowns in rounding and its static fields are the more exact."""


@dataclass(frozen=True)
class Modes:
    """One port's mode at each frequency."""

    kind: str
    loads: np.ndarray
    """(frequencies, the section's functions)."""
    beta: np.ndarray
    """Complex, in radians for each length unit; 0 for a lumped port."""
    impedance: np.ndarray
    """In ohms: a line's by power and current, a hollow guide's wave impedance, or a lumped port's own."""
    cutoffs: np.ndarray | None = None
    """Of this mode and the next, in Hz, if one material fills the port: (frequencies, 2)."""


def signal_conductor(mesh: Mesh, section: Section, conducting: np.ndarray, port: Port) -> int | None:
    """The conductor on which a line's current counts as positive; None for a hollow guide.

    It is the one with less metal in the whole device, else with the shorter outline, else the one further up.
    """
    count = section.conductor.max() + 1
    if port.type == "lumped" and count != 2:
        raise _error(port, f"touches {count} conductor(s): a lumped port must span the gap between exactly two")
    if count > 2:
        raise _error(
            port,
            f"has {count} separate conductors, so a second mode propagates at every frequency: "
            "give each line its own port, or join the grounds by metal on the port's rim",
        )
    if count < 2:
        if len(section.free) < 2:
            raise _error(port, "has too few triangles to carry a mode: refine the mesh")
        return None
    topology, faces = mesh.topology, np.flatnonzero(conducting)
    body = components(topology.vertices, topology.edges[topology.edges_of(faces)])
    areas = np.bincount(body[topology.faces[faces, 0]], np.linalg.norm(mesh.normals(faces), axis=1), len(body))
    ends = section.ends[section.walls]
    lengths = np.linalg.norm(section.points[ends[:, 0]] - section.points[ends[:, 1]], axis=1)
    members = [section.conductor == c for c in (0, 1)]
    metal = [areas[np.unique(body[section.vertices[m]])].sum() for m in members]
    for sizes in (metal, np.bincount(section.conductor[ends[:, 0]], lengths).tolist()):
        if min(sizes) < 0.9 * max(sizes):
            return int(np.argmin(sizes))
    return int(np.argmax([section.points[m].mean(axis=0) @ UP for m in members]))


class PortModes:
    """A port on one cross-section. It keeps what it has solved, for the designs that leave the port as it is."""

    def __init__(self, port: Port, section: Section, signal: int | None) -> None:
        self.port, self.section, self.signal = port, section, signal
        self._solved: dict[bytes, tuple[np.ndarray, complex, complex]] = {}

    def modes(self, media: Media) -> Modes:
        k, eps, mu = media.k, media.eps[:, self.section.materials], media.mu[:, self.section.materials]
        scale = FREE_SPACE * self.port.impedance_scale
        if self.port.type == "lumped":
            ohms = np.full(len(k), self.port.impedance or 50.0, dtype=complex)
            return Modes("lumped", np.outer(np.sqrt(scale / ohms), self._static[0]), np.zeros(len(k)), ohms)
        if (eps == eps[:, :1]).all() and (mu == mu[:, :1]).all():
            modes = self._uniform(media, eps[:, 0], mu[:, 0])
        else:
            solved = [self._layered(*row) for row in zip(media.frequencies, k, eps, mu, strict=True)]
            loads, beta, impedance = (np.array(column) for column in zip(*solved, strict=True))
            modes = Modes("hybrid" if self.signal is None else "quasi-TEM", loads, beta, impedance)
        return replace(modes, impedance=modes.impedance * scale)

    @cached_property
    def _static(self) -> tuple[np.ndarray, complex]:
        assert self.signal is not None
        return self.section.static(self.section.ones, self.signal)

    @cached_property
    def _hollow(self) -> tuple[bool, np.ndarray]:
        """Whether a uniform guide's mode is TM, and its load where the wave impedance is 1."""
        mode, mass = self.section.empty_mode, self.section.mass(self.section.ones)
        field = (mode.e / self._polarity(mode.e)).real
        divergence = abs(mode.u @ self.section.scalar_mass(self.section.ones) @ mode.u / (mode.e @ mass @ mode.e))
        return divergence > abs(mode.beta_squared) / 2, mass @ field / np.sqrt(field @ mass @ field)

    def _uniform(self, media: Media, eps: np.ndarray, mu: np.ndarray) -> Modes:
        k, f, mode = media.k, media.frequencies, self.section.empty_mode
        squared = k**2 * eps * mu
        least = np.abs([mode.beta_squared if self.signal is None else 0, mode.next_beta_squared])  # k_c²
        cutoffs = f[:, None] * np.sqrt(least / np.abs(squared.real[:, None]))
        if self.signal is None and (low := squared.real <= least[0]).any():
            raise self._evanescent(f[low][0], f" of {in_words(cutoffs[low][0, 0])}")
        if (high := squared.real > least[1]).any():
            raise self._overmoded(f[high][0], f" of {in_words(cutoffs[high][0, 1])}")
        beta = np.sqrt(squared - least[0])
        if self.signal is not None:
            kind, load, impedance = "TEM", self._static[0], k * mu / beta / self._static[1]
        elif self._hollow[0]:
            kind, load, impedance = "TM", self._hollow[1], beta / (k * eps)
        else:
            kind, load, impedance = "TE", self._hollow[1], k * mu / beta
        return Modes(kind, np.outer(1 / np.sqrt(impedance), load), beta, impedance, cutoffs)

    def _layered(self, f: float, k: float, eps: np.ndarray, mu: np.ndarray) -> tuple[np.ndarray, complex, complex]:
        key = np.concatenate([[k], eps, mu]).tobytes()
        if key not in self._solved:
            if len(self._solved) > 1000:
                self._solved.clear()
            section = self.section
            if self.signal is not None and k * np.sqrt(np.abs(eps * mu).max()) * section.width < QUASI_STATIC:
                capacitance = section.static(eps, self.signal)[1]
                load, reluctance = section.static(1 / mu, self.signal)
                impedance = 1 / np.sqrt(capacitance * reluctance)
                self._solved[key] = load / np.sqrt(impedance), k * np.sqrt(capacitance / reluctance), impedance
            else:
                mode = section.eigenmode(k, eps, mu)
                if mode.beta_squared.real <= 0:
                    raise self._evanescent(f, "")
                if mode.next_beta_squared.real > 0:
                    raise self._overmoded(f, "")
                self._solved[key] = self._normalised(mode, k, eps, mu)
        return self._solved[key]

    def _normalised(
        self, mode: Eigenmode, k: float, eps: np.ndarray, mu: np.ndarray
    ) -> tuple[np.ndarray, complex, complex]:
        section, beta = self.section, np.sqrt(complex(mode.beta_squared))
        load = section.mass(1 / mu) @ (beta**2 * mode.e + section.gradient @ mode.u) / (beta * k)
        if self.signal is None:
            measure = self._polarity(mode.e)
            impedance = mode.e @ section.mass(section.ones) @ mode.e / (mode.e @ load)
        else:  # Ampère's law round the conductor, less the displacement current in the ring of cells at it
            ring = section.indicator(self.signal)
            measure = ring @ (k / beta * (section.scalar_mass(eps) @ mode.u) - section.gradient.T @ load)
            impedance = mode.e @ load / measure**2
        return load / measure / np.sqrt(mode.e @ load / measure**2), beta, impedance

    def _polarity(self, field: np.ndarray) -> complex:
        """A hollow guide's mean field along `UP`, and a little of its radial one for the modes whose mean is zero."""
        section = self.section
        centred = (section.points - (section.points.min(axis=0) + section.points.max(axis=0)) / 2) / section.width
        potential = centred @ UP + 0.05 * (centred**2).sum(axis=1)
        return field @ section.mass(section.ones) @ (section.gradient[:, : len(potential)] @ potential)

    def _evanescent(self, frequency: float, cutoff: str) -> InputError:
        return _error(
            self.port,
            f"carries no wave at {in_words(frequency if frequency > 1e4 else 0)}, below its cut-off{cutoff}: raise the "
            "frequencies, check units.length and units.frequency, or name the strip of a line under model.boundaries",
        )

    def _overmoded(self, frequency: float, cutoff: str) -> InputError:
        return _error(
            self.port,
            f"has a second propagating mode at {in_words(frequency)}, above that mode's cut-off{cutoff}: lower the "
            "frequencies, make the port smaller, exclude the mode by a symmetry wall, or check units.length",
        )


def _error(port: Port, cause: str) -> InputError:
    return InputError(f"the port '{port.name}' {cause}", "model.ports")
