"""The files that a user's model consists of, held in memory so that the model can travel to another machine."""

from __future__ import annotations

import ast
import hashlib
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from femyield.support import limits
from femyield.support.files import read_bytes
from femyield.support.keys import digest


@dataclass(frozen=True)
class BundledFile:
    """One file of a `Bundle`, with the path that it was read from."""

    origin: Path
    name: str
    """Its path below the bundle's folder; only its own name if it lies elsewhere."""
    content: bytes
    executable: bool


@dataclass(frozen=True)
class Bundle:
    """Files as they were when the study was loaded."""

    files: tuple[BundledFile, ...]

    @classmethod
    def of(cls, folder: Path, paths: Iterable[Path]) -> Bundle:
        return cls(
            tuple(
                BundledFile(
                    path,
                    name_in(folder, path),
                    read_bytes(path, limits.MODEL_FILE_BYTES),
                    bool(path.stat().st_mode & 0o100),
                )
                for path in dict.fromkeys(paths)
            )
        )

    @property
    def digest(self) -> str:
        """A hash of the files' names and contents. It stays the same when they move."""
        return digest(sorted((file.origin.name, hashlib.sha256(file.content).hexdigest()) for file in self.files))

    def intact(self) -> bool:
        """Return whether this machine has the files, unchanged, where they came from."""
        try:
            return all(file.origin.read_bytes() == file.content for file in self.files)
        except OSError:
            return False

    def unpack(self, folder: Path) -> None:
        for file in self.files:
            path = folder / file.name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(file.content)
            if file.executable:
                path.chmod(0o755)


def name_in(folder: Path, path: Path) -> str:
    """Return a file's path below `folder`, or only its name if it lies elsewhere."""
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name


def with_imports(source: Path) -> list[Path]:
    """Return a Python file and, in turn, the modules in its folder that it imports."""
    found = [source]
    for path in found:
        for module in _imported(path, source.parent):
            if module not in found and module.is_file():
                found.append(module)
    return found


def _imported(source: Path, search: Path) -> Iterator[Path]:
    """Yield every file that the imports in `source` could mean."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(read_bytes(source, limits.MODEL_FILE_BYTES))
    except (SyntaxError, ValueError):
        return  # running it gives the better message
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            base, modules = search, [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = source.joinpath(*[".."] * node.level).resolve() if node.level else search
            modules = [f"{node.module or ''}.{alias.name}" for alias in node.names]
        else:
            continue
        for module in modules:
            folder = base
            for part in filter(None, module.split(".")):
                yield folder / f"{part}.py"
                folder /= part
                yield folder / "__init__.py"
