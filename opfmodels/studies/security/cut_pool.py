"""The cuts that a study holds, renewed round by round until they are true at its optimum."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from custom_ipm.variants.anchoring import Anchor
from opfmodels.grid.controls import control_kinds
from opfmodels.model.cuts import Cut, declare_cuts
from opfmodels.model.formulations import Polar
from opfmodels.studies.excess import VOLTAGE_SEVERITY
from opfmodels.studies.security.contingencies import Contingency
from opfmodels.studies.security.cutting import Cutter, Limit
from opfmodels.studies.security.screening import Finding, Screen
from opfmodels.studies.study import Study
from opfmodels.studies.trial import Trial
from parsers import InputError

LARGE = 100  # buses; below this, whole states are cheap enough
MOST_FAILURES = 15  # rounds in which a contingency that has cuts breaks a limit
FAILED_SEARCH = 5  # counts as so many, because it is dear
PATIENCE = 3  # failures, after which a slight miss that persists is made up for by a margin
MOST_STRAINS = 4  # rounds in which its cuts cannot be met, after which they are believed
MOST_IDLE = 3  # rounds, after which a contingency's cuts leave the model
PROGRESS = 4  # by so much a miss falls in a round, while the cuts converge by themselves
SLIGHT_MISS = 0.005  # natural units
MOST_RENEWALS = 30  # after so many, the cuts are taken at their word
SETTLED = 5e-5  # of the objective, from one round to the next
CHEAP = 1e-4  # of the objective: what the margins of one contingency may cost
DEAR = 5e-4  # what all of them may, in an optimum
HUGE = 1000  # buses; from here on, a margin at any cost is better than a state
PRESSED = 1e-4  # a multiplier, against the price of power
# The weight of a voltage's or a tap's squared move, against the price of power, and its growth.
FIRST_PULL, MOST_PULL, GROWTH = 1.0, 3000.0, 3.0
POWER_PULL = 3e-3  # of that, for MW and Mvar


@dataclass
class _Held:
    """What the pool has for one contingency."""

    cuts: dict[Limit, Cut] = field(default_factory=dict)
    margins: defaultdict[Limit, float] = field(default_factory=lambda: defaultdict(float))
    failures: int = 0
    strains: int = 0
    idle: int = 0  # rounds in a row in which it neither broke a limit nor bound
    has_returned: bool = False  # after it had left the model. If it left again, they might cycle
    missed_by: float = np.inf  # the severity, when it last met its cuts and broke a limit


class CutPool:
    def __init__(self, study: Study) -> None:
        self._study, self.is_used = study, _uses_cuts(study)
        self._held: dict[Contingency, _Held] = {}
        self._kept: list[Cut] = []  # from the points of a search, which may return to them
        self._given_up: set[Contingency] = set()
        self._last: Trial | None = None  # where they were renewed
        self._fresh: set[str] = set()  # the contingencies whose cuts were made there
        self._pull, self._missed_by, self._renewals = FIRST_PULL, np.inf, 0
        self._best_secure = np.inf  # of the objective, as it is minimised

    @property
    def in_doubt(self) -> dict[str, float]:
        """Those whose cuts another round might correct, with their violation at their making."""
        return {
            contingency.name: sum(map(self._weighted, held.cuts.values()))
            for contingency, held in self._held.items()
            if held.strains < MOST_STRAINS and self._renewals < MOST_RENEWALS
        }

    @property
    def contingencies(self) -> list[Contingency]:
        return [*self._held]

    @property
    def cuts(self) -> list[Cut]:
        held = (h for h in self._held.values() if h.idle < MOST_IDLE or h.has_returned)
        own = (cut.tightened(h.margins[limit]) for h in held for limit, cut in h.cuts.items())
        return [*own, *self._kept]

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
        """Neither a lack of rounds nor the margins hold it back."""
        return self._has_rested(trial) and sum(_costs_of_margins(trial).values()) <= DEAR

    def _has_rested(self, trial: Trial) -> bool:
        """Whether renewing the cuts at this optimum would gain nothing."""
        if not self._held or self._last is None:
            return True
        if len(self._study.grid.buses) < HUGE and any(
            cost > CHEAP for cost in _costs_of_margins(trial).values()
        ):
            return False
        now, before = trial.solution.objective, self._last.solution.objective
        gain = min(abs(now - before), self._best_secure - now)
        is_true = trial.feasible and self._pressed(trial) <= self._fresh
        return is_true and gain <= SETTLED * _size(trial)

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
        for contingency, cuts in made.items():
            held = self._held[contingency]
            held.cuts, held.strains = cuts, (held.strains + 1) * (contingency.name in strained)
            if held.strains:
                held.margins.clear()
        for contingency, held in self._held.items():
            held.has_returned |= held.idle >= MOST_IDLE and contingency in wanted
            held.idle = 0 if contingency in wanted else held.idle + 1
        self._back_off(missed)
        self._cheapen_margins(trial)
        self._adjust_pull(missed, is_secure=not joining)
        if any(contingency not in known for contingency in broken):
            self._best_secure = np.inf
        elif not joining:
            self._best_secure = trial.solution.objective
        self._last, self._fresh = trial, {contingency.name for contingency in wanted}
        self._renewals += 1

    def remove(self, names: Collection[str]) -> None:
        self._held = {c: held for c, held in self._held.items() if c.name not in names}
        self._kept = [cut for cut in self._kept if cut.title not in names]

    def start_afresh(self, *, is_retry: bool = False) -> None:
        """The optimum may lie far away, now that it strains for other contingencies than before."""
        if is_retry and len(self._study.grid.buses) < LARGE:  # there may be many, each of few rounds
            self._renewals = 0
        self._pull, self._missed_by, self._best_secure = self._least_pull, np.inf, np.inf
        for held in self._held.values():
            held.margins.clear()
            held.failures //= 2

    def declare(self) -> None:
        if self._held or self._study.model.cuts:
            declare_cuts(self._study.model, self.cuts)

    def anchor(self) -> Anchor | None:
        """Voltages cost so little that they would leap to wherever a cut is least true."""
        study, last = self._study, self._last
        if last is None or not self._held:
            return None
        variables, weights = [], []
        for kind in control_kinds(study.model.grid):
            family = study.model.pyomo.component(kind.variable)
            # The plants' Mvar count too: a cut fails when one of them reaches or leaves a limit.
            ids = kind.ids if kind.name == "generator_q" else kind.ids[kind.present]
            own = [v for k in ids.tolist() if study.export.has(v := family[k])]
            weight = POWER_PULL / kind.natural**2 if kind.unit in ("MW", "Mvar") else 1.0
            variables += own
            weights += [self._pull * study.power_price * weight] * len(own)
        centre = last.solution.x[[*map(last.export.column, variables)]]
        return Anchor(
            np.array([*map(study.export.column, variables)], int), centre, np.array(weights)
        )

    def _counted(self, joining: Sequence[Finding], failures: int) -> set[Contingency]:
        for contingency in (broken := [finding.contingency for finding in joining]):
            held = self._held.setdefault(contingency, _Held())
            held.failures += failures
            if held.failures >= MOST_FAILURES:
                self._given_up.add(contingency)
        return set(broken)

    def _pressed(self, trial: Trial) -> set[str]:
        """The contingencies whose cuts hold the optimum back."""
        is_pressed = np.abs(trial.multipliers()) > PRESSED * self._study.power_price
        return set(trial.export.limits.scenario[is_pressed]) & {c.name for c in self._held}

    def _back_off(self, missed: Sequence[Finding]) -> None:
        """Where a plant keeps reaching and leaving a limit, no cut is true on both sides."""
        for finding in missed:
            held = self._held[finding.contingency]
            persists = held.failures > PATIENCE and finding.severity > held.missed_by / PROGRESS
            held.missed_by = finding.severity
            for limit, cut in held.cuts.items() if persists else ():
                held.margins[limit] += 2 * cut.excess * (self._natural(cut) < SLIGHT_MISS)

    def _cheapen_margins(self, trial: Trial) -> None:
        costs = _costs_of_margins(trial) if len(self._study.grid.buses) < HUGE else {}
        for contingency, held in self._held.items():
            if (cost := costs.get(contingency.name, 0.0)) > CHEAP:
                held.margins.update({k: m * CHEAP / (2 * cost) for k, m in held.margins.items()})

    def _natural(self, cut: Cut) -> float:
        """Its excess, in natural units."""
        return cut.excess / (
            1.0 if cut.kind in ("voltage", "angle") else self._study.grid.scale.power
        )

    def _weighted(self, cut: Cut) -> float:
        return self._natural(cut) * (VOLTAGE_SEVERITY if cut.kind == "voltage" else 1)

    @property
    def _least_pull(self) -> float:
        """In a tight network, long moves keep breaking other limits. So they shorten in the end."""
        late = max(self._renewals - MOST_RENEWALS / 2, 0)
        return float(min(FIRST_PULL * GROWTH ** (late / 4), MOST_PULL))

    def _adjust_pull(self, missed: Sequence[Finding], *, is_secure: bool) -> None:
        missed_by = max((finding.severity for finding in missed), default=0.0)
        if missed_by > self._missed_by / PROGRESS:
            self._pull = min(GROWTH * self._pull, MOST_PULL)
        elif is_secure:  # only the pull keeps it from a better point
            self._pull /= GROWTH
        self._pull = max(self._pull, self._least_pull)
        self._missed_by = missed_by or np.inf


def _size(trial: Trial) -> float:
    return max(abs(trial.solution.objective), trial.export.units.objective)


def _costs_of_margins(trial: Trial) -> dict[str, float]:
    """By contingency, as a share of the objective."""
    costs = defaultdict[str, float](float)
    if cuts := trial.export.cuts:
        duals = trial.solution.row_multipliers[trial.export.nlp.positions(cuts.block.limit)]
        for cut, dual in zip(cuts.listed, duals, strict=True):
            costs[cut.title] += abs(dual) * cut.margin / _size(trial)
    return costs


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
