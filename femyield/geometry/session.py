"""Access to gmsh, which is one global state for each process."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from femyield.errors import InputError, RunError

LIBRARIES = "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libfontconfig1 libgomp1"


@contextmanager
def gmsh_model() -> Iterator[Any]:
    """The gmsh module with an empty model, removed afterwards. gmsh's errors leave as `InputError`."""
    try:
        import gmsh
    except OSError as error:
        raise RunError(
            f"gmsh lacks a system library ({error}). On Debian or Ubuntu: apt-get install {LIBRARIES}"
        ) from error
    if not gmsh.isInitialized():
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("General.AbortOnError", 2)
    others, current = gmsh.model.list(), gmsh.model.getCurrent()
    gmsh.model.add("femyield")
    gmsh.parser.clear()
    try:
        yield gmsh
    except Exception as error:
        if type(error) is not Exception:  # gmsh raises the base class itself
            raise
        raise InputError(f"gmsh: {error}", "model.geometry") from error
    finally:
        if gmsh.isInitialized():
            for _ in range(len(gmsh.model.list()) - len(others)):
                gmsh.model.remove()
            gmsh.model.setCurrent(current)
