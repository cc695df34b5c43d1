"""`max_delay_ripple_ns`: the group delay's peak-to-peak over the frequencies."""

from __future__ import annotations

from femyield.problem.specifications.kinds.delay import Delay


class DelayRipple(Delay):
    keys = None, "max_delay_ripple_ns"
    allowed = 1e-18, 1e9
    label = "delay ripple of {}"
    peak_to_peak = True
