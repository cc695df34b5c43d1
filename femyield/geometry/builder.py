"""A geometry's files, and building one design of it in gmsh."""

from __future__ import annotations

import os
import re
import runpy
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from femyield.geometry.gmsh_access import logged
from femyield.support import limits
from femyield.support.bundle import Bundle, BundledFile, with_imports
from femyield.support.errors import InputError, suggestion
from femyield.support.files import decode, read_text

KEY = "model.geometry"
SOLIDS = {".step", ".stp", ".brep"}


class Source:
    """A `.geo` file, a Python function, a CAD file or a mesh. It holds its files, so it can go to another machine."""

    def __init__(self, path: Path, function: str | None, metres: float) -> None:
        self.path, self.function, self.metres = Path(os.path.abspath(path)), function, metres
        self.suffix = self.path.suffix.lower()
        paths = with_imports(self.path) if function else [self.path]
        for script in paths:
            paths += [named for named in dict.fromkeys(_named_in(script)) if named not in paths]
        root = Path(os.path.commonpath([path.parent for path in paths]))
        self.bundle = Bundle(tuple(map(_tidied, Bundle.of(root, paths).files)))

    @property
    def parametric(self) -> bool:
        return self.suffix == ".geo" or self.function is not None

    @property
    def meshed(self) -> bool:
        """Whether the file is a finished mesh."""
        return not self.parametric and self.suffix not in SOLIDS

    def reads(self, name: str) -> bool:
        """Whether a parameter of this name can reach the geometry."""
        if self.suffix != ".geo":
            return self.parametric
        scripts = (file.content for file in self.bundle.files if file.origin.suffix.lower() == ".geo")
        return any(re.search(rb"\b%s\b" % re.escape(name.encode()), content) for content in scripts)

    def local(self) -> Path:
        """The main file where it was read, or a copy if that differs from what is held or is not there."""
        return self.path if self.bundle.intact() else Path(_unpacked(self.bundle).name) / self.bundle.files[0].name

    def build(self, gmsh: Any, parameters: Mapping[str, float]) -> None:
        """Fill gmsh's current model with one design."""
        if self.function is not None:
            self._call(gmsh, self.function, parameters)
        elif self.suffix == ".geo":
            self._run(gmsh, parameters)
        else:
            self._import(gmsh)
        if not gmsh.model.getEntities(3):
            raise InputError(f"{self.path.name} has no volume: model the space that the field fills", KEY)

    def _run(self, gmsh: Any, parameters: Mapping[str, float]) -> None:
        for name, value in parameters.items():
            gmsh.parser.setNumber(name, [value])
        path = self.local()
        try:
            with logged(gmsh, path):
                gmsh.merge(str(path))
        except InputError as error:
            raise InputError(error.cause.replace(str(path.parent), str(self.path.parent)), KEY) from None
        for name, value in parameters.items():
            if list(gmsh.parser.getNumber(name)) != [value]:
                raise InputError(
                    f"{self.path.name} overwrites this parameter, so it moves nothing: "
                    f"declare it there as DefineConstant[ {name} = {value:g} ];",
                    f"parameters.{name}",
                )

    def _call(self, gmsh: Any, function: str, parameters: Mapping[str, float]) -> None:
        path = self.local()
        try:
            _load(path, function, self.bundle)(dict(parameters))
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
            where = f"{self.path.name}, line {lines[-1]}" if lines else self.path.name
            raise InputError(f"{where}: {type(error).__name__}: {error}", KEY) from error
        if not gmsh.isInitialized():
            raise InputError(f"{function} must leave gmsh open: remove its gmsh.finalize()", KEY)
        if gmsh.model.occ.getEntities():
            gmsh.model.occ.synchronize()
        if gmsh.model.geo.getMaxTag(0):
            gmsh.model.geo.synchronize()

    def _import(self, gmsh: Any) -> None:
        """A CAD file has no physical groups: its solids and faces are named by their labels and their numbers."""
        model = gmsh.model
        # STEP carries its unit, and arrives in mm.
        gmsh.option.setNumber("Geometry.OCCScaling", 1 if self.suffix == ".brep" else 1e-3 / self.metres)
        try:
            model.occ.importShapes(str(self.local()), highestDimOnly=False)
        finally:
            gmsh.option.setNumber("Geometry.OCCScaling", 1)
        model.occ.synchronize()
        solids = model.getEntities(3)
        sheets = [face for face in model.getEntities(2) if len(model.getAdjacencies(*face)[0]) == 0]
        shapes = solids + sheets
        labels = [model.getEntityName(*shape) for shape in shapes]
        pieces = model.occ.fragment(shapes, [])[1] if len(shapes) > 1 else [shapes]
        model.occ.synchronize()
        named = [(model.getEntityName(*entity), [entity]) for entity in model.getEntities(2)]
        named += [(f"surface{tag}", [(2, tag)]) for _, tag in model.getEntities(2)]
        named += [(f"volume{tag}", [(3, tag)]) for _, tag in model.getEntities(3)]
        groups: dict[tuple[int, str], set[int]] = {}
        for label, entities in [*named, *zip(labels, pieces, strict=False)]:
            if (name := label.rpartition("/")[2]) and not name.startswith("Open CASCADE"):
                for dimension, tag in entities:
                    groups.setdefault((dimension, name), set()).add(tag)
        for (dimension, name), tags in sorted(groups.items()):
            model.addPhysicalGroup(dimension, sorted(tags), name=name)


def _tidied(file: BundledFile) -> BundledFile:
    """A script as gmsh needs it: it stumbles on a byte-order mark, and silently drops a last line that has no end."""
    if file.origin.suffix.lower() != ".geo":
        return file
    return replace(file, content=(decode(file.content, str(file.origin)).removesuffix("\n") + "\n").encode())


def _named_in(script: Path) -> list[Path]:
    """The files whose names a script quotes, apart from those that it writes."""
    if script.suffix.lower() not in (".geo", ".py"):
        return []
    text = read_text(script, limits.MODEL_FILE_BYTES)
    written = re.findall(r"""(?:Save|write)\s*\(?\s*["']([^"'\n]+)""", text)
    names = [name for name in re.findall(r"""["']([^"'\n\0]{1,200}\.\w+)["']""", text) if name not in written]
    return [Path(os.path.abspath(script.parent / name)) for name in names if os.path.isfile(script.parent / name)]


@cache
def _unpacked(bundle: Bundle) -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory(prefix="femyield-")
    bundle.unpack(Path(folder.name))
    return folder


@cache
def _load(path: Path, function: str, bundle: Bundle) -> Callable[[dict[str, float]], object]:
    """The user's function, read once for each content of its files."""
    sys.path.insert(0, str(path.parent))
    try:
        names = {name: value for name, value in runpy.run_path(str(path)).items() if callable(value)}
    finally:
        sys.path.remove(str(path.parent))
    if function not in names:
        raise InputError(f"{path.name} has no function '{function}': {suggestion(function, names)}", KEY)
    return names[function]
