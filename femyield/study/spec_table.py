"""The `[[specs]]` tables, and the specifications that they become."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Annotated

from pydantic import BeforeValidator, Field

from femyield.problem.specifications.specification import Specification
from femyield.problem.units import Units
from femyield.study.tables import Frequency, Table, listed, refusal
from femyield.support import limits
from femyield.support.errors import InputError

HIGHEST_HERTZ = 1e16


class SweepTable(Table):
    start: Frequency
    stop: Frequency
    points: Annotated[int, Field(ge=1, le=limits.FREQUENCIES)]

    def values(self) -> list[float]:
        if self.points > 1 and not self.start < self.stop:
            raise refusal(f"must lie above start ({self.start:g}), not at {self.stop:g}", "stop")
        if self.points == 1 and self.start != self.stop:
            raise refusal("must be at least 2, to reach from start to stop", "points")
        return [self.start + (self.stop - self.start) * i / max(self.points - 1, 1) for i in range(self.points)]


def _frequencies(value: object) -> object:
    return SweepTable.model_validate(value).values() if isinstance(value, dict) else value


class SpecTable(Table):
    quantity: str
    min_db: Annotated[float, Field(ge=-600, le=600)] | None = None
    max_db: Annotated[float, Field(ge=-600, le=600)] | None = None
    frequencies: Annotated[
        list[Frequency],
        Field(min_length=1, max_length=limits.FREQUENCIES),
        listed(int, float),
        BeforeValidator(_frequencies),
    ]


class PairsTable(Table):
    """The keys of `[model]` that the specifications read."""


def build_specifications(
    tables: Sequence[SpecTable], model: PairsTable, units: Units
) -> tuple[tuple[Specification, ...], tuple[str, ...]]:
    """Return the specifications, and warnings about them."""
    specifications = tuple(_specification(table, f"specs[{index}]", units) for index, table in enumerate(tables))
    if (count := sum(len(spec.frequencies) for spec in specifications)) > limits.FREQUENCIES:
        raise InputError(f"{count:,} frequencies in all are more than the limit of {limits.FREQUENCIES:,}", "specs")
    return specifications, ()


def _specification(table: SpecTable, key: str, units: Units) -> Specification:
    match = re.fullmatch(r"S_?(?:(\d)(\d)|\(?(\d{1,4})[,_](\d{1,4})\)?)", table.quantity.upper().replace(" ", ""))
    ports = [int(number) for number in match.groups() if number] if match else [0]
    if not 1 <= min(ports) <= max(ports) <= limits.PORTS:
        cause = f'must be an entry of S such as "S21", or "S12,1" past nine ports, not "{table.quantity}"'
        raise InputError(f"{cause}; ports count from 1", f"{key}.quantity")
    if table.min_db is None and table.max_db is None:
        raise InputError("needs max_db, min_db or both", key)
    if table.min_db is not None and table.max_db is not None and table.min_db >= table.max_db:
        raise InputError(f"must lie below max_db ({table.max_db:g}), not at {table.min_db:g}", f"{key}.min_db")
    frequencies = in_hertz(table.frequencies, units, f"{key}.frequencies")
    return Specification(ports[0] - 1, ports[1] - 1, frequencies, table.min_db, table.max_db)


def in_hertz(frequencies: list[float], units: Units, key: str) -> tuple[float, ...]:
    if max(frequencies) * units.hertz > HIGHEST_HERTZ:
        raise InputError(f"{max(frequencies):g} {units.frequency} lies beyond light; see units.frequency", key)
    return units.in_hertz(frequencies)


def check_ports(specifications: Sequence[Specification], ports: int) -> None:
    for index, spec in enumerate(specifications):
        if (port := max(spec.row, spec.column) + 1) > ports:
            cause = f"{spec.quantity} needs port {port}, but the model has {ports} port{'s' * (ports != 1)}"
            raise InputError(cause, f"specs[{index}].quantity")
