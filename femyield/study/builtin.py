"""The studies that ship with femyield."""

from __future__ import annotations

import os
from pathlib import Path

from femyield.support.errors import InputError, suggestion

_PACKAGE = Path(__file__).resolve().parents[1]


def builtin_studies() -> dict[str, Path]:
    """Return their files by name. A wheel holds `examples/` inside the package, and a checkout beside it."""
    root = _PACKAGE / "builtin" if (_PACKAGE / "builtin").is_dir() else _PACKAGE.parent
    return {path.stem: path for path in sorted((root / "examples").glob("*.toml"))}


def find_study(name: str) -> Path:
    """Return the file of that path, or else the built-in study of that name."""
    path, builtin = Path(name), builtin_studies()
    if os.path.isfile(path):
        return path
    if name in builtin:
        return builtin[name]
    if os.path.isdir(path):
        inside = [str(file) for file in sorted(path.glob("*.toml"))]
        raise InputError("is a folder, not a study file" + (f"; try {', '.join(inside)}" if inside else ""), file=name)
    beside = [str(file) for file in path.parent.glob("*.toml")] if os.path.isdir(path.parent) else []
    raise InputError(f"there is no such file or built-in study; {suggestion(name, [*beside, *builtin])}", file=name)
