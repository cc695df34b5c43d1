"""The units of a study file."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "mil": 25.4e-6}
HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
SPELLINGS = {
    **dict.fromkeys(("µm", "μm", "micron", "microns"), "um"),
    **{"inch": "in", "inches": "in", "mils": "mil", "thou": "mil"},
    **{
        f"{prefix}{word}": f"{letter}m"
        for prefix, letter in (("", ""), ("centi", "c"), ("milli", "m"), ("micro", "u"), ("nano", "n"))
        for word in ("metre", "metres", "meter", "meters")
    },
    **{name.lower(): name for name in (*METRES, *HERTZ)},
}
"""Each unit by its spellings in lower case."""


@dataclass(frozen=True)
class Units:
    """The units in which a study gives lengths and frequencies."""

    length: str | None = None
    frequency: str = "GHz"

    @property
    def metres(self) -> float:
        """The length unit in metres."""
        return METRES[self.length or "m"]

    @property
    def hertz(self) -> float:
        """The frequency unit in Hz."""
        return HERTZ[self.frequency]

    def in_hertz(self, frequencies: Iterable[float]) -> tuple[float, ...]:
        """Return them in Hz, ascending and distinct. Twelve digits let two sweeps meet in the same number."""
        return tuple(sorted({float(f"{frequency * self.hertz:.12g}") + 0.0 for frequency in frequencies}))
