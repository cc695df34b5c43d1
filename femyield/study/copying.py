"""Writing a study file anew, with its comments and layout kept."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from femyield.models.command import CommandModel
from femyield.models.function import FunctionModel
from femyield.study.paths import locate, split_function
from femyield.study.study import Study
from femyield.support.files import make_folder, write_atomically


def write_study(study: Study, path: Path, means: Mapping[str, float]) -> None:
    """Write the study elsewhere with other means. Bounds move with them. Only a command's inputs are copied along."""

    def spell(file: Path) -> str:
        try:
            return Path(os.path.relpath(file, path.resolve().parent)).as_posix()
        except ValueError:  # on another drive
            return file.as_posix()

    document = relocated(study, spell)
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
    if isinstance(study.source, CommandModel):  # its program looks for them by name
        for file in (*study.source.inputs.files, *study.source.templates.files):
            make_folder((path.parent / file.name).parent)
            write_atomically(path.parent / file.name, file.content)
    write_atomically(path, tomlkit.dumps(document))


def relocated(study: Study, spell: Callable[[Path], str]) -> Any:
    """Return the study's document with each path as `spell` writes it. A command's copies keep their names."""
    document: Any = tomlkit.parse(study.text)
    model, folder, source = document["model"], study.path.parent, study.source
    if study.fem:
        function = split_function(model["geometry"])[1]
        model["geometry"] = spell(study.fem.geometry) + (f":{function}" if function else "")
    elif isinstance(source, FunctionModel):
        if not source.module:
            model["python"] = f"{spell(source.bundle.files[0].origin)}:{source.function}"
        if "files" in model:
            texts = [model["files"]] if isinstance(model["files"], str) else model["files"]
            model["files"] = [spell(locate(folder, text, "model.files")) for text in texts]
    elif isinstance(source, CommandModel):
        model["command"] = [word if isinstance(word, str) else spell(word.origin) for word in source.arguments]
        for key, bundle in (("files", source.inputs), ("template", source.templates)):
            if key in model and model[key] != (names := [file.name for file in bundle.files]):
                model[key] = names[0] if len(names) == 1 else names
    return document
