"""The cuts of one contingency, how they have fared, and the margins that make up for misses."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from opfmodels.model.cuts import Cut
from opfmodels.studies.excess import VOLTAGE_SEVERITY
from opfmodels.studies.security.cutting import Limit
from opfmodels.studies.security.pull import PROGRESS
from opfmodels.studies.trial import Trial

PATIENCE = 3  # failures, after which a slight miss that persists is made up for by a margin
SLIGHT_MISS = 0.005  # natural units
MOST_IDLE = 3  # rounds, after which its cuts leave the model


@dataclass
class HeldCuts:
    power: float  # its natural unit
    cuts: dict[Limit, Cut] = field(default_factory=dict)
    failures: int = 0  # rounds in which it broke a limit
    strains: int = 0  # rounds in a row in which its cuts could not be met
    _margins: defaultdict[Limit, float] = field(default_factory=lambda: defaultdict(float))
    _missed_by: float = np.inf  # its severity, when it last met its cuts and broke a limit
    _idle: int = 0  # rounds in a row in which it neither broke a limit nor bound
    _has_returned: bool = False  # to the model. If it left again, the rounds might cycle

    @property
    def in_model(self) -> list[Cut]:
        if self._idle >= MOST_IDLE and not self._has_returned:
            return []
        return [cut.tightened(self._margins[limit]) for limit, cut in self.cuts.items()]

    @property
    def severity(self) -> float:
        """Of the cuts, at the point of their making."""
        return sum(
            self._excess(cut) * (VOLTAGE_SEVERITY if cut.kind == "voltage" else 1)
            for cut in self.cuts.values()
        )

    def renew(self, cuts: dict[Limit, Cut], *, is_strained: bool) -> None:
        self.cuts, self.strains = cuts, (self.strains + 1) * is_strained
        if is_strained:
            self.scale_margins(0)

    def pass_round(self, *, is_idle: bool) -> None:
        self._has_returned |= self._idle >= MOST_IDLE and not is_idle
        self._idle = (self._idle + 1) * is_idle

    def miss(self, severity: float) -> None:
        """Where a plant keeps reaching and leaving a limit, no cut is true on both sides."""
        if self.failures > PATIENCE and severity > self._missed_by / PROGRESS:
            for limit, cut in self.cuts.items():
                self._margins[limit] += 2 * cut.excess * (self._excess(cut) < SLIGHT_MISS)
        self._missed_by = severity

    def scale_margins(self, factor: float) -> None:
        self._margins.update({limit: factor * margin for limit, margin in self._margins.items()})

    def _excess(self, cut: Cut) -> float:
        return cut.excess / (1.0 if cut.kind in ("voltage", "angle") else self.power)


def costs_of_margins(trial: Trial) -> dict[str, float]:
    """By contingency, as a share of the objective."""
    costs = defaultdict[str, float](float)
    if cuts := trial.export.cuts:
        duals = trial.solution.row_multipliers[trial.export.nlp.positions(cuts.block.limit)]
        for cut, dual in zip(cuts.listed, duals, strict=True):
            costs[cut.title] += abs(dual) * cut.margin / trial.size
    return costs
