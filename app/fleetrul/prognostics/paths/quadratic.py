"""Small dense quadratic programmes, solved by PIQP."""

import numpy as np
import piqp

from fleetrul.arrays import Array

_TOLERANCES = (1e-10, 1e-8)  # Rounding can put the first out of reach.
_BINDING = 100.0  # A bound is active if its multiplier is this many times the distance to it.


def minimise_quadratic(
    hessian: Array, linear: Array, equalities: Array, targets: Array, lower: Array
) -> Array | None:
    """The x ≥ `lower` with `equalities` x = `targets` that minimises ½ xᵀHx + `linear`ᵀx.

    H may be singular, and the terms should be of order 1. Values that rest on their bound are
    exactly at it. None means that the solver did not converge.
    """
    for tolerance in _TOLERANCES:
        solver = piqp.DenseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = tolerance
        settings.eps_rel = settings.eps_duality_gap_rel = tolerance
        # By default a nearly singular H is mistaken for a programme with no minimum.
        settings.eps_dual_inf = 1e-14
        solver.setup(
            np.asfortranarray(hessian), linear, np.asfortranarray(equalities), targets, x_l=lower
        )
        if solver.solve() == piqp.PIQP_SOLVED:
            # An interior point never touches a bound. Where one binds, its multiplier is large.
            solution = np.array(solver.result.x)
            return np.where(solver.result.z_bl > _BINDING * (solution - lower), lower, solution)
    return None
