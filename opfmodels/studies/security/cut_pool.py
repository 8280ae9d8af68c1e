"""The cuts that a study holds, renewed round by round until they are true at its optimum."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from custom_ipm.variants.anchoring import Anchor
from opfmodels.grid.controls import control_kinds
from opfmodels.model.cuts import Cut, declare_cuts
from opfmodels.model.formulations import Polar
from opfmodels.studies.security.contingencies import Contingency
from opfmodels.studies.security.cutting import Cutter, Limit
from opfmodels.studies.security.screening import Finding, Screen
from opfmodels.studies.study import Study
from opfmodels.studies.trial import Trial
from parsers import InputError

LARGE = 100  # buses; below this, whole states are cheap enough
MOST_MISSES = 10  # rounds in which a contingency meets its cuts and breaks a limit
MOST_ROUNDS = 20  # in which it breaks a limit at all
MOST_RENEWALS = 30  # after so many, the cuts are taken at their word
SETTLED = 5e-5  # of the objective, from one round to the next
# The weight of a voltage's or a tap's squared move, against the price of power, and its growth.
FIRST_PULL, MOST_PULL, GROWTH = 1.0, 3000.0, 3.0
POWER_PULL = 3e-3  # of that, for MW and Mvar


class CutPool:
    def __init__(self, study: Study) -> None:
        self._study, self._is_used = study, _uses_cuts(study)
        self._renewed: dict[Contingency, dict[Limit, Cut]] = {}
        self._kept: list[Cut] = []  # from the points of a search, which may return to them
        self._misses, self._rounds = Counter[Contingency](), Counter[Contingency]()
        self._last: Trial | None = None  # where they were renewed
        self._pull, self._missed_by, self._renewals = FIRST_PULL, np.inf, 0

    def is_in_doubt(self, name: str) -> bool:
        """It is held by cuts, which another round might still correct."""
        return self._renewals < MOST_RENEWALS and any(c.name == name for c in self._renewed)

    @property
    def contingencies(self) -> list[Contingency]:
        return [*self._renewed]

    @property
    def cuts(self) -> list[Cut]:
        return [*(cut for own in self._renewed.values() for cut in own.values()), *self._kept]

    def takes(self, finding: Finding, screen: Screen) -> bool:
        """A named contingency gets a state, from which its violations and remedies are exact."""
        contingency = finding.contingency
        if not self._is_used or contingency.required or self._misses[contingency] >= MOST_MISSES:
            return False
        if self._rounds[contingency] >= MOST_ROUNDS:
            return False
        has_flow = np.isfinite(finding.severity) or contingency in self._renewed
        return has_flow and screen.batches.outage_of(contingency) is not None

    def is_settled(self, trial: Trial) -> bool:
        """Whether renewing the cuts at this optimum would gain nothing."""
        if not self._renewed or not trial.acceptable or self._last is None:
            return True
        now, before = trial.solution.objective, self._last.solution.objective
        has_rested = abs(now - before) <= SETTLED * max(abs(now), trial.export.units.objective)
        return trial.feasible and (has_rested or self._renewals >= MOST_RENEWALS)

    def renew(
        self, joining: Sequence[Finding], screen: Screen, trial: Trial, strained: Collection[str]
    ) -> None:
        """At this point. `strained` are those whose cuts it does not meet."""
        missed = [
            f
            for f in joining
            if f.contingency in self._renewed and f.contingency.name not in strained
        ]
        self._misses.update(finding.contingency for finding in missed)
        self._rounds.update(finding.contingency for finding in joining)
        own = {each.contingency: self._renewed.setdefault(each.contingency, {}) for each in joining}
        made = dict(Cutter(self._study, trial, screen).cuts(own if trial.ranges else self._renewed))
        for contingency in (each for each in own if not (made.get(each) or own[each])):
            self._misses[contingency] = MOST_MISSES  # what it breaks cannot be cut
        if trial.ranges:
            self._kept += [cut for cuts in made.values() for cut in cuts.values()]
            self._misses.update(2 * [finding.contingency for finding in missed])  # a search is dear
            return
        self._renewed |= made
        missed_by = max((finding.severity for finding in missed), default=0.0)
        if missed_by > self._missed_by / 4:
            self._pull = min(GROWTH * self._pull, MOST_PULL)
        elif not joining:  # it is secure, and only the pull keeps it from a better point
            self._pull = max(self._pull / GROWTH, FIRST_PULL)
        self._last, self._missed_by = trial, missed_by or np.inf
        self._renewals += 1

    def remove(self, names: Collection[str]) -> None:
        self._renewed = {c: cuts for c, cuts in self._renewed.items() if c.name not in names}
        self._kept = [cut for cut in self._kept if cut.title not in names]

    def declare(self) -> None:
        if self._renewed or self._study.model.cuts:
            declare_cuts(self._study.model, self.cuts)

    def anchor(self) -> Anchor | None:
        """Voltages cost so little that they would leap to wherever a cut is least true."""
        study, last = self._study, self._last
        if last is None or not self._renewed:
            return None
        variables, weights = [], []
        for kind in control_kinds(study.model.grid):
            family = study.model.pyomo.component(kind.variable)
            own = [v for k in kind.ids[kind.present].tolist() if study.export.has(v := family[k])]
            weight = POWER_PULL / kind.natural**2 if kind.unit in ("MW", "Mvar") else 1.0
            variables += own
            weights += [self._pull * study.power_price * weight] * len(own)
        centre = last.solution.x[[*map(last.export.column, variables)]]
        return Anchor(
            np.array([*map(study.export.column, variables)], int), centre, np.array(weights)
        )


def _uses_cuts(study: Study) -> bool:
    model, settings = study.model, study.settings
    obstacles = {
        "another formulation than polar": type(model.formulation) is not Polar,
        "a model that you have built or extended": model.is_held or model.extend is not None,
        "corrective moves": bool(settings.corrective),
    }
    for obstacle in filter(obstacles.get, obstacles):
        if settings.secure_by == "cuts":
            raise InputError(f"Cuts cannot hold {obstacle}. Use states.", field="secure_by")
        return False
    return settings.secure_by == "cuts" or (
        not settings.secure_by and len(study.grid.buses) >= LARGE
    )
