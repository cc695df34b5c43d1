"""The mesh's part in a run's answer: the nominal design, solved once more on a finer mesh."""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from femyield.evaluation.dispatch import Dispatcher, Ledger, Request
from femyield.evaluation.evaluator import Evaluator
from femyield.evaluation.pools import Resources
from femyield.evaluation.progress import Progress
from femyield.evaluation.store import Store, design_text
from femyield.problem.model import Cost, Solution
from femyield.results.record import Result
from femyield.study.study import Study
from femyield.support.errors import FemyieldError, InputError, RunError
from femyield.support.keys import digest
from femyield.support.machine import allowed_cores, available_memory

if TYPE_CHECKING:
    from femyield.models.finite_elements.fem_model import FemModel

MEMORY_FACTOR = 8
"""The two meshes together need less than this many times the memory of the coarser."""


@dataclass(frozen=True)
class _Finer:
    """A model on a finer mesh. Only its worker makes that mesh, so a stored result costs nothing."""

    unmeshed: FemModel
    fingerprint: str
    cost: Cost = "sweep"

    def solve(self, parameters: Mapping[str, float], frequencies: np.ndarray) -> Solution:
        self.unmeshed.prepare()
        return replace(self.unmeshed.solve(parameters, frequencies), notes=(f"{self.unmeshed.unknowns} unknowns",))


class MeshCheck:
    """Its solve has a worker of its own, and is stored like any other."""

    def __init__(self, model: FemModel, resources: Resources, store: Path) -> None:
        self._model, self._resources, self._store = model, resources, store
        self._solves: dict[str, Future[Solution]] = {}
        self._stack = ExitStack()
        self._thread = self._stack.enter_context(ThreadPoolExecutor(1))

    def start_if_room(self, study: Study) -> None:
        """Solve beside the estimator, if that leaves a core idle and memory is plenty."""
        busy = math.inf if study.estimator.method == "monte-carlo" else study.estimator.batch_size
        idle = min(self._resources.workers or math.inf, allowed_cores()) > busy
        if self._resources.scheduler or (idle and MEMORY_FACTOR * self._model.memory() < available_memory()):
            with suppress(InputError):  # `added_to` meets it again, and makes a note of it
                self._finer(study)

    def added_to(self, result: Result, study: Study, oracle: Evaluator) -> Result:
        """The result with the mesh's error, or with a note that says why it has none."""
        try:
            if (coarse := oracle.extra(study.space.nominal, study.checks.grid)) is None:
                raise RunError("the nominal design could not be solved")
            fine = self._finer(study).result()
        except FemyieldError as error:
            cause = error.cause if isinstance(error, InputError) else str(error)
            note = f"The mesh's error is not known, as there is no solve on a finer mesh: {cause}."
            return replace(result, notes=(*result.notes, note))
        return replace(
            result, mesh_error=self._model.mesh_error(coarse.s, fine.s, study.checks, int(fine.notes[0].split()[0]))
        )

    def _finer(self, study: Study) -> Future[Solution]:
        request = Request.at_checks(study.space.design(study.space.nominal), study.checks)
        if (design := design_text(request.parameters)) not in self._solves:
            unmeshed, unseen = self._model.refined(), Progress(shown=False)
            finer = _Finer(unmeshed, digest("finer", self._model.fingerprint, unmeshed.settings.refine))
            # The timeout was chosen for the coarser mesh.
            resources = replace(self._resources, workers=1, settings=replace(self._resources.settings, timeout=None))
            pool = self._stack.enter_context(closing(resources.pool(finer, unseen)))

            def solve() -> Solution:
                with Store(self._store) as store, closing(pool):  # a connection serves one thread
                    dispatcher = Dispatcher(finer, pool, store, unseen, retries=0)
                    return dict(dispatcher.solve([request], 1, Ledger("finer", {})))[0]

            self._solves[design] = self._thread.submit(solve)
        return self._solves[design]

    def close(self) -> None:
        self._stack.close()
