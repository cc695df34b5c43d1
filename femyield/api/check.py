"""`check`: what a run will solve, and what would go wrong in it, before any solve is paid for."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from femyield.api.preflight import preflight
from femyield.evaluation.progress import Progress
from femyield.geometry.morphing import MorphError
from femyield.models.finite_elements.fem_model import FemModel
from femyield.study.loading import load_study
from femyield.study.study import Study
from femyield.support.errors import InputError


@dataclass(frozen=True)
class Region:
    name: str
    kind: str
    """"volume", a boundary's type, or "unused" for a named inner surface that has no condition."""
    elements: int
    """Tetrahedra or triangles."""
    default: bool = False
    """Whether it is an electric wall only because the study does not name it."""


@dataclass(frozen=True)
class PortMode:
    """A port's mode at one frequency, in Hz."""

    port: str
    mode: str
    frequency: float
    beta: float
    """In rad/m."""
    impedance: float
    """In ohms: a line's characteristic impedance, a hollow guide's wave impedance, or a lumped port's own."""
    cutoff: float | None
    next_cutoff: float | None
    """That of the second mode. Both are known for a uniform filling."""


@dataclass(frozen=True)
class Checkup:
    """What `check` found. A study without a geometry leaves the figures of the mesh empty."""

    title: str
    parameters: tuple[str, ...]
    checks: int
    method: str
    regions: tuple[Region, ...] = ()
    modes: tuple[PortMode, ...] = ()
    size: tuple[float, ...] = ()
    """The bounding box, in the length unit."""
    wavelengths: float | None = None
    """Its diagonal over the shortest wavelength."""
    unknowns: int | None = None
    memory: int | None = None
    """In bytes, for each worker."""
    extremes: int = 0
    """How many designs at the ends of the tolerances were tried. The warnings name those that failed."""
    warnings: tuple[str, ...] = ()


def check(study: Study | str | os.PathLike[str], *, progress: bool = True) -> Checkup:
    """Validate and mesh a study, and morph the mesh to the ends of the tolerances. Bad input raises `InputError`.

    Parameters
    ----------
    study : str, path or Study
        A study file, or the name of a built-in study.
    progress : bool
        Whether to show the progress on the standard error.

    Returns
    -------
    Checkup
        The regions, the ports' modes, the mesh's size and any warnings.

    Examples
    --------
    >>> found = femyield.check("waveguide")
    >>> names = [region.name for region in found.regions]
    """
    study = study if isinstance(study, Study) else load_study(study)
    found = Checkup(study.title, study.space.names, len(study.checks), study.estimator.method, warnings=study.warnings)
    with study.blamed(), Progress(progress) as display:
        preflight(study)
        model = study.model()
        if not isinstance(model, FemModel):
            return found
        display.stage("meshing")
        model.prepare()
        display.stage("morphing to the ends of the tolerances")
        extremes = dict(_extremes(study)) if model.source.parametric else {}
        troubles: dict[str | None, list[str]] = {}
        for label, design in extremes.items():
            troubles.setdefault(_trouble(model, design), []).append(label)
        mesh, regions = model.meshes.nominal, tuple(_regions(model))
        unused = [
            f"The inner surface '{region.name}' has no effect: if it is metal, name it under model.boundaries."
            for region in regions
            if region.kind == "unused"
        ]
        return replace(
            found,
            regions=regions,
            modes=tuple(_modes(model)),
            size=tuple(np.ptp(mesh.points, axis=0).tolist()),
            wavelengths=mesh.size / min(model.wavelengths.values()),
            unknowns=model.unknowns,
            memory=model.memory(),
            extremes=len(extremes),
            warnings=(
                *study.warnings,
                *model.tolerance_warnings,
                *model.warnings,
                *unused,
                *(f"At {', at '.join(at)}: {what}." for what, at in troubles.items() if what),
            ),
        )


def _regions(model: FemModel) -> Iterator[Region]:
    mesh, layout, settings = model.meshes.nominal, model.solver.layout, model.settings
    for name, count in zip(settings.materials, np.bincount(layout.material).tolist(), strict=True):
        yield Region(name, "volume", count)
    for port, faces in zip(settings.ports, layout.ports, strict=True):
        yield Region(port.name, f"{port.type} port", len(faces))
    for name, faces in layout.boundaries.items():
        yield Region(name, settings.boundaries[name].type, len(faces))
    unnamed = layout.default.copy()
    for name, faces in mesh.surfaces.items():
        faces = faces[faces >= 0]
        if count := int(layout.default[faces].sum()):
            yield Region(name, "pec", count, default=True)
            unnamed[faces] = False
        elif not layout.named[faces].any():
            yield Region(name, "unused", len(faces))
    if unnamed.any():
        yield Region("(other outer faces)", "pec", int(unnamed.sum()), default=True)


def _modes(model: FemModel) -> Iterator[PortMode]:
    band = np.unique(model.frequencies[[0, -1]])
    found = model.solver.ports.modes(model.meshes.nominal, model.solver.media(model.nominal, band))
    for port, modes in zip(model.settings.ports, found, strict=True):
        for index, frequency in enumerate(band.tolist()):
            beta = float(modes.beta[index].real) / model.settings.metres if frequency else 0.0
            cutoffs = (None, None) if modes.cutoffs is None else modes.cutoffs[index].tolist()
            yield PortMode(port.name, modes.kind, frequency, beta, float(modes.impedance[index].real), *cutoffs)


def _extremes(study: Study) -> Iterator[tuple[str, dict[str, float]]]:
    """Each parameter alone at each of its ends, and all of them at once."""
    space = study.space
    for word, ends in zip(("least", "greatest"), space.extremes(), strict=True):
        for name, value, sigmas in zip(space.names, ends.tolist(), (ends - space.nominal) / space.scales, strict=True):
            yield f"{name} = {value:.6g} ({sigmas:+.3g} std)", space.design(space.nominal) | {name: value}
        if len(ends) > 1:
            yield f"every parameter's {word} value", space.design(ends)


def _trouble(model: FemModel, design: dict[str, float]) -> str | None:
    try:
        media = model.solver.media(design, np.unique(model.frequencies[[0, -1]]))
        model.solver.ports.modes(model.meshes.morphed(design), media)
    except MorphError as reason:
        return f"the geometry would be meshed again, which adds noise to S, because {reason}"
    except InputError as error:
        return f"a solve would fail: {error.cause}"
    return None
