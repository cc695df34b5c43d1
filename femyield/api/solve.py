"""`solve`: the S-parameters of one design."""

from __future__ import annotations

import math
import os
import pickle
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from femyield.api.session import worker_settings
from femyield.evaluation.dispatch import as_error
from femyield.evaluation.jobs import Fault, Job
from femyield.evaluation.progress import Progress
from femyield.evaluation.worker import Worker
from femyield.problem.model import Solution
from femyield.problem.units import Units
from femyield.study.loading import load_study
from femyield.study.spec_table import in_hertz
from femyield.study.study import Study
from femyield.support import limits
from femyield.support.errors import InputError, suggestion
from femyield.support.files import make_folder, write_atomically
from femyield.support.machine import allowed_cores
from femyield.support.version import __version__

if TYPE_CHECKING:
    from skrf import Network

    from femyield.models.finite_elements.fem_model import FemModel


class ModelWarning(UserWarning):
    """What a model has to say about a solve."""


def solve(
    study: str | os.PathLike[str] | Study,
    parameters: Mapping[str, float] | None = None,
    frequencies: Iterable[float] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    fields: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Network:
    """Compute one design's S-parameters. What the model notes is issued as a `ModelWarning`.

    Parameters
    ----------
    study : str, path or Study
        A study file, or the name of a built-in study.
    parameters : mapping of str to float, optional
        Values in place of the means.
    frequencies : iterable of float, optional
        In Hz. By default, those of the specifications.
    out, fields : str or path, optional
        A Touchstone file to write, and a VTU file for the fields.
    progress : bool
        Whether to show the progress on the standard error.

    Returns
    -------
    skrf.Network
        S, with the impedances that it refers to.

    Examples
    --------
    >>> network = femyield.solve("waveguide-analytic", {"length": 9.5}, [6.5e9, 7e9])
    >>> return_loss = -network.s_db[:, 0, 0]
    """
    study = load_study(study)
    design = _design(study, parameters or {})
    grid = study.checks.grid if frequencies is None else _grid(frequencies)
    if fields is not None and not study.fem:
        raise InputError("only a model with a geometry has fields", "model", study.name)
    if fields is not None and Path(fields).suffix.lower() != ".vtu":
        raise InputError("the fields need a name that ends in .vtu", file=os.fspath(fields))
    for path in filter(None, (out, fields)):
        if os.path.isdir(path):
            raise InputError("is a folder, where a file is to be written", file=os.fspath(path))
        make_folder(Path(path).parent)
    if out is not None and study.fem:
        _check_suffix(Path(out), study.fem.port_count)

    with Progress(progress) as display, study.blamed():
        display.stage("solving")
        solution = _by_fem(study, design, grid, fields) if study.fem else _by_worker(study, design, grid)
        if not np.isfinite(solution.s).any():
            raise InputError("it returned nothing but NaN", "model")
    network = _network(study, design, grid, solution)
    if out is not None:
        write_touchstone(network, Path(out))
    gaps = () if np.isfinite(solution.s).all() else ("The model left some entries of S as NaN.",)
    for note in (*study.warnings, *solution.notes, *gaps):
        warnings.warn(note, ModelWarning, stacklevel=2)
    return network


def _design(study: Study, parameters: Mapping[str, float]) -> dict[str, float]:
    design = study.space.design(study.space.nominal)
    for name, value in parameters.items():
        if name not in design:
            raise InputError(f"there is no parameter '{name}'; {suggestion(name, design)}", "parameters", study.name)
        if not math.isfinite(value):
            raise InputError(f"must be a finite number, not {value}", name)
        design[name] = float(value)
    return design


def _grid(frequencies: Iterable[float]) -> np.ndarray:
    values = [float(frequency) for frequency in frequencies]
    if not 0 < len(values) <= limits.FREQUENCIES:
        raise InputError(f"there must be from 1 to {limits.FREQUENCIES:,}, not {len(values):,}", "frequencies")
    if not all(value >= 0 for value in values):
        raise InputError("each must be a number of at least 0", "frequencies")
    return np.array(in_hertz(values, Units(frequency="Hz"), "frequencies"))


def _by_fem(
    study: Study, design: dict[str, float], grid: np.ndarray, fields: str | os.PathLike[str] | None
) -> Solution:
    """On the mesh that a run would use, unless a constant changes or the frequencies reach higher."""
    space = study.space.moved({name: design[name] for name in study.space.constants})
    model = cast("FemModel", replace(study, space=space).model()).covering(grid)
    nominal = study.space.design(study.space.nominal)
    changed = {f"parameters.{name}" for name, value in design.items() if value != nominal[name]}
    for error, _ in model.idle:
        if error.key in changed:
            raise error
    solution = model.solve(design, grid)
    if fields is not None:
        model.write_fields(design, grid, Path(fields))
    return replace(solution, notes=(*(f"{error}." for error, _ in model.idle), *solution.notes))


def _by_worker(study: Study, design: dict[str, float], grid: np.ndarray) -> Solution:
    with closing(Worker(worker_settings(study))) as worker:
        answer = worker.solve(pickle.dumps(study.model()), Job(design, grid, allowed_cores())).answer
    if isinstance(answer, Fault):
        raise as_error(answer, design)
    return answer


def _network(study: Study, design: dict[str, float], grid: np.ndarray, solution: Solution) -> Network:
    import skrf

    lines = [
        f"femyield {__version__}: {study.title}",
        "Design: " + ", ".join(f"{name} = {value!r}" for name, value in design.items()),
    ]
    impedances = np.full(solution.s.shape[:2], 50.0)
    if solution.impedances is None or not np.all(np.isfinite(solution.impedances) & (solution.impedances.real > 0)):
        lines.append("The model states no reference impedance: R 50 is nominal, and S was not renormalised to it.")
    else:
        impedances = solution.impedances
    frequency = skrf.Frequency.from_f(grid, unit="Hz")
    frequency.unit = "GHz" if study.units.frequency == "THz" else study.units.frequency
    # Touchstone is ASCII, and a comment must not run into a second line.
    comments = [" " + " ".join(line.split()).encode("ascii", "backslashreplace").decode() for line in lines]
    return skrf.Network(
        frequency=frequency,
        s=solution.s,
        z0=impedances,
        s_def="power" if study.fem and any(callable(port.impedance) for port in study.fem.ports) else "traveling",
        name=study.path.stem,
        comments="\n".join(comments),
    )


def _check_suffix(path: Path, ports: int) -> None:
    if path.suffix.lower() != f".s{ports}p":
        cause = f"Touchstone readers take the number of ports from the name: call it {path.stem}.s{ports}p"
        raise InputError(cause, file=str(path))


def write_touchstone(network: Network, path: Path) -> None:
    """Version 1. Impedances that differ between ports or frequencies go into comments, as HFSS writes them."""
    _check_suffix(path, network.nports)
    reference = network.z0[0, 0].real
    varied = bool(np.any(network.z0 != reference))
    text = network.write_touchstone(path.name, write_z0=varied, return_string=True, format_spec_freq="{:.12g}")
    # scikit-rf then leaves R without its number, which other readers refuse.
    write_atomically(path, re.sub(r"^(#.* R)$", rf"\1 {reference:.6g}", text, flags=re.MULTILINE))
