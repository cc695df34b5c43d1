"""The table of port kinds."""

from __future__ import annotations

from femyield.fem.ports import lumped_port, wave_port
from femyield.fem.ports.port import Port

_KINDS: tuple[type[Port], ...] = (
    wave_port.WavePort,
    lumped_port.LumpedPort,
)
PORTS = {kind.type: kind for kind in _KINDS}
"""The first is the default."""
