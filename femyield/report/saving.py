"""A figure as a file that the user has named."""

from __future__ import annotations

import os
from pathlib import Path

from matplotlib.figure import Figure

from femyield.report.style import rendering
from femyield.support.errors import InputError
from femyield.support.files import make_folder, replacing

FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
DPI = 150


def picture_path(path: str | os.PathLike[str]) -> Path:
    """Return the path of a picture to write. Call it before the work, as it raises `InputError` for a bad one."""
    target = Path(path)
    if target.is_dir():
        raise InputError("is a folder: name the picture's file, such as picture.png", file=str(target))
    if target.suffix.lower() not in FORMATS:
        raise InputError("a picture's name must end in .png, .pdf, .svg or .jpg", file=str(target))
    return target


def save_picture(figure: Figure, path: str | os.PathLike[str]) -> None:
    target = picture_path(path)
    make_folder(target.parent)
    with rendering(), replacing(target) as file:
        figure.savefig(file, format=target.suffix[1:].lower(), dpi=DPI)
