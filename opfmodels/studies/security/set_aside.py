"""The optional contingencies that a study has given up, and the evidence on which it does so."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from opfmodels.studies.security.corrective import is_hopeless
from opfmodels.studies.security.cut_pool import LARGE
from opfmodels.studies.security.screening import Finding
from opfmodels.studies.study import Study
from opfmodels.studies.trial import Trial

SEVERE, GROSS = 0.05, 0.5  # the weighted sum of a contingency's violations
BLAMED = 0.1  # of the largest violation that is left
AGREEMENT = 0.7  # of two measures of one violation
RELIEVED = 0.3  # of the violation for which a contingency was set aside
MOST_UNDECIDED = 2  # solves of a network alone that fail, after which no more are tried


class SetAside:
    def __init__(self, study: Study) -> None:
        self._study = study
        self.names: set[str] = set()
        self.too_large: list[str] = []  # for want of room for their states
        self._blamed_for: dict[str, float] = {}  # its violation, if others had one too
        self._retried: set[str] = set()
        self._newcomers: list[str] = []  # the last to be retried, which must fit in with the rest
        self._confirmed: dict[str, float] = {}  # violations of cuts that the flows bore out
        self._alone: dict[str, bool | None] = {}  # whether it is hopeless

    def is_hopeless(self, finding: Finding) -> bool:
        """Its network alone is far quicker to solve than the model, which might fail with it."""
        study, contingency = self._study, finding.contingency
        if contingency.required or finding.severity < SEVERE or contingency.name in self._alone:
            return False
        if study.model.extend or study.model.base.injections:  # which the network alone would lack
            return False
        if [*self._alone.values()].count(None) >= MOST_UNDECIDED:
            return False
        with study.seconds.stage("solve"):
            found = self._alone[contingency.name] = is_hopeless(study, contingency)
        return bool(found)

    def confirm(self, foreseen: Mapping[str, float], joining: Sequence[Finding]) -> None:
        """Note the violations of cuts that the flows at the same point bear out, or cannot deny."""
        found = {f.contingency.name: np.nan_to_num(f.severity, posinf=0) for f in joining}
        self._confirmed = {
            name: amount
            for name, amount in foreseen.items()
            if amount >= AGREEMENT * found.get(name, np.inf)
        }

    def blame(
        self, trial: Trial, optional: Mapping[str, Finding], in_doubt: Mapping[str, float]
    ) -> list[str]:
        """Which of those in the model keep it from a feasible optimum, as far as is known."""
        if not trial.solved:
            return self._behind_failure(optional)
        totals = {name: total for name, total in strains(trial).items() if name in optional}
        if not totals:
            return [*optional]
        # A slight violation may come only from straining to help a hopeless contingency.
        least = dict.fromkeys(totals, BLAMED * max(totals.values()))
        for name in totals.keys() & in_doubt:  # a cut is believed once the flows bear it out
            believed = AGREEMENT * self._confirmed.get(name, np.inf)
            if self._study.effort < 1:  # or, where a round is dear, if most of a gross excess stays
                believed = min(believed, max(in_doubt[name] / 2, GROSS))
            least[name] = max(least[name], believed)
        blamed = [name for name, total in totals.items() if total >= least[name]]
        if blamed and (newcomers := [name for name in self._newcomers if name in optional]):
            blamed = [name for name in blamed if name in newcomers] or newcomers
        elif len(totals) > 1:
            self._blamed_for |= {name: totals[name] for name in blamed if name not in self._retried}
        if blamed:
            self._confirmed.clear()  # the others may only have been in their way
        return blamed

    def reconsider(self, ranked: Sequence[Finding]) -> bool:
        """Whether any, which may only have been in another's way, gets a second chance at the end.

        In a small network each does, in turn. Otherwise only those that now break far less.
        """
        broken = [f for f in ranked if f.severity and f.contingency.name in self._blamed_for]
        if len(self._study.grid.buses) < LARGE:
            chosen = [finding for finding in broken if finding.severity < GROSS][-1:]
        else:
            chosen = [
                f for f in broken if f.severity < RELIEVED * self._blamed_for[f.contingency.name]
            ]
        self._newcomers = [finding.contingency.name for finding in chosen]
        for name in self._newcomers:
            del self._blamed_for[name]
            self.names.remove(name)
            self._retried.add(name)
        return bool(chosen)

    def _behind_failure(self, optional: Mapping[str, Finding]) -> list[str]:
        ranked = sorted(optional, key=lambda name: -optional[name].severity)
        return (
            [name for name in ranked if np.isinf(optional[name].severity)]
            or [name for name in ranked if optional[name].constraint]
            or [name for name in ranked if name in self._study.scenarios]
            or ranked[: 1 + len(ranked) // 4]
        )


def strains(trial: Trial) -> dict[str, float]:
    """By contingency whose limits it breaks, their weighted sum."""
    limits, broken = trial.export.limits, trial.excess != 0
    weighted = pd.Series((np.abs(trial.excess) * limits.severity)[broken])
    return {str(k): total for k, total in weighted.groupby(limits.scenario[broken]).sum().items()}
