"""The Riemann tensor from the Ricci rotation coefficients, as in Thiffeault (2002) and Wald (1984).

Space is flat, so the tensor is zero: its terms with derivatives must cancel those with products.
"""

from typing import Any

import numpy as np

from lagderiv._flow_and_map import System
from lagderiv._run.compute import compute

from ..probing.probe import Floats

SPAN = 1e-5  # of the central differences, at the end time


def riemann_terms(system: System, start: Any, t: float) -> tuple[Floats, Floats]:
    """The two groups of terms, each as [mu, nu, kappa, sigma]. The tensor is the first less the second."""
    here = compute(system, start, t, fields="log_stretch,directions,ricci_rotation", tol=1e-12, progress=False)
    # A step along e_kappa / Lambda_kappa moves the end point by a unit along u_kappa.
    steps = SPAN * (here.directions * np.exp(-here.log_stretch)).T
    beside = compute(system, start + np.array([steps, -steps]), t, fields="ricci_rotation", dt=here.dt, progress=False)
    slopes = np.einsum("ksmn->mnks", beside.ricci_rotation[0] - beside.ricci_rotation[1]) / (2 * SPAN)
    omega = here.ricci_rotation
    products = np.einsum("ktm,stn->mnks", omega, omega) + np.einsum("kts,tmn->mnks", omega, omega)
    return slopes - slopes.swapaxes(2, 3), products - products.swapaxes(2, 3)
