"""The rows that a spreadsheet adds to a table of parts: their mean, their spread, their count and the like."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from femyield.support.errors import InputError

_NEVER_A_DESIGN = (
    r"st(?:d|andard)?\W*(?:dev(?:iation)?|abw(?:eichung)?)(?:\.[sp])?|std?|sd|écart\W*type|var(?:iance)?|range"
    r"|(?:grand |sub)?total|sum(?:me)?|somme|count|anzahl|[cp]pk?|[ul]sl|tol(?:erance)?"
)
_MAYBE_A_DESIGN = r"mean|average|avg|median|mittelwert|moyenne|media|min(?:imum)?|max(?:imum)?|sigma|σ"
LABEL = re.compile(rf"[\s#]*(?:({_NEVER_A_DESIGN})|{_MAYBE_A_DESIGN})(?: value)?[\s.:=]*", re.IGNORECASE)
"""A cell that labels such a row. Its group is empty where the word may also name a corner case to be solved."""
MOST_UNLABELLED = 8
LARGEST_SHEET = 100_000
"""Longer tables come from programs, and are not searched for summary rows that have no label."""


def are_summaries(labelled: Mapping[int, re.Match[str]], table: np.ndarray) -> bool:
    """Return whether the rows with these labels sum up the others of `table`, and are not corner cases."""
    others = np.delete(table, list(labelled), axis=0)
    if any(label[1] for label in labelled.values()):
        return True
    return len(others) > 1 and any(_statistics_in(table[row], _statistics(others), 1) for row in labelled)


def refuse_unlabelled(table: np.ndarray, lines: Sequence[int]) -> None:
    """Raise `InputError` if the last rows are statistics of those above, and that is unlikely to be chance."""
    for first in range(max(len(table) - MOST_UNLABELLED, 3), len(table)) if len(table) <= LARGEST_SHEET else ():
        steps = np.diff(lines[: first + 1])
        set_apart = steps[-1] > steps[:-1].max()
        statistics = _statistics(table[:first])
        found = [_statistics_in(row, statistics, 1 if set_apart else 0.05) for row in table[first:]]
        if all(found) and (set_apart or {"mean", "standard deviation"} <= set().union(*found)):
            cause = f"holds the {min(found[0])} of the rows above it, and so may be no design: delete the summary rows"
            raise InputError(cause, f"line {lines[first]}")


def _statistics(table: np.ndarray) -> list[tuple[str, np.ndarray]]:
    return [
        ("standard deviation", table.std(axis=0, ddof=1)),
        ("standard deviation", table.std(axis=0)),
        ("mean", table.mean(axis=0)),
        ("median", np.median(table, axis=0)),
        ("minimum", table.min(axis=0)),
        ("maximum", table.max(axis=0)),
        ("sum", table.sum(axis=0)),
    ]


def _statistics_in(row: np.ndarray, statistics: list[tuple[str, np.ndarray]], most: float) -> set[str]:
    """Return the statistics that a row equals but for its rounding, and within `most` standard deviations."""
    decimals = [len(np.format_float_positional(value).partition(".")[2]) for value in row]
    slack = np.minimum(0.51 * 10.0 ** -np.array(decimals), most * statistics[0][1]) + 1e-12 * np.abs(row)
    return {name for name, values in statistics if (np.abs(row - values) <= slack).all()}
