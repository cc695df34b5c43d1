"""All that a run holds while it lasts: the folder's lock, the store, the prepared model and its workers."""

from __future__ import annotations

import os
import platform
import time
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict, replace
from datetime import datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from femyield.api.mesh_check import MeshCheck
from femyield.api.notebook import NotebookResult
from femyield.evaluation.dispatch import Dispatcher, Ledger
from femyield.evaluation.evaluator import Evaluator
from femyield.evaluation.ownership import STORE, Owner, claimed, locked
from femyield.evaluation.pools import Resources
from femyield.evaluation.progress import Progress
from femyield.evaluation.worker import Worker, WorkerSettings
from femyield.problem.estimate import Estimate, Sweep
from femyield.problem.model import Model
from femyield.results.folder import check_format, save_result
from femyield.results.record import Provenance, Result
from femyield.study.builtin import builtin_studies
from femyield.study.samples import stray_notes
from femyield.study.study import Study
from femyield.support.errors import InputError, RunError
from femyield.support.files import write_atomically
from femyield.support.keys import array_digest, digest
from femyield.support.machine import available_memory

if TYPE_CHECKING:
    from femyield.models.finite_elements.fem_model import FemModel

NOMINAL_POINTS = 201
_LIBRARIES = ("femyield", "numpy", "scipy", "scikit-learn", "scikit-fem", "gmsh")


def worker_settings(study: Study) -> WorkerSettings:
    if study.fem:  # its dense products are small, and lose time to more threads
        return WorkerSettings(study.timeout, "femyield.models.finite_elements.fem_model", {"OPENBLAS_NUM_THREADS": "1"})
    return WorkerSettings(study.timeout, type(study.source).__module__)


def default_folder(study: Study) -> Path:
    return Path(f"{study.path.stem}-results")


@contextmanager
def open_session(
    study: Study,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Iterator[Session]:
    """However the block ends, no worker outlives it."""
    started = datetime.now().astimezone()
    resources = Resources(worker_settings(study), workers, scheduler)
    folder = default_folder(study) if out is None else Path(out)
    with ExitStack() as stack:
        display = stack.enter_context(Progress(progress))
        # It starts up while the mesh is made.
        first = None if scheduler else stack.enter_context(closing(Worker(resources.settings)))
        # A folder in use is named before the meshing, but bad input leaves no new folder behind.
        if present := os.path.lexists(folder):
            stack.enter_context(locked(folder))
        with study.blamed():
            model = study.model()
            if fem := cast("FemModel", model) if study.fem else None:
                display.stage("meshing")
                fem.prepare()
        if not present:
            stack.enter_context(locked(folder))
        check_format(folder)
        store = stack.enter_context(claimed(folder, _owner(study, model, folder), overwrite))
        pool = stack.enter_context(closing(resources.pool(model, display, first, fem.memory() if fem else None)))
        mesh = stack.enter_context(closing(MeshCheck(fem, resources, folder / STORE))) if fem else None
        display.stage("solving")
        try:
            with study.blamed():
                yield Session(study, folder, Dispatcher(model, pool, store, display, study.retries), mesh, started)
        except (KeyboardInterrupt, RunError) as error:
            if display.solved or isinstance(error, KeyboardInterrupt):
                error.add_note(f"Every finished solve is in {folder / STORE}. Run the same command again to resume.")
            raise


def _owner(study: Study, model: Model, folder: Path) -> Owner:
    # A built-in study goes by its name, since its path changes with the installation.
    places = [study.name if builtin_studies().get(study.name) == study.path else str(study.path)]
    if study.path.anchor == folder.resolve().anchor:
        places.append(os.path.relpath(study.path, folder.resolve()))
    title = tomllib.loads(study.text).get("title")
    return Owner(title, list(study.space.names), places, model.fingerprint, study.space.key)


class Session:
    """Runs of one model, which share a store."""

    def __init__(
        self, study: Study, folder: Path, dispatcher: Dispatcher, mesh: MeshCheck | None, started: datetime
    ) -> None:
        self.study, self.folder, self.model, self.progress = study, folder, dispatcher.model, dispatcher.progress
        self._dispatcher, self._mesh, self._started = dispatcher, mesh, started

    def oracle(
        self,
        label: str,
        budget: int | None = None,
        *,
        study: Study | None = None,
        share: bool = True,
        retry_failed: bool = False,
    ) -> Evaluator:
        """The model for one run, which `label` tells from others. Without `share` it knows no earlier run."""
        study = study or self.study
        parts = (
            self.model.fingerprint,
            study.space.key,
            tuple(spec.key for spec in study.specifications),
            study.timeout,
            study.retries,
        )
        signature = digest(label, share, *parts)
        if retry_failed:
            self._dispatcher.store.forget_failures(signature)
        return Evaluator(self._dispatcher, study.space, study.checks, signature, budget, share)

    def estimate(
        self,
        study: Study,
        samples: np.ndarray | None = None,
        training: np.ndarray | None = None,
        *,
        share: bool = True,
        retry_failed: bool = False,
        mesh_check: bool = True,
    ) -> Result:
        """The yield of the session's study, or of a variant with other means or another estimator."""
        settings, sampling = study.estimator, study.estimator.sampling if samples is None else "file"
        if mesh_check and self._mesh:
            self._mesh.start_if_room(study)
        from femyield.estimators.methods import estimate

        if samples is None:
            _require_memory(settings.sample_size, len(study.space.names))
            samples = study.space.draw(settings.sample_size, settings.seed, settings.sampling)
        # An audit comes last and a budget cuts short: with either changed, the run repeats its course and goes on.
        label = digest(
            replace(settings, audit=0, max_evaluations=None).key, array_digest(samples), array_digest(training)
        )
        oracle = self.oracle(label, settings.max_evaluations, study=study, share=share, retry_failed=retry_failed)
        self.progress.stage(settings.method)
        outcome = estimate(oracle, study.space, samples, settings, training)
        return self.result(study, samples, outcome, oracle, sampling, mesh_check)

    def result(
        self,
        study: Study,
        samples: np.ndarray,
        outcome: Estimate,
        oracle: Evaluator,
        sampling: str,
        mesh_check: bool = True,
    ) -> Result:
        """An estimate that was made with `oracle`, and all that belongs beside it."""
        from femyield.results.analysis.peaks import peak_warnings

        self._dispatcher.require_success(oracle.ledger)
        result: Result = NotebookResult(
            title=study.title,
            space=study.space,
            specifications=study.specifications,
            samples=samples,
            estimate=outcome,
            method=study.estimator.method,
            cost=self.model.cost,
            sampling=sampling,
            frequency_unit=study.units.frequency,
            length_unit=study.units.length,
            parameter_units=study.parameter_units,
            notes=(
                *study.warnings,
                *_notes(oracle.ledger),
                *(stray_notes(samples, study.space) if sampling == "file" else ()),
            ),
            failures=tuple(failure for _, failure in sorted(oracle.ledger.failures.items())),
            folder=self.folder,
        )
        if study.fem:
            result = self._with_device(result, oracle)
        result = replace(result, notes=(*result.notes, *peak_warnings(result)))
        if mesh_check and self._mesh:
            self.progress.stage("checking the mesh")
            result = self._mesh.added_to(result, study, oracle)
        return replace(result, provenance=self._provenance(study, oracle.ledger.reused, oracle.inherited))

    def _with_device(self, result: Result, oracle: Evaluator) -> Result:
        """What only our own solver can add. The sweep is stored, but is no part of the estimator's bill."""
        grid, estimate = result.checks.grid, result.estimate
        if estimate.nominal is None and len(grid) > 1:
            self.progress.stage("sweeping the nominal design")
            frequencies = np.linspace(grid[0], grid[-1], NOMINAL_POINTS)
            if sweep := oracle.extra(result.space.nominal, frequencies):
                estimate = replace(estimate, nominal=Sweep(frequencies, sweep.s))
        return replace(result, estimate=estimate, parts=tuple(cast("FemModel", self.model).parts()))

    def _provenance(self, study: Study, reused: int, inherited: int) -> Provenance:
        versions = {"python": platform.python_version()}
        for library in _LIBRARIES:
            with suppress(PackageNotFoundError):
                versions[library] = version(library)
        return Provenance(
            study=study.name,
            study_text=study.text,
            settings=asdict(study.estimator),
            model=study.describe_model(),
            fingerprint=self.model.fingerprint,
            versions=versions,
            started=self._started.isoformat(timespec="seconds"),
            seconds=round(time.time() - self._started.timestamp(), 2),
            workers=self._dispatcher.widest,
            reused=reused,
            inherited=inherited,
        )

    def save(self, result: Result) -> None:
        """The numbers first, so that they do not depend on the drawing."""
        self.progress.stage("writing the report")
        save_result(result, self.folder)
        from femyield.report.page import render_report

        write_atomically(self.folder / "report.html", render_report(result))


def _require_memory(samples: int, parameters: int) -> None:
    """Drawing holds about three copies of the sample."""
    if (needed := 3 * 8 * samples * parameters) > (free := available_memory()):
        cause = f"{samples:,} samples need {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB are free"
        raise InputError(cause, "estimator.samples")


def _notes(ledger: Ledger) -> Iterator[str]:
    for note, solves in sorted(ledger.notes.items()):
        yield f"{note.rstrip('.')} ({solves:,} solve{'s' * (solves != 1)})."
    if count := len(ledger.failures):
        cause = min(ledger.failures.items())[1].cause
        yield (
            f"{count:,} solve{'s' * (count != 1)} failed, {'one of them ' * (count != 1)}with: {cause.rstrip('.')}. "
            "failures.log has each design and its log; --retry-failed tries again."
        )
