"""The text of a Touchstone file of version 1.0, 1.1, 2.0 or 2.1, sorted into its options, keywords and numbers.

scikit-rf's reader takes some comments for data, stops at an information block, and scales version 1's Y, H and G
parameters as if they were impedances.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from femyield.support import limits
from femyield.support.errors import InputError

STANDARD_OHMS = 50.0
_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "ri", "db"))  # each default first
_KEYWORDS = {
    "version",
    "number of ports",
    "two port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed mode order",
    "network data",
}
_NOISE_COLUMNS = 5


@dataclass(frozen=True)
class Options:
    """What the option line states, such as `# GHz S RI R 50`."""

    unit: str
    kind: str
    """"s", "y", "z", "g" or "h"."""
    form: str
    ohms: list[complex]


@dataclass
class Contents:
    """What `scan` finds in a file. All its text is in lower case."""

    options: Options | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    """Each one's arguments. Hyphens and underscores in its name have become spaces."""
    rows: list[tuple[int, list[float]]] = field(default_factory=list)
    """Each line of data, with its number."""
    port_impedances: list[list[list[float]]] = field(default_factory=list)
    """Each comment by which HFSS gives a frequency its own references, with the comments of bare numbers below it."""

    @property
    def version_1(self) -> bool:
        return self.keywords.get("version", "1").startswith("1")

    def count(self, keyword: str) -> int | None:
        """Return a keyword's whole number, if the file has the keyword."""
        if keyword in self.keywords and not re.fullmatch(r"[0-9]{1,9}", self.keywords[keyword]):
            raise InputError("needs a whole number", f"[{keyword.title()}]")
        return int(self.keywords[keyword]) if keyword in self.keywords else None

    def ports(self) -> int:
        """Return the number of ports that a file of version 2 states."""
        if not 0 < (ports := self.count("number of ports") or 0) <= limits.PORTS:
            raise InputError(f"needs a [Number of Ports] from 1 to {limits.PORTS}, before its references and data")
        return ports


def scan(text: str) -> Contents:
    """Sort a file's lines into its options, keywords and rows of numbers, up to its noise data."""
    found = Contents()
    keyword, informing, in_impedances = "", False, False
    for number, line in enumerate(text.lower().split("\n"), start=1):
        content, _, comment = (part.strip(" \t;,\xa0") for part in line.partition("!"))
        content = content.strip()
        match = re.fullmatch(r"\[([^]]*)\](.*)", content)
        name = " ".join(re.sub("[-_]", " ", match[1]).split()) if match else None
        if informing or name == "begin information":
            informing = name != "end information"
        elif name in ("noise data", "end"):
            break
        elif not content:
            in_impedances = bool(found.rows) and _take_impedances(found, comment, in_impedances)
        elif match and name in _KEYWORDS:
            keyword, found.keywords[name] = name, match[2].strip()
        elif match and found.options:
            raise InputError(f"unknown keyword [{match[1][:40]}]", f"line {number}")
        elif content[0] == "#":
            if not found.options and not _is_title(content):  # any later option line is ignored
                found.options = _options(content, number)
        elif keyword in ("reference", "mixed mode order") and len(found.keywords[keyword].split()) < found.ports():
            found.keywords[keyword] += f" {content}"
        elif found.options:
            found.rows.append((number, numbers(content, f"line {number}")))
            in_impedances = _take_impedances(found, comment, continuing=False)
        # Anything else stands above the option line, and is a title.
    if informing:
        raise InputError("its [Begin Information] has no [End Information]")
    return found


def _take_impedances(found: Contents, comment: str, continuing: bool) -> bool:
    """Keep a comment's numbers if it starts or continues a list of port impedances, and return whether it did."""
    starting = comment.startswith("port impedance")
    try:
        values = [float(word) for word in comment.removeprefix("port impedance").split()]
    except ValueError:
        return False
    if starting:
        found.port_impedances.append([values])
    elif continuing:
        found.port_impedances[-1].append(values)
    return starting or continuing


def _is_title(content: str) -> bool:
    """Return whether a line that starts with # has words, and no option among them."""
    words = re.findall(r"[a-z]+", content)
    return bool(words) and {"r", *chain(*_OPTIONS)}.isdisjoint(words)


def _options(content: str, number: int) -> Options:
    """Read the option line. Its options may come in any order, and each may be left out."""
    words = re.sub(r"\br(?=\d)", "r ", content[1:].replace(";", " ").replace(",", ".")).split()
    unit, kind, form = (next((word for word in words if word in known), known[0]) for known in _OPTIONS)
    ohms = []
    for word in (word for word in words if word not in (unit, kind, form, "r", "ohm", "ohms")):
        try:
            ohms.append(complex(word))
        except ValueError:
            raise InputError(f"unknown option '{word[:40]}'", f"line {number}") from None
    return Options(unit, kind, form, ohms or [STANDARD_OHMS])


def numbers(content: str, place: str) -> list[float]:
    """Return the numbers of a line, which may have decimal commas, or commas or semicolons between them."""
    words = [word.strip(",") for word in content.replace(";", " ").split()]
    if len(words) == 1 or any("." in word and "," in word for word in words):
        words = content.replace(",", " ").replace(";", " ").split()
    values = []
    for word in filter(None, words):
        try:
            values.append(float(word.replace(",", ".").replace("−", "-").replace("d", "e")))  # Fortran writes 1d-3
        except ValueError:
            raise InputError(f"'{word[:40]}' is not a number", place) from None
    return values


def apparent_ports(rows: list[tuple[int, list[float]]]) -> int:
    """Return the number of ports of a version 1 file, in which only a line with a frequency has an odd count."""
    size = len(rows[0][1])
    for _, values in rows[1:]:
        if len(values) % 2:
            break
        size += len(values)
    return min(max(math.isqrt(size // 2), 1), limits.PORTS)


def records(rows: list[tuple[int, list[float]]], entries: int, noise: bool) -> tuple[list[int], np.ndarray]:
    """Return each frequency's line, and its numbers in a row. With `noise`, noise parameters may follow unmarked."""
    size = 1 + 2 * entries
    lines: list[int] = []
    table: list[list[float]] = []
    for number, values in rows:
        if table and len(table[-1]) > size:
            break
        if table and len(table[-1]) < size:
            table[-1] += values
        elif noise and table and values and values[0] <= table[-1][0] and _all_noise(rows, number):
            break
        elif values:
            if not 0 <= values[0] < math.inf or (table and values[0] < table[-1][0]):
                raise InputError("its frequencies must ascend from 0 or more", f"line {number}")
            lines.append(number)
            table.append(list(values))
    if not table:
        raise InputError("holds no S-parameters")
    if len(table[-1]) != size:
        raise InputError(f"{len(table[-1])} numbers are not a frequency and a whole matrix", f"line {lines[-1]}")
    return lines, np.array(table)


def _all_noise(rows: list[tuple[int, list[float]]], first: int) -> bool:
    return all(len(values) == _NOISE_COLUMNS for number, values in reversed(rows) if number >= first)
