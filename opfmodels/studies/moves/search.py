"""From the continuous optimum to settings that can be carried out: on steps, and few of them."""

import pandas as pd

from opfmodels.results.document import STUDY_TABLES
from opfmodels.studies.feasibility.least_violation import least_violation
from opfmodels.studies.moves.discrete import discretise
from opfmodels.studies.moves.few_moves import Chooser, size, without_small_moves
from opfmodels.studies.study import Study
from opfmodels.studies.trial import Ranges, Trial

ATTEMPT_ITERATIONS, POLISHING_ITERATIONS = 80, 40


class Search:
    """Every limit has a high price here, so that even a bad choice shows which way to go."""

    def __init__(self, study: Study, relaxed: Trial) -> None:
        self._study, self._relaxed = study, relaxed
        self._prices, most = study.search_prices(relaxed), study.settings.max_moves
        self._most = size(study.controls) if most is None else most
        self.best: Trial | None = None  # so far, of those that the settings allow
        self.tried_all = False
        self.tables: dict[str, pd.DataFrame] = {}

    def run(self) -> Trial:
        study, settings, trial = self._study, self._study.settings, self._relaxed
        if settings.max_moves is not None or settings.fewest_moves or settings.curve:
            trial = self._choose(Chooser(study, trial, self._attempt))
        elif settings.discrete:
            study.say("Choosing tap positions and modules.")
            trial = discretise(study, trial, self._attempt)
        if settings.min_gain:
            trial = without_small_moves(study, trial, self._attempt, settings.min_gain)
        return self._without_prices(trial)

    def _choose(self, chooser: Chooser) -> Trial:
        settings, most = self._study.settings, self._most
        if settings.curve:
            counts = range(chooser.least, min(most, size(self._study.controls)) + 1)
            rows = [
                (count, self._study.nlp.sense * trial.solution.objective, trial.feasible)
                for count, trial in zip(counts, map(chooser.best, counts), strict=True)
            ]
            self.tables["curve"] = pd.DataFrame(rows, columns=STUDY_TABLES["curve"])
        trial = chooser.fewest(most) if settings.fewest_moves else chooser.best(most)
        self.tried_all = chooser.has_tried_all(most)
        return trial

    def _without_prices(self, trial: Trial) -> Trial:
        """A price blurs limits and multipliers, and one that is too low breaks a limit."""
        study = self._study
        if trial.feasible:
            brief = study.settings.brief(POLISHING_ITERATIONS)
            exact = study.solve(trial.ranges, near=trial, settings=brief)
            return exact if exact.feasible else trial
        if self._relaxed.feasible and not trial.acceptable:
            least = least_violation(study, trial)
            return least if least.settled or not trial.solved else trial.as_a_failure()
        return trial

    def _attempt(self, ranges: Ranges, near: Trial) -> Trial:
        brief = self._study.settings.brief(ATTEMPT_ITERATIONS)
        trial = self._study.solve(ranges, near=near, prices=self._prices, settings=brief)
        if trial.solved and self._is_allowed(ranges) and (not self.best or trial < self.best):
            self.best = trial
        return trial

    def _is_allowed(self, ranges: Ranges) -> bool:
        moving = [c for c in self._study.controls if ranges.get(c) != c.held]
        on_steps = (len(set(ranges.get(c, ()))) == 1 for c in moving if c.steps is not None)
        return size(moving) <= self._most and all(on_steps)
