"""Reading the Touchstone files of other solvers, and taking S from them at the frequencies that a study needs."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from femyield.problem.model import Solution
from femyield.problem.specifications.specification import Specification
from femyield.support import limits
from femyield.support.errors import InputError
from femyield.support.files import read_text

TOLERANCE = 1e-3
"""The error in S that interpolation may leave, unless a limit asks for less."""
_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "ri", "db"))  # each default first


@dataclass(frozen=True)
class Touchstone:
    name: str
    frequencies: np.ndarray
    s: np.ndarray
    impedances: np.ndarray

    def at(self, frequencies: np.ndarray, tolerances: Mapping[tuple[int, int], float]) -> Solution:
        """S at `frequencies`. An entry that the grid cannot give is refused if in `tolerances`, and else is NaN."""
        s = np.empty((len(frequencies), *self.s.shape[1:]), dtype=complex)
        notes: tuple[str, ...] = ()
        for index, frequency in enumerate(frequencies):
            if (row := self._row(frequency)) is not None:
                s[index] = self.s[row]
                continue
            value, error = self._interpolate(frequency)
            for entry, tolerance in tolerances.items():
                if max(entry) < len(value) and error[entry] > tolerance:
                    raise InputError(
                        f"its frequencies lie too far apart to interpolate {Specification(*entry, ()).quantity} at "
                        f"{frequency / 1e9:g} GHz to within {tolerance:.1e}: solve there, or on a finer grid",
                        file=self.name,
                    )
            s[index] = np.where(error > TOLERANCE, np.nan, value)
            notes = ("S was interpolated between the frequencies of the solver's file",)
        impedances = [np.interp(frequencies, self.frequencies, port) for port in self.impedances.T]
        return Solution(s, np.column_stack(impedances), notes=notes)

    def _row(self, frequency: float) -> int | None:
        """The row that holds `frequency`, but for the rounding of a file written to six digits."""
        distances = np.abs(self.frequencies - frequency)
        row = int(distances.argmin())
        spacing = np.partition(distances, 1)[1] if len(distances) > 1 else np.inf
        return row if distances[row] <= min(1e-5 * frequency, 0.01 * spacing) else None

    def _interpolate(self, frequency: float) -> tuple[np.ndarray, np.ndarray]:
        """The cubic through the nearest rows, and how far it moves when the row at either end is left out."""
        grid = self.frequencies
        if not grid[0] < frequency < grid[-1]:
            raise InputError(
                f"covers {grid[0] / 1e9:g} to {grid[-1] / 1e9:g} GHz, and {frequency / 1e9:g} GHz is outside its range",
                file=self.name,
            )
        if len(grid) < 3:  # nothing would show how S curves
            return self.s[0], np.full(self.s.shape[1:], np.inf)
        first = int(np.clip(np.searchsorted(grid, frequency) - 2, 0, max(len(grid) - 4, 0)))
        rows = np.arange(first, min(first + 4, len(grid)))

        def polynomial(through: np.ndarray) -> np.ndarray:
            nodes = grid[through]
            weights = [np.prod((frequency - nodes[nodes != x]) / (x - nodes[nodes != x])) for x in nodes]
            return np.tensordot(weights, self.s[through], axes=1)

        value = polynomial(rows)
        lower = [part for part in (rows[1:], rows[:-1]) if grid[part[0]] < frequency < grid[part[-1]]]
        return value, np.max([np.abs(value - polynomial(part)) for part in lower], axis=0)


def read_touchstone(path: Path) -> Touchstone:
    """A Touchstone file of version 1 or 2."""
    # Not skrf.Network(path), which would try to unpickle the file.
    from skrf.io.touchstone import Touchstone as Parser

    try:
        lines, ports = _tidy(read_text(path, limits.TOUCHSTONE_BYTES))
        stream = io.StringIO("\n".join(lines))
        stream.name = f"file.s{ports}p"
        with warnings.catch_warnings(action="ignore"):
            parsed = Parser(stream)
    except InputError as error:
        raise InputError(error.cause, error.key, path.name) from None
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"is not a whole Touchstone file ({str(error).strip()})", file=path.name) from None
    if parsed.frequency_nb not in (None, len(parsed.f)):
        raise InputError(f"announces {parsed.frequency_nb} frequencies but holds {len(parsed.f)}", file=path.name)
    if not np.all(np.diff(parsed.f) > 0):
        raise InputError("its frequencies must ascend", file=path.name)
    return Touchstone(path.name, parsed.f, parsed.s, np.asarray(parsed.z0))


def _tidy(text: str) -> tuple[list[str], int]:
    """The lines in the strict form that scikit-rf reads, and the number of ports."""
    lines: list[str] = []
    rows: list[tuple[int, int]] = []  # line number, count of numbers
    last = -math.inf  # the latest frequency, in version 1
    keywords: dict[str, str] = {}
    options = None
    for number, line in enumerate(text.split("\n"), start=1):
        content = line.partition("!")[0].strip(" \t;,\xa0")
        if not content:
            lines.append(line.strip(" \t;,\xa0"))
        elif content[0] == "#":
            options = options or _option_line(content, number)
            lines.append(options)
        elif match := re.fullmatch(r"\[(.+)\](.*)", content):
            keywords[" ".join(match[1].lower().split())] = match[2].strip()
            lines.append(f"[{match[1]}] {match[2].strip()}")
        elif options:
            values = _numbers(content, number)
            if "version" not in keywords and len(values) % 2:
                if float(values[0]) <= last:
                    if len(values) == 5:  # a two-port's noise parameters follow its S
                        break
                    raise InputError("its frequencies must ascend", f"line {number}")
                last = float(values[0])
            lines.append(" ".join(values))
            rows.append((number, len(values)))
        # Anything else stands above the option line, and is a title.
    if not options:
        raise InputError("has no option line such as '# GHz S RI R 50', so its unit and format are unknown")
    if not rows:
        raise InputError("holds no S-parameters")
    if "version" not in keywords:
        if options.split()[2] not in "sz":  # scikit-rf scales them as if they were impedances
            raise InputError(f"holds {options.split()[2].upper()}-parameters: export S-parameters")
        return lines, _ports(rows)
    ports = int(keywords.get("number of ports", "0"))
    if not 0 < ports <= limits.PORTS:
        raise InputError(f"needs a [Number of Ports] from 1 to {limits.PORTS}")
    if keywords.get("matrix format", "full").lower() != "full":
        # scikit-rf would transpose a two-port's triangle before it mirrors it.
        lines = [line for line in lines if not line.lower().startswith("[two-port")]
        lines.append("[Two-Port Data Order] 12_21")
    return lines, ports


def _option_line(content: str, number: int) -> str:
    """The options may come in any order, and each may be left out."""
    words = content[1:].lower().replace(";", " ").replace(",", ".").split()
    chosen = [next((word for word in words if word in known), known[0]) for known in _OPTIONS]
    ohms = [word for word in words if word not in (*chosen, "r")]
    for word in ohms:
        try:
            complex(word)
        except ValueError:
            raise InputError(f"unknown option '{word}'", f"line {number}") from None
    return " ".join(["#", *chosen, "r", *(ohms or ["50"])])


def _numbers(content: str, number: int) -> list[str]:
    values = [value.strip(",") for value in content.replace(";", " ").split()]
    if len(values) == 1 or any("." in value and "," in value for value in values):
        values = content.replace(",", " ").split()
    values = [value.replace(",", ".").replace("−", "-") for value in values if value]
    for value in values:
        try:
            float(value)
        except ValueError:
            raise InputError(f"'{value[:40]}' is not a number", f"line {number}") from None
    return values


def _ports(rows: list[tuple[int, int]]) -> int:
    """From the data, since a file's name can mislead: only a line that starts with a frequency has an odd count."""
    records: list[list[int]] = []
    for number, count in rows:
        if count % 2 or not records:
            records.append([number, 0])
        records[-1][1] += count
    size = records[0][1]
    ports = math.isqrt(size // 2)
    for number, count in records:
        if count != 2 * ports**2 + 1 or not ports:
            raise InputError(f"{count} numbers are not a frequency and a whole S-matrix", f"line {number}")
    return ports
