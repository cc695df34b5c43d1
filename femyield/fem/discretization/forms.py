"""The weak form, which defines the solver. `assembly` computes the same matrices faster, and a test holds them equal.

With k = ω/c, time dependence e^{+jωt}, and Y a wall's admittance over that of free space:

    ∫ curl E · curl v / μr  −  k² ∫ εr E · v  +  jk ∮ Y E_t · v_t  =  jk Σ_ports I ∮ (h × n) · v
"""

from __future__ import annotations

from typing import Any

from skfem import BilinearForm
from skfem.helpers import cross, curl, dot


@BilinearForm
def curl_curl(e: Any, v: Any, _: Any) -> Any:
    return dot(curl(e), curl(v))


@BilinearForm
def mass(e: Any, v: Any, _: Any) -> Any:
    return dot(e, v)


@BilinearForm
def tangential_mass(e: Any, v: Any, w: Any) -> Any:
    return dot(cross(w.n, e), cross(w.n, v))
