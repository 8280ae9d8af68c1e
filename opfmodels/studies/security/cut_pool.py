"""The cuts that a study holds, renewed round by round until they are true at its optimum."""

from collections.abc import Collection, Sequence

import numpy as np

from custom_ipm.variants.anchoring import Anchor
from opfmodels.model.cuts import Cut, declare_cuts
from opfmodels.model.formulations import Polar
from opfmodels.studies.security.contingencies import Contingency
from opfmodels.studies.security.cutting import Cutter
from opfmodels.studies.security.held_cuts import HeldCuts, costs_of_margins
from opfmodels.studies.security.pull import Pull
from opfmodels.studies.security.screening import Finding, Screen
from opfmodels.studies.study import Study
from opfmodels.studies.trial import Trial
from parsers import InputError

LARGE = 100  # buses; below this, whole states are cheap enough
MOST_FAILURES = 15  # rounds in which a contingency that has cuts breaks a limit
FAILED_SEARCH = 5  # counts as so many, because it is dear
MOST_STRAINS = 4  # rounds in which its cuts cannot be met, after which they are believed
MOST_RENEWALS = 30  # after so many, the cuts are taken at their word
SETTLED = 5e-5  # of the objective, from one round to the next
CHEAP = 1e-4  # of the objective: what the margins of one contingency may cost
DEAR = 5e-4  # what all of them may, in an optimum
HUGE = 1000  # buses; from here on, a margin at any cost is better than a state
PRESSED = 1e-4  # a multiplier, against the price of power


class CutPool:
    def __init__(self, study: Study) -> None:
        self._study, self.is_used = study, _uses_cuts(study)
        self._held: dict[Contingency, HeldCuts] = {}
        self._kept: list[Cut] = []  # from the points of a search, which may return to them
        self._given_up: set[Contingency] = set()
        self._last: Trial | None = None  # where they were renewed
        self._fresh: set[str] = set()  # the contingencies whose cuts were made there
        self._pull, self._renewals = Pull(), 0
        self._best_secure = np.inf  # of the objective, as it is minimised

    @property
    def in_doubt(self) -> dict[str, float]:
        """Those whose cuts another round might correct, with their violation at their making."""
        return {
            contingency.name: held.severity
            for contingency, held in self._held.items()
            if held.strains < MOST_STRAINS and self._renewals < MOST_RENEWALS
        }

    @property
    def contingencies(self) -> list[Contingency]:
        return [*self._held]

    @property
    def cuts(self) -> list[Cut]:
        return [*(cut for held in self._held.values() for cut in held.in_model), *self._kept]

    def takes(self, finding: Finding, screen: Screen) -> bool:
        """A named contingency gets a state, from which its violations and remedies are exact."""
        contingency = finding.contingency
        if not self.is_used or contingency.required or contingency in self._given_up:
            return False
        return screen.batches.outage_of(contingency) is not None

    def is_settled(self, trial: Trial) -> bool:
        """Whether to stop at this optimum, if it is secure."""
        if not trial.acceptable or self._has_rested(trial):
            return True
        return trial.feasible and self._renewals >= MOST_RENEWALS

    def is_optimum(self, trial: Trial) -> bool:
        """Neither a lack of rounds nor the margins hold it back, and no round has done better."""
        passed_by = (trial.solution.objective - self._best_secure) / trial.size
        is_cheap = max(passed_by, sum(costs_of_margins(trial).values())) <= DEAR
        return is_cheap and self._has_rested(trial)

    def _has_rested(self, trial: Trial) -> bool:
        """Whether renewing the cuts at this optimum would gain nothing."""
        if not self._held or self._last is None:
            return True
        if self._dear_margins(trial):
            return False
        now, before = trial.solution.objective, self._last.solution.objective
        gain = min(abs(now - before), self._best_secure - now)
        is_true = trial.feasible and self._pressed(trial) <= self._fresh
        return is_true and gain <= SETTLED * trial.size

    def renew(
        self, joining: Sequence[Finding], screen: Screen, trial: Trial, strained: Collection[str]
    ) -> None:
        """At this point, those that break a limit or bind. It does not meet the `strained`."""
        known = {*self._held}
        missed = [
            f for f in joining if f.contingency in known and f.contingency.name not in strained
        ]
        broken = self._counted(joining, FAILED_SEARCH if trial.ranges else 1)
        pressed = set() if trial.ranges else self._pressed(trial)
        wanted = {c: h.cuts for c, h in self._held.items() if c in broken or c.name in pressed}
        collapsed = [f.contingency for f in joining if np.isinf(f.severity)]
        made = dict(Cutter(self._study, trial, screen).cuts(wanted, collapsed))
        self._given_up |= {c for c in broken if not any(k.excess for k in made.get(c, {}).values())}
        if trial.ranges:
            self._kept += [cut for cuts in made.values() for cut in cuts.values()]
            return
        for contingency, held in self._held.items():
            held.pass_round(is_idle=contingency not in wanted)
            if contingency in made:
                held.renew(made[contingency], is_strained=contingency.name in strained)
        for finding in missed:
            self._held[finding.contingency].miss(finding.severity)
        for held, cost in self._dear_margins(trial):
            held.scale_margins(CHEAP / (2 * cost))
        missed_by = max((finding.severity for finding in missed), default=0.0)
        self._pull.adjust(self._renewals, missed_by, is_secure=not joining)
        if any(contingency not in known for contingency in broken):
            self._best_secure = np.inf
        elif not joining:
            self._best_secure = min(self._best_secure, trial.solution.objective)
        self._last, self._fresh = trial, {contingency.name for contingency in wanted}
        self._renewals += 1

    def remove(self, names: Collection[str]) -> None:
        self._held = {c: held for c, held in self._held.items() if c.name not in names}
        self._kept = [cut for cut in self._kept if cut.title not in names]

    def start_afresh(self, *, is_retry: bool = False) -> None:
        """The optimum may lie far away, now that it strains for other contingencies than before."""
        if is_retry and len(self._study.grid.buses) < LARGE:  # there may be many of these
            self._renewals = 0
        self._pull.release(self._renewals)
        self._best_secure = np.inf
        for held in self._held.values():
            held.scale_margins(0)
            held.failures //= 2

    def declare(self) -> None:
        if self._held or self._study.model.cuts:
            declare_cuts(self._study.model, self.cuts)

    def anchor(self) -> Anchor | None:
        return self._pull.towards(self._last, self._study) if self._last and self._held else None

    def _counted(self, joining: Sequence[Finding], failures: int) -> set[Contingency]:
        for contingency in (broken := [finding.contingency for finding in joining]):
            held = self._held.setdefault(contingency, HeldCuts(self._study.grid.scale.power))
            held.failures += failures
            if held.failures >= MOST_FAILURES:
                self._given_up.add(contingency)
        return set(broken)

    def _pressed(self, trial: Trial) -> set[str]:
        """The contingencies whose cuts hold the optimum back."""
        is_pressed = np.abs(trial.multipliers()) > PRESSED * self._study.power_price
        return set(trial.export.limits.scenario[is_pressed]) & {c.name for c in self._held}

    def _dear_margins(self, trial: Trial) -> list[tuple[HeldCuts, float]]:
        costs = costs_of_margins(trial) if len(self._study.grid.buses) < HUGE else {}
        priced = (
            (held, costs.get(contingency.name, 0.0)) for contingency, held in self._held.items()
        )
        return [(held, cost) for held, cost in priced if cost > CHEAP]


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
