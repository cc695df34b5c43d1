"""A geometry's files, and building one design of it in gmsh."""

from __future__ import annotations

import os
import re
import runpy
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from femyield import limits
from femyield.bundle import Bundle, with_imports
from femyield.errors import InputError, suggestion
from femyield.files import read_bytes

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
        self.bundle = Bundle.of(Path(os.path.commonpath([path.parent for path in paths])), paths)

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
        """The main file where it was read, or a copy if it has changed since or this is another machine."""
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
        # An exception from inside gmsh's parser would leave it in mid-file for the next script, so read its log.
        gmsh.option.setNumber("General.AbortOnError", 0)
        gmsh.logger.start()
        try:
            gmsh.merge(str(self.local()))
        except Exception as error:  # noqa: BLE001 (gmsh raises the base class)
            errors = [str(error)]
        else:
            errors = []
        finally:
            log = gmsh.logger.get()
            gmsh.logger.stop()
            gmsh.option.setNumber("General.AbortOnError", 2)
        errors = [line.removeprefix("Error: ") for line in log if line.startswith("Error")] + errors
        if errors:
            located = next((line for line in errors if ", line " in line), f"'{self.path}'")
            raise InputError(f"gmsh: {located}" + ("" if located == errors[0] else f": {errors[0]}"), KEY)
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
        solids = model.occ.importShapes(str(self.local()), highestDimOnly=False)
        model.occ.synchronize()
        shapes = [entity for entity in model.getEntities() if entity[0] >= 2]
        labels = [model.getEntityName(*entity).rpartition("/")[2] for entity in shapes]
        if self.suffix != ".brep" and self.metres != 1e-3:  # STEP carries its unit, and arrives in mm
            model.occ.dilate(solids, 0, 0, 0, *[1e-3 / self.metres] * 3)
        pieces = model.occ.fragment(shapes, [])[1]
        model.occ.synchronize()
        groups: dict[tuple[int, str], set[int]] = {}
        for (dimension, tag), label, parts in zip(shapes, labels, pieces, strict=True):
            number = f"{'volume' if dimension == 3 else 'surface'}{tag}"
            for name in {number} if not label or label.startswith("Open CASCADE") else {number, label}:
                groups.setdefault((dimension, name), set()).update(part for _, part in parts)
        for (dimension, name), tags in sorted(groups.items()):
            model.addPhysicalGroup(dimension, sorted(tags), name=name)


def _named_in(script: Path) -> list[Path]:
    """The files whose names a script quotes, apart from those that it writes."""
    if script.suffix.lower() not in (".geo", ".py"):
        return []
    text = read_bytes(script, limits.MODEL_FILE_BYTES).decode(errors="replace")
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
