"""The table of the kinds of limit. A new one is a file in `kinds/` and a line here: its keys and its figure follow."""

from femyield.problem.specifications.kinds.delay import Delay
from femyield.problem.specifications.kinds.delay_ripple import DelayRipple
from femyield.problem.specifications.kinds.magnitude import Magnitude
from femyield.problem.specifications.kinds.phase import Phase
from femyield.problem.specifications.kinds.ripple import Ripple
from femyield.problem.specifications.kinds.vswr import Vswr
from femyield.problem.specifications.limit_kind import Limit

KINDS: tuple[type[Limit], ...] = (
    Magnitude,
    Vswr,
    Ripple,
    Phase,
    Delay,
    DelayRipple,
)
