"""The folder `cache`: what tasks have found besides S. Deleting it loses only the time to find that again."""

from __future__ import annotations

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from femyield.problem.model import Solution
from femyield.support.files import make_folder, replacing
from femyield.support.keys import array_digest, digest

LARGE_BYTES = 2**21
"""Larger files hold fields, which serve only the mesh that they lie on. Smaller ones hold a refinement's passes."""


class TaskCache:
    """One file for each solution, named by its model's fingerprint and by what was asked."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def _path(self, model: str, task: str, design: str, frequencies: np.ndarray) -> Path:
        return self._folder / f"{model[:16]}-{digest(model, task, design, array_digest(frequencies))[:24]}.npz"

    def find(self, model: str, task: str, design: str, frequencies: np.ndarray) -> Solution | None:
        with (
            suppress(OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile),
            self._path(model, task, design, frequencies).open("rb") as file,
            np.load(file, allow_pickle=False) as stored,
        ):
            arrays = dict(stored)
            s, impedances, noise, notes = (arrays.pop(name) for name in ("s", "impedances", "noise", "notes"))
            return Solution(s, impedances, float(noise), tuple(notes.tolist()), arrays)
        return None

    def add(self, model: str, task: str, design: str, frequencies: np.ndarray, solution: Solution) -> None:
        make_folder(self._folder)
        own: dict[str, Any] = {
            "s": solution.s,
            "impedances": solution.impedances,
            "noise": solution.noise,
            **solution.arrays,
        }
        with replacing(self._path(model, task, design, frequencies)) as file:
            np.savez(file, notes=np.array(solution.notes, dtype=str), **own)

    def keep_fields_of(self, model: str) -> None:
        """Delete the large files of all other models, which would else pile up with each edit of the geometry."""
        for path in self._folder.glob(f"{'[0-9a-f]' * 16}-{'[0-9a-f]' * 24}.npz"):
            with suppress(OSError):
                if not path.name.startswith(model[:16]) and path.stat().st_size > LARGE_BYTES:
                    path.unlink()
