"""What a model may offer beyond `solve`: a mesh, a finer version of itself, a cheap one, and derivatives."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np

from femyield.problem.device import Part
from femyield.problem.model import Model, Oracle, Solution
from femyield.problem.parameters import ParameterSpace
from femyield.problem.pictures import Cut, Excitation


class UnavailableError(Exception):
    """A model cannot give what it offers. The message is the reason, as a clause."""


class Task(Protocol):
    """A solve that a worker does on its own copy of a model. What it finds besides S is in `Solution.arrays`."""

    @property
    def key(self) -> str:
        """Tells its answers from those of the model's other tasks."""

    def __call__(self, model: Any, parameters: Mapping[str, float], frequencies: np.ndarray) -> Solution: ...


class Goal(Protocol):
    """What a refinement is for."""

    @property
    def key(self) -> str: ...

    @property
    def names(self) -> Sequence[str]:
        """The parameters whose derivatives it needs."""

    def weights(self, s: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Return the harm of a unit error in each entry of S, from S and its derivatives (names, ...)."""


class Meshed(Model):
    """A model on a mesh, which it can refine. Models inherit this, so that asking for it meshes nothing."""

    @property
    @abstractmethod
    def unknowns(self) -> int: ...

    @property
    @abstractmethod
    def highest_order(self) -> int: ...

    @property
    @abstractmethod
    def tolerance_warnings(self) -> tuple[str, ...]:
        """What the user should hear about the parameters."""

    @property
    def shape_error(self) -> str | None:
        """How the mesh misses the device's shape, if it does. No refinement shows that error, or mends it."""
        return None

    @abstractmethod
    def prepare(self) -> None:
        """Mesh the nominal design, and raise `InputError` for all that can be found wrong without a solve."""

    @abstractmethod
    def memory(self) -> int:
        """Return the bytes that a process needs to solve the model."""

    @abstractmethod
    def parts(self) -> list[Part]:
        """Return the device, for a drawing."""

    @abstractmethod
    def cutting(self, excitation: Excitation) -> Task:
        """Return the task that also gives the field on a plane, for `cut`."""

    @abstractmethod
    def cut(self, design: Mapping[str, float], excitation: Excitation, solved: Solution, coarse: bool) -> Cut:
        """Return that task's field with this model's mesh. `coarse` says that it was solved on the starting mesh."""

    @abstractmethod
    def solving(self) -> Task:
        """Return the task that solves this model, for a worker that holds the one it was refined from."""

    @abstractmethod
    def examining(self, goal: Goal) -> Task:
        """Return the task that also gives `slopes`, S's estimated `errors`, and the cells' `shares` of the harm."""

    @abstractmethod
    def finer(self, shares: np.ndarray, left: float) -> Self:
        """Refine all cells but those with the share `left` of the harm. Raises `UnavailableError` at a limit."""

    def pieces(self, space: ParameterSpace) -> list[tuple[Meshed, ParameterSpace]]:
        """Return a model for each of its meshes, with the tolerances about a design that is typical of that mesh."""
        return [(self, space)]

    def joined(self, pieces: Sequence[Meshed]) -> Meshed:
        """Return this model with refinements of its `pieces` in their place."""
        return pieces[0]


@runtime_checkable
class Differentiable(Protocol):
    def differentiating(self, names: Sequence[str]) -> Task:
        """Return the task that also gives `slopes`: dS/dp for these parameters, (names, frequencies, ports, ports)."""


class Reduction(Protocol):
    """A cheap version of a model, which learns from the model's solves."""

    @property
    def size(self) -> int:
        """The unknowns that it solves for."""

    def teaching(self) -> Task:
        """Return the task whose solutions `observe` takes."""

    def observe(self, frequencies: np.ndarray, solution: Solution) -> None:
        """Keep a solve for the next `learn`."""

    def learn(self) -> None:
        """Take in what has been observed. Raises `UnavailableError` if that is nothing of use."""

    def reaches(self, designs: np.ndarray) -> np.ndarray:
        """Return whether it can predict each design."""

    def predict(self, designs: np.ndarray, rough: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return S, (designs, frequencies, ports, ports), and a bound on each entry's error. Rough is far quicker."""


@runtime_checkable
class Reducible(Protocol):
    def reduction(self, designs: np.ndarray, frequencies: np.ndarray) -> Reduction:
        """Return an untaught reduction for designs like these, the outlying ones first; or raise `UnavailableError`."""


@runtime_checkable
class SolverOracle(Oracle, Protocol):
    """An oracle that passes on what its model offers."""

    @property
    def reducible(self) -> bool: ...

    def reduced(self, designs: np.ndarray) -> AbstractContextManager[Reduction]:
        """Give the model's `reduction`, which observes every evaluation until the block ends."""

    def derivatives(self, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return S on `checks.grid` and dS/dp, at the price of one design; or raise `UnavailableError`."""
