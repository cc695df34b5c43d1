"""Writing a study file anew, with its comments and layout kept."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from femyield.errors import InputError, suggestion
from femyield.files import make_folder, write_atomically
from femyield.models.command import CommandModel
from femyield.models.function import FunctionModel
from femyield.study.builtin import builtin_studies
from femyield.study.loading import load_study
from femyield.study.sources import locate, named_file, split_function
from femyield.study.study import Study


def new(name: str, folder: str | os.PathLike[str]) -> Path:
    """Copy a built-in study, and the files that it reads, into a folder. Returns the path of the study file."""
    builtin = builtin_studies()
    if name not in builtin:
        raise InputError(f"there is no built-in study '{name}'; {suggestion(name, builtin)}")
    study, folder = load_study(builtin[name]), Path(folder)
    document = _relocated(study, lambda path: path.name)
    if isinstance(study.source, FunctionModel):
        document["model"]["python"] = f"{study.source.bundle.files[0].name}:{study.source.function}"
    contents = {study.path.name: tomlkit.dumps(document).encode()} | {
        path.name: path.read_bytes() for path in _files(study)
    }
    for file in contents:
        if os.path.lexists(folder / file):
            raise InputError("is there already: choose another folder", file=str(folder / file))
    make_folder(folder)
    for file, content in contents.items():
        write_atomically(folder / file, content)
    return folder / study.path.name


def write_study(study: Study, path: Path, means: Mapping[str, float]) -> None:
    """Write the study elsewhere with other means. Bounds move with them, and its files stay where they are."""

    def spell(file: Path) -> str:
        try:
            return Path(os.path.relpath(file, path.resolve().parent)).as_posix()
        except ValueError:  # on another drive
            return file.as_posix()

    document = _relocated(study, spell)
    for name, mean in means.items():
        table = document["parameters"][name]
        if not isinstance(table, Mapping):
            document["parameters"][name] = float(mean)
            continue
        shift = mean - (table["mean"] if "mean" in table else (table["lower"] + table["upper"]) / 2)
        # A log-normal parameter's lower bound of zero cuts nothing off, and must not start to.
        floor = "log" in table.get("distribution", "").lower() and table.get("lower", 0) <= 0
        for key in {"lower", "upper"}.intersection(table) - ({"lower"} if floor else set()):
            document["parameters"][name][key] = float(f"{table[key] + shift:.14g}")
        if "mean" in table:
            document["parameters"][name]["mean"] = float(mean)
    write_atomically(path, tomlkit.dumps(document))


def _files(study: Study) -> list[Path]:
    source = study.source
    if isinstance(source, FunctionModel):
        return [file.origin for file in source.bundle.files]
    if isinstance(source, CommandModel):
        return [file.origin for bundle in (source.scripts, source.inputs, source.templates) for file in bundle.files]
    from femyield.models.fem import FemModel

    model = study.model()
    assert isinstance(model, FemModel)
    return list(model.files())


def _relocated(study: Study, spell: Callable[[Path], str]) -> Any:
    """The study's document, with each path in it as `spell` writes it."""
    document: Any = tomlkit.parse(study.text)
    model, folder, source = document["model"], study.path.parent, study.source
    if study.fem:
        function = split_function(model["geometry"])[1]
        model["geometry"] = spell(study.fem.geometry) + (f":{function}" if function else "")
    elif isinstance(source, FunctionModel) and not source.module:
        model["python"] = f"{spell(source.bundle.files[0].origin)}:{source.function}"
    for index, word in enumerate(model.get("command", ())):
        if isinstance(word, str) and not os.path.isabs(word) and (file := named_file(folder, word)):
            model["command"][index] = spell(file)
    for key in {"files", "template"}.intersection(model):
        texts = [model[key]] if isinstance(model[key], str) else model[key]
        spelt = [spell(locate(folder, text, key)) for text in texts]
        model[key] = spelt[0] if isinstance(model[key], str) else spelt
    return document
