"""A charge on moving the controls, which keeps each round where its cuts are nearly true.

Voltages cost so little that they would otherwise leap to wherever a cut is least true.
"""

import numpy as np

from custom_ipm.variants.anchoring import Anchor
from opfmodels.grid.controls import control_kinds
from opfmodels.studies.study import Study
from opfmodels.studies.trial import Trial

# The weight of a voltage's or a tap's squared move, against the price of power, and its growth.
FIRST, MOST, GROWTH = 1.0, 3000.0, 3.0
FREEZING = 1e5  # only late rounds reach it: they then mend what is broken, and gain no more
OF_POWER = 3e-3  # of that, for MW and Mvar
PROGRESS = 4  # by so much a miss falls in a round, while the cuts converge by themselves
LATE, ROUNDS_TO_GROW = 15, 4  # rounds


class Pull:
    def __init__(self) -> None:
        self._weight, self._missed_by = FIRST, np.inf

    def adjust(self, rounds: int, missed_by: float, *, is_secure: bool) -> None:
        """`missed_by` is the worst severity among the contingencies that met their cuts."""
        if missed_by > self._missed_by / PROGRESS:
            self._weight = min(GROWTH * self._weight, MOST)
        elif is_secure:  # only the pull keeps it from a better point
            self._weight /= GROWTH
        self._weight, self._missed_by = max(self._weight, _least(rounds)), missed_by or np.inf

    def release(self, rounds: int) -> None:
        self._weight, self._missed_by = _least(rounds), np.inf

    def towards(self, centre: Trial, study: Study) -> Anchor:
        variables, weights = [], []
        for kind in control_kinds(study.model.grid):
            family = study.model.pyomo.component(kind.variable)
            # The plants' Mvar count too: a cut fails when one of them reaches or leaves a limit.
            ids = kind.ids if kind.name == "generator_q" else kind.ids[kind.present]
            own = [v for k in ids.tolist() if study.export.has(v := family[k])]
            share = OF_POWER / kind.natural**2 if kind.unit in ("MW", "Mvar") else 1.0
            variables += own
            weights += [self._weight * study.power_price * share] * len(own)
        columns = np.array([*map(study.export.column, variables)], int)
        values = centre.solution.x[[*map(centre.export.column, variables)]]
        return Anchor(columns, values, np.array(weights))


def _least(rounds: int) -> float:
    """In a tight network, long moves keep breaking other limits. So they shorten in the end."""
    return float(min(FIRST * GROWTH ** (max(rounds - LATE, 0) / ROUNDS_TO_GROW), FREEZING))
