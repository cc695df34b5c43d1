"""From `[model]` to the settings of a finite-element model, a function or a command."""

from __future__ import annotations

import importlib.util
import os
import shutil
from collections.abc import Sequence
from pathlib import Path, PurePath

from femyield.bundle import Bundle, BundledFile, name_in, with_imports
from femyield.errors import InputError, suggestion
from femyield.fem.settings import Boundary, FemSettings, Material, Port
from femyield.models.command import CommandModel
from femyield.models.function import FunctionModel
from femyield.models.touchstone import TOLERANCE
from femyield.problem.specification import Specification
from femyield.problem.units import Units
from femyield.study.expression import CONSTANTS, Expression
from femyield.study.schema import EVERYWHERE, BoundaryTable, ModelTable

_COMMON = {"cost", "timeout", "retries"}
_KEYS = {
    "geometry": {"ports", "materials", "boundaries", "order", "mesh_size", "refine", "solver", "sweep_tolerance"},
    "python": {"files"},
    "command": {"files", "template", "output"},
}
_SCRIPTS = {".py", ".sh", ".m", ".jl", ".pl", ".rb", ".js", ".lua", ".tcl", ".r", ".ps1", ".vbs", ".bat"}


def build_source(
    table: ModelTable, folder: Path, units: Units, names: Sequence[str], specifications: Sequence[Specification]
) -> FemSettings | FunctionModel | CommandModel:
    """`folder` is the study's, and `names` are all its parameters."""
    kinds = [kind for kind in _KEYS if kind in table.model_fields_set]
    if len(kinds) != 1:
        found = f", not {' and '.join(kinds)}" if kinds else ""
        raise InputError(f"needs one of geometry, python and command{found}", "model")
    if foreign := table.model_fields_set - _COMMON - _KEYS[kinds[0]] - {kinds[0]}:
        raise InputError(f"does not apply to a model given by `{kinds[0]}`", f"model.{min(foreign)}")
    if table.geometry:
        return _fem(table, table.geometry, folder, units, names, specifications)
    if table.python:
        return _function(table, table.python, folder)
    return _command(table, table.command or [], folder, names, specifications)


def locate(folder: Path, text: str, key: str) -> Path:
    """An existing file or folder that the study names. Its separators may be those of Windows."""
    for spelling in (text, text.replace("\\", "/")):
        if os.path.exists(path := Path(os.path.normpath(folder / os.path.expanduser(spelling)))):
            return path
    beside = [file.name for file in path.parent.iterdir()] if os.path.isdir(path.parent) else []
    near = suggestion(path.name, beside)
    raise InputError(f"there is no file {path}" + (f"; {near}" if near.endswith("?") else ""), key)


def split_function(text: str) -> tuple[str, str | None]:
    """The two parts of "file.py:function"."""
    file, colon, function = text.rpartition(":")
    return (file.strip(), function.strip()) if colon and function.strip().isidentifier() else (text, None)


def _fem(
    table: ModelTable, geometry: str, folder: Path, units: Units, names: Sequence[str], specs: Sequence[Specification]
) -> FemSettings:
    file, function = split_function(geometry)
    if file.endswith(".py") and function is None:
        raise InputError(f'must name the function too: "{file}:function"', "model.geometry")
    if units.length is None:
        raise InputError('is missing: a geometry carries no unit, so state one, such as "mm"', "units.length")
    if "f" in names:
        raise InputError("this name is taken: in a material's expression it is the frequency", "parameters.f")
    ports = [port.name for port in table.ports]
    if not ports:
        raise InputError("is missing: list the physical surfaces that are ports", "model.ports")
    for name in ports:
        if ports.count(name) > 1:
            raise InputError(f"'{name}' is listed twice", "model.ports")
        if name in table.boundaries:
            raise InputError("is a port, and cannot be a boundary too", f"model.boundaries.{name}")
    check_ports(specs, len(ports))
    sizes = table.mesh_size
    return FemSettings(
        geometry=locate(folder, file, "model.geometry"),
        function=function,
        metres=units.metres,
        ports=tuple(Port(**dict(port)) for port in table.ports),
        materials={
            name: Material(**{key: _quantity(value, f"model.materials.{name}.{key}", names) for key, value in material})
            for name, material in table.materials.items()
        },
        boundaries={
            name: _boundary(boundary, f"model.boundaries.{name}", names) for name, boundary in table.boundaries.items()
        },
        order=table.order,
        cost=table.cost,
        mesh_size=sizes.get(EVERYWHERE, sizes) if sizes else None,
        refine=table.refine,
        solver=table.solver,
        sweep_tolerance=table.sweep_tolerance,
    )


def check_ports(specifications: Sequence[Specification], ports: int) -> None:
    for index, spec in enumerate(specifications):
        if (port := max(spec.row, spec.column) + 1) > ports:
            cause = f"{spec.quantity} needs port {port}, but the model has {ports} port{'s' * (ports != 1)}"
            raise InputError(cause, f"specs[{index}].quantity")


def _quantity(value: str | float | None, key: str, names: Sequence[str]) -> Expression | None:
    if value is None:
        return None
    expression = Expression(value, key)
    if unknown := expression.names - {*names, "f"}:
        name = min(unknown)
        raise InputError(f"'{name}' is not a parameter; {suggestion(name, [*names, 'f', *CONSTANTS])}", key)
    return expression


def _boundary(table: BoundaryTable, key: str, names: Sequence[str]) -> Boundary:
    kind = table.type or ("impedance" if table.impedance is not None else "metal")
    for name, owner in (("conductivity", "metal"), ("impedance", "impedance")):
        if kind == owner and getattr(table, name) is None:
            raise InputError(f'is missing: write {{ type = "{kind}", {name} = … }}', f"{key}.{name}")
        if kind != owner and getattr(table, name) is not None:
            raise InputError(f'does not apply to a boundary of type "{kind}"', f"{key}.{name}")
    return Boundary(
        kind,
        _quantity(table.conductivity, f"{key}.conductivity", names),
        _quantity(table.impedance, f"{key}.impedance", names),
    )


def _listed_files(folder: Path, texts: Sequence[str], key: str) -> list[Path]:
    """A folder stands for all that is in it."""
    paths = [locate(folder, text, key) for text in texts]
    found = [file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]
    return [file for file in found if file.is_file() and "__pycache__" not in file.parts]


def _function(table: ModelTable, python: str, folder: Path) -> FunctionModel:
    file, function = split_function(python)
    if function is None:
        raise InputError(f'must be "file.py:function", not "{python}"', "model.python")
    module = None
    if file.endswith(".py") or not all(part.isidentifier() for part in file.split(".")):
        sources = with_imports(locate(folder, file, "model.python"))
    elif (folder / f"{file}.py").is_file():
        sources = with_imports(folder / f"{file}.py")
    else:
        module, sources = file, [_installed(file)]
    listed = _listed_files(folder, table.files, "model.files")
    return FunctionModel(Bundle.of(sources[0].parent, sources + listed), function, module, table.cost)


def _installed(module: str) -> Path:
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        spec = None
    if spec is None or not spec.has_location or not spec.origin:
        raise InputError(f"there is no file {module}.py, nor an installed module of that name", "model.python")
    return Path(spec.origin)


def _named_file(folder: Path, word: str) -> Path | None:
    """The file that a command's argument names, if it does. A log is the program's output, not its input."""
    path = Path(os.path.normpath(folder / word))
    return path if os.path.isfile(path) and path.suffix.lower() != ".log" else None


def _command(
    table: ModelTable, words: Sequence[str], folder: Path, names: Sequence[str], specs: Sequence[Specification]
) -> CommandModel:
    ports = max(2, *(max(spec.row, spec.column) + 1 for spec in specs))
    output = table.output or f"result.s{ports}p"
    if PurePath(output).is_absolute() or ".." in PurePath(output).parts:
        raise InputError("must lie in the folder that the command runs in: give a relative path", "model.output")
    templates = _listed_files(folder, table.template, "model.template")
    inputs = _listed_files(folder, table.files, "model.files")
    arguments: list[str | BundledFile] = []
    scripts: list[Path] = []
    external: list[Path] = []
    for index, word in enumerate(words):
        path = None if word == output else _named_file(folder, word)
        if path is None or (index == 0 and not os.access(path, os.X_OK) and shutil.which(word)):
            arguments.append(word)
        elif path in templates:
            arguments.append(name_in(folder, path))
        elif os.path.isabs(word):
            arguments.append(word)
            external += with_imports(path) if path.suffix == ".py" else [path]
        elif index == 0 or path.suffix.lower() in _SCRIPTS:
            arguments += Bundle.of(folder, [path]).files
            scripts += with_imports(path) if path.suffix == ".py" else [path]
        else:
            arguments.append(name_in(folder, path))
            inputs.append(path)
    model = CommandModel(
        tuple(arguments),
        scripts=Bundle.of(folder, scripts),
        inputs=Bundle.of(folder, inputs),
        templates=Bundle.of(folder, templates),
        output=output,
        external=tuple(external),
        external_digest=Bundle.of(folder, external).digest,
        cost=table.cost,
        tolerances=_tolerances(specs),
    )
    model.check_placeholders(names)
    return model


def _tolerances(specifications: Sequence[Specification]) -> dict[tuple[int, int], float]:
    """Interpolation may err by 1 % of an entry's lowest limit, which is 0.09 dB."""
    tolerances: dict[tuple[int, int], float] = {}
    for spec in specifications:
        entry, limit = (spec.row, spec.column), spec.lower if spec.min_db is not None else spec.upper
        tolerances[entry] = min(tolerances.get(entry, TOLERANCE), 0.01 * limit)
    return tolerances
