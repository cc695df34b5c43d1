"""Access to gmsh, which is one global state for each process."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from femyield.support.errors import InputError, RunError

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


@contextmanager
def logged(gmsh: Any, path: Path | None = None) -> Iterator[None]:
    """For reading the file at `path`, and for meshing: the first error is raised only once gmsh has finished.

    An exception from inside would leave its parser in mid-file, or its mesher locked, for the rest of the process.
    """
    gmsh.option.setNumber("General.AbortOnError", 0)
    gmsh.logger.start()
    try:
        yield
    finally:
        errors = [line.removeprefix("Error: ") for line in gmsh.logger.get() if line.startswith("Error")]
        gmsh.logger.stop()
        gmsh.option.setNumber("General.AbortOnError", 2)
        if errors and path is None:
            cause = f"gmsh cannot mesh it ({errors[0]}): look for surfaces that cross, and for volumes that touch or "
            raise InputError(f"{cause}overlap without sharing nodes, which BooleanFragments mends", "model.geometry")
        if errors:
            located = next((line for line in errors if ", line " in line), f"'{path}'")
            raise InputError(f"gmsh: {located}" + ("" if located == errors[0] else f": {errors[0]}"), "model.geometry")
