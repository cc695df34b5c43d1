"""The keys under which results are stored. They must stay the same from release to release."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def digest(*parts: object) -> str:
    """Return a fingerprint of plain values and `Record`s."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def array_digest(values: np.ndarray | None) -> str | None:
    """Return a fingerprint of real numbers, the same on every machine."""
    return None if values is None else hashlib.sha256(np.ascontiguousarray(values, dtype="<f8").data).hexdigest()


class Record:
    """A dataclass as it enters a key, under a `label` that no renaming of the class changes.

    The fields named in `always` come first. Any other counts only once it leaves its default, so that a new setting
    leaves the keys of older stores valid.
    """

    def __init__(self, label: str, value: Any, always: str = "") -> None:
        names = always.split()
        names += [
            each.name for each in fields(value) if each.name not in names and getattr(value, each.name) != each.default
        ]
        self._text = f"{label}({', '.join(f'{name}={getattr(value, name)!r}' for name in names)})"

    def __repr__(self) -> str:
        return self._text


def stated(value: Any) -> Any:
    """Return nested settings as plain values with no class's name, and without the fields that have their default."""
    if is_dataclass(value):
        given = ((each, getattr(value, each.name)) for each in fields(value))
        return {each.name: stated(its) for each, its in given if its is not each.default and its != each.default}
    if isinstance(value, Mapping):
        return {key: stated(each) for key, each in value.items()}
    return [stated(each) for each in value] if isinstance(value, tuple | list) else str(value)
