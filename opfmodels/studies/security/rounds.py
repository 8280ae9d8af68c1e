"""Keep in the model only those contingencies that bind, and set aside what cannot be secured."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from opfmodels.model.scenarios import add_scenario, remove_scenario
from opfmodels.powerflow.outages.response import with_factors
from opfmodels.solving.deadline import OutOfTimeError
from opfmodels.studies.security.contingencies import Contingency, contingencies_of
from opfmodels.studies.security.corrective import is_hopeless
from opfmodels.studies.security.extension import as_extended, held_to_extension
from opfmodels.studies.security.findings import Findings
from opfmodels.studies.security.screening import Finding, Plan, Screen
from opfmodels.studies.security.spreading import executor_for, screened
from opfmodels.studies.security.states import scenario_of, settled
from opfmodels.studies.security.warm_start import carried_over
from opfmodels.studies.study import LEAST_PRICE, Study
from opfmodels.studies.trial import Trial

BLAMED = 0.1  # of the largest violation that is left
SEVERE = 0.05  # the weighted sum of a contingency's violations
FEWEST_ADDED = 4  # in one round; later rounds may double the model


class Security(ExitStack):
    """A context, for the sake of the processes that it may start."""

    def __init__(self, study: Study) -> None:
        super().__init__()
        self._study, settings = study, study.settings
        self._contingencies = contingencies_of(study.network, settings)
        self._suspects: list[Contingency] = []  # those that broke a limit last time
        self._modelled: dict[str, Finding] = {}
        self._set_aside: set[str] = set()
        self._start: Trial | None = None
        self._executor = study.hooks.executor
        if self._executor is None and self._contingencies:
            self._executor = executor_for(settings, study.deadline, self)

    def unscreened(self) -> Findings:
        return Findings(self._contingencies, set(self._modelled))

    def worst(self, findings: Findings, trial: Trial) -> list[Finding]:
        """Screen this point into `findings`. Returns those that should join the model, if any."""
        known = self._modelled.keys() | self._set_aside
        self._screen(findings, trial, [c for c in self._suspects if c.name not in known])
        if not (joining := self._to_join(findings, trial)):  # only a full screening ends a study
            self._screen(findings, trial, findings.unscreened)
            joining = self._to_join(findings, trial)
        return joining

    def add(self, joining: list[Finding], screen: Screen, last: Trial) -> None:
        study = self._study
        study.check_time(builds=len(joining), exports=study.state_count + len(joining))
        with study.seconds.stage("build"):
            for finding in joining:
                scenario = scenario_of(finding.contingency, screen)
                add_scenario(study.model, scenario, study.network)
                self._modelled[scenario.title] = finding
        self._export(last)

    def solve(self) -> Trial:
        """The continuous optimum, after setting aside optional contingencies that prevent one."""
        study = self._study
        while True:
            self._start = settled(study, self._start)
            prices = LEAST_PRICE * study.limits.severity * ~study.limits.required
            trial = study.solve(near=self._start, prices=prices)
            if self._start and not trial.solved:
                trial = study.solve(prices=prices)
            optional = [name for name, f in self._modelled.items() if not f.contingency.required]
            if trial.feasible or not optional:
                return trial
            blamed = self._to_blame(trial, optional)
            for name in blamed:
                remove_scenario(study.model, study.scenarios[name])
                del self._modelled[name]
            self._set_aside.update(blamed)
            study.say(f"Contingencies that were not secured, and are set aside: {len(blamed)}.")
            self._export(trial)

    def _to_join(self, findings: Findings, trial: Trial) -> list[Finding]:
        study, known = self._study, self._modelled.keys() | self._set_aside
        broken = [f for f in findings.ranked if f.severity and f.contingency.name not in known]
        # Where the base case already breaks limits, only what was named is worth pursuing.
        broken = [finding for finding in broken if trial.acceptable or finding.contingency.required]
        self._suspects = [finding.contingency for finding in broken]
        # Securing the worst contingency of a limit usually secures its others.
        by_limit: dict[Any, Finding] = {}
        most = max(FEWEST_ADDED, len(self._modelled))
        for finding in broken:
            limit = finding.worst[:3] if finding.worst else finding
            if limit in by_limit or len(by_limit) == most:
                continue
            if self._is_hopeless(finding):
                self._set_aside.add(finding.contingency.name)
                study.say(f"No setting can serve the loss of {finding.contingency.name}.")
            else:
                by_limit[limit] = finding
        if by_limit:
            study.say(f"Breaking a limit: {len(broken)}. Joining the model: {len(by_limit)}.")
        return list(by_limit.values())

    def _is_hopeless(self, finding: Finding) -> bool:
        """A solve of its network alone is far cheaper than a failed one of the whole model."""
        model = self._study.model
        if finding.contingency.required or finding.severity < SEVERE:
            return False
        if model.extend or model.base.injections:  # which the network alone would lack
            return False
        with self._study.seconds.stage("solve"):
            return is_hopeless(self._study, finding.contingency)

    def _export(self, last: Trial) -> None:
        study = self._study
        study.export_again()
        solution = carried_over(last.solution, study.model, last.export.nlp, study.nlp)
        self._start = replace(last, solution=solution) if last.solved else None

    def _to_blame(self, trial: Trial, optional: list[str]) -> list[str]:
        limits = self._study.limits
        if not trial.solved:
            diverging = [name for name in optional if np.isinf(self._modelled[name].severity)]
            return diverging or [n for n in optional if self._modelled[n].constraint] or optional
        # A slight violation may come only from straining to help a hopeless contingency.
        totals = pd.Series(np.abs(trial.excess) * limits.severity).groupby(limits.scenario).sum()
        return [name for name in optional if totals[name] >= BLAMED * totals[optional].max()]

    def _screen(self, findings: Findings, trial: Trial, listed: list[Contingency]) -> None:
        if not listed:
            return
        study = self._study
        study.deadline.check()
        screen = findings.screen = findings.screen or self._screen_at(trial)
        with study.seconds.stage("solve"):
            for finding in screened(screen, listed, self._executor, study.say):
                findings.found[finding.contingency] = self._extended(trial, screen, finding)
        if any(each not in findings.found for each in listed):
            raise OutOfTimeError

    def _extended(self, trial: Trial, screen: Screen, finding: Finding) -> Finding:
        if self._study.model.extend is None or finding.contingency.name in self._modelled:
            return finding
        return held_to_extension(self._study, trial, screen, finding)

    def _screen_at(self, trial: Trial) -> Screen:
        study = self._study
        names = list(self._modelled) if study.settings.corrective or study.model.extend else []
        base, *states = study.points(trial, study.model.base, *(study.scenarios[n] for n in names))
        planned = {
            name: as_extended(study, trial, name, point) if study.model.extend else Plan(point)
            for name, point in zip(names, states, strict=True)
        }
        # Only the model can plan a correction that meets what an extension asks.
        facts = study.model.redispatch, study.settings, study.deadline, planned
        corrections = study.model.extend is None, study.seconds.expected(builds=1, exports=1)
        return Screen.at(with_factors(study.network), study.grid, base, *facts, *corrections)
