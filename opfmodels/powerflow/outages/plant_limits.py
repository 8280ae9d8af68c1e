"""Which plants let their voltages go, in a linear model of how their Mvar follow those voltages."""

import numpy as np

from opfmodels.grid import Floats

MOST_ROUNDS = 8  # the next step of the power flow goes on from here


def voltage_changes(
    stiffness: Floats,
    outage: tuple[Floats, Floats],
    reactive: Floats,
    risen: Floats,
    limits: tuple[Floats, Floats],
    side: Floats,
) -> Floats:
    """d(Mvar)/d(voltage) is `stiffness` less the product of the two matrices of `outage`.

    The plants give `reactive` at voltages that have `risen` above their set-points. `side` says
    which are at a limit, and is brought up to date.
    """
    (low, high), (left, right) = limits, outage
    change = -risen
    for _ in range(MOST_ROUNDS):
        pinned, change = np.flatnonzero(side), np.where(side == 0, -risen, 0.0)
        given = (
            reactive + stiffness @ change - left @ (right @ change) if change.any() else reactive
        )
        if len(pinned):
            slopes = stiffness[:, pinned] - left @ right[:, pinned]
            short = np.where(side > 0, high, low)[pinned] - given[pinned]
            try:
                change[pinned] = np.linalg.solve(slopes[pinned], short)
            except np.linalg.LinAlgError:  # no plant is left to hold a voltage
                return np.full(len(side), np.nan)
            given = given + slopes @ change[pinned]
        returns = (side * (risen + change) > 0) & (low < high)
        passed = ((given > high) * 1.0 - (given < low)) * (side == 0)
        if not (returns.any() or passed.any()):
            break
        side += passed
        side[returns] = 0
    return change
