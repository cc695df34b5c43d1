"""A geometry's files, and building one design of it in gmsh."""

from __future__ import annotations

import hashlib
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

from femyield.errors import InputError, suggestion

KEY = "model.geometry"
SOLIDS = {".step", ".stp", ".brep"}


class Source:
    """A `.geo` file, a Python function, a CAD file or a mesh. It holds its files, so it can go to another machine."""

    def __init__(self, path: Path, function: str | None, metres: float) -> None:
        self.path, self.function, self.metres = Path(os.path.abspath(path)), function, metres
        self.suffix = self.path.suffix.lower()
        self.files: dict[Path, bytes] = {}
        try:
            self._collect(self.path)
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}", KEY) from error

    def _collect(self, path: Path) -> None:
        """Read a file and those that it names: quoted in a script, or imported from beside it."""
        content = self.files[path] = path.read_bytes()
        if path.suffix.lower() not in (".geo", ".py"):
            return
        text = content.decode(errors="replace")
        names = re.findall(r"""["']([^"'\n\0]{1,200}\.\w+)["']""", text)
        names += [f"{name}.py" for name in re.findall(r"^\s*(?:from|import)\s+(\w+)", text, re.MULTILINE)]
        written = re.findall(r"""(?:Save|write)\s*\(?\s*["']([^"'\n]+)""", text)
        for name in names:
            other = Path(os.path.abspath(path.parent / name))
            if name not in written and other not in self.files and os.path.isfile(other):
                self._collect(other)

    @property
    def parametric(self) -> bool:
        return self.suffix == ".geo" or self.function is not None

    @property
    def meshed(self) -> bool:
        """Whether the file is a finished mesh."""
        return not self.parametric and self.suffix not in SOLIDS

    @property
    def digest(self) -> str:
        return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in self.files.values())).hexdigest()

    def reads(self, name: str) -> bool:
        """Whether a parameter of this name can reach the geometry."""
        if self.suffix != ".geo":
            return self.parametric
        scripts = (content for path, content in self.files.items() if path.suffix.lower() == ".geo")
        return any(re.search(rb"\b%s\b" % re.escape(name.encode()), content) for content in scripts)

    def local(self) -> Path:
        """The main file where it was read, or a copy if it has changed since or this is another machine."""
        if all(path.is_file() and path.read_bytes() == content for path, content in self.files.items()):
            return self.path
        root = Path(os.path.commonpath([path.parent for path in self.files]))
        folder = Path(_scratch(self.digest).name)
        for path, content in self.files.items():
            copy = folder / path.relative_to(root)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
        return folder / self.path.relative_to(root)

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
            _load(path, function, self.digest)(dict(parameters))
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


@cache
def _scratch(digest: str) -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix=f"femyield-{digest[:8]}-")


@cache
def _load(path: Path, function: str, digest: str) -> Callable[[dict[str, float]], object]:
    """The user's function, read once for each content of its files."""
    sys.path.insert(0, str(path.parent))
    try:
        names = {name: value for name, value in runpy.run_path(str(path)).items() if callable(value)}
    finally:
        sys.path.remove(str(path.parent))
    if function not in names:
        raise InputError(f"{path.name} has no function '{function}': {suggestion(function, names)}", KEY)
    return names[function]
