"""Keep in the model only those contingencies that bind, and set aside what cannot be secured."""

import gc
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from opfmodels.model.scenarios import add_scenario, remove_scenario
from opfmodels.model.states import Scenario
from opfmodels.powerflow.outages.response import with_factors
from opfmodels.solving.deadline import OutOfTimeError
from opfmodels.studies.security.contingencies import Contingency, contingencies_of
from opfmodels.studies.security.cut_pool import CutPool
from opfmodels.studies.security.extension import as_extended, held_to_extension
from opfmodels.studies.security.findings import Findings
from opfmodels.studies.security.screening import Finding, Plan, Screen
from opfmodels.studies.security.set_aside import SEVERE, SetAside, strains
from opfmodels.studies.security.spreading import executor_for, screened
from opfmodels.studies.security.states import optimum, scenario_of
from opfmodels.studies.security.warm_start import carried_over
from opfmodels.studies.study import Study
from opfmodels.studies.trial import Trial

CUT_PER_LIMIT = 2  # contingencies, in one round
MOST_CUT = 60  # that are new to the model, in one round
MOST_SUSPECTS = 1000  # that are screened in each round, besides the worst of each limit
STATE_BUSES = 6000  # in all the states that stand in for cuts; beyond it, a solve takes minutes
FEWEST_ADDED = 4  # in one round; later rounds may double the model


class Security(ExitStack):
    """A context, for the sake of the processes that it may start."""

    def __init__(self, study: Study) -> None:
        super().__init__()
        self._study, settings = study, study.settings
        self._contingencies = contingencies_of(study.network, settings)
        self._suspects: list[Contingency] = []  # those that broke a limit last time
        self._modelled: dict[str, Finding] = {}
        self._aside, self._cuts = SetAside(study), CutPool(study)
        self._was_near = False  # to a secure point, with cuts
        self._start: Trial | None = None
        self._executor = study.hooks.executor
        if self._executor is None and self._contingencies:
            self._executor = executor_for(settings, study.deadline, self)

    def unscreened(self) -> Findings:
        return Findings(self._contingencies, set(self._modelled), too_large=self._aside.too_large)

    def named_scenarios(self, findings: Findings) -> list[Scenario]:
        """Of those that must be secured, and have had no need of a state so far."""
        named = [c for c in self._contingencies if c.required and c.name not in self._modelled]
        if findings.screen is None:  # no point was found to screen
            return []
        return [scenario_of(each, findings.screen) for each in named]

    def tighten(self, findings: Findings, trial: Trial, relaxed: Trial) -> bool:
        """Screen a point into `findings`, and change the model if it must be solved again."""
        suspects = dict.fromkeys([*self._suspects, *self._cuts.contingencies])
        self._screen(findings, trial, [c for c in suspects if not self._is_decided(c.name)])
        joining = self._to_join(findings, trial)
        is_settled = trial is not relaxed or self._cuts.is_settled(trial)
        # Only a full screening ends a study. The first one near the end finds what else must join.
        is_near = all(finding.severity < SEVERE for finding in joining) and self._cuts.contingencies
        if (is_settled and not joining) or (is_near and not self._was_near):
            self._was_near = bool(is_near)
            self._screen(findings, trial, findings.unscreened)
            joining = self._to_join(findings, trial)
            is_done = is_settled and not joining and findings.modelled <= self._modelled.keys()
            may_retry = is_done and trial is relaxed and trial.feasible
            if may_retry and self._aside.reconsider(findings.ranked):
                self._cuts.start_afresh(is_retry=True)
                joining = self._to_join(findings, trial)
            elif is_done:
                findings.is_restless = relaxed.acceptable and not self._cuts.is_optimum(relaxed)
                return False
        self._add(joining, findings.screen or self._screen_at(trial), trial)
        self._export(relaxed)
        return True

    def solve(self) -> Trial:
        """The continuous optimum, after setting aside optional contingencies that prevent one."""
        study = self._study
        while True:
            trial = optimum(study, self._start, self._cuts.anchor)
            optional = {name: f for name, f in self._modelled.items() if not f.contingency.required}
            if trial.feasible or not optional:
                return trial
            if not (blamed := self._aside.blame(trial, optional, self._cuts.in_doubt)):
                return trial
            self._put_aside(blamed)
            self._cuts.start_afresh()
            study.say(f"Contingencies that were not secured, and are set aside: {len(blamed)}.")
            self._export(trial)

    def _add(self, joining: list[Finding], screen: Screen, trial: Trial) -> None:
        study, pool = self._study, self._cuts
        whole = [finding for finding in joining if not pool.takes(finding, screen)]
        study.check_time(builds=len(whole), exports=study.state_count + len(whole))
        self._modelled |= {finding.contingency.name: finding for finding in joining}
        self._aside.confirm(foreseen := strains(trial), joining)
        with study.seconds.stage("build"):
            pool.remove([finding.contingency.name for finding in whole])
            for finding in whole:
                add_scenario(study.model, scenario_of(finding.contingency, screen), study.network)
            if (cut := [f for f in joining if f not in whole]) or pool.contingencies:
                pool.renew(cut, screen, trial, foreseen)

    def _put_aside(self, names: list[str]) -> None:
        for name in names:
            if name in self._study.scenarios:
                remove_scenario(self._study.model, self._study.scenarios[name])
            self._modelled.pop(name, None)
        self._cuts.remove(names)
        self._aside.names.update(names)

    def _has_room(self, finding: Finding, joining: int) -> bool:
        """For its state. Only where cuts are used is there a limit."""
        buses = (len(self._study.scenarios) + joining + 1) * len(self._study.grid.buses)
        return finding.contingency.required or not self._cuts.is_used or buses <= STATE_BUSES

    def _is_decided(self, name: str) -> bool:
        return name in self._aside.names or name in self._study.scenarios

    def _to_join(self, findings: Findings, trial: Trial) -> list[Finding]:
        study, screen = self._study, findings.screen
        broken = [
            f for f in findings.ranked if f.severity and not self._is_decided(f.contingency.name)
        ]
        # Where the base case already breaks limits, only what was named is worth pursuing.
        broken = [finding for finding in broken if trial.acceptable or finding.contingency.required]
        # Securing the worst contingencies of a limit usually secures its others.
        cut: list[Finding] = []
        waiting: list[Finding] = []
        whole: dict[Any, Finding] = {}
        by_limit, most = Counter[Any](), max(FEWEST_ADDED, len(study.scenarios))
        for finding in broken:
            limit, name = finding.worst[:3] if finding.worst else finding, finding.contingency.name
            is_cut = screen and self._cuts.takes(finding, screen)
            if is_cut and np.isinf(finding.severity) and self._is_hopeless(finding):
                continue
            if is_cut:
                by_limit[limit] += 1
                if name in self._modelled:
                    cut.append(finding)
                elif by_limit[limit] <= CUT_PER_LIMIT:
                    waiting.append(finding)
            elif limit in whole or len(whole) == most:
                continue
            elif not self._has_room(finding, len(whole)):
                self._put_aside([name])
                self._aside.too_large.append(name)
            elif not self._is_hopeless(finding):
                whole[limit] = finding
        self._suspects = [finding.contingency for finding in (*broken[:MOST_SUSPECTS], *waiting)]
        # A point that strains for hopeless contingencies breaks limits that the next will not.
        is_distorted = cut and not trial.feasible and study.effort < 1
        if joining := [*whole.values(), *cut, *waiting[: 0 if is_distorted else MOST_CUT]]:
            study.say(f"Breaking a limit: {len(broken)}. Joining the model: {len(joining)}.")
        return joining

    def _is_hopeless(self, finding: Finding) -> bool:
        """If so, it is set aside."""
        if is_hopeless := self._aside.is_hopeless(finding):
            self._put_aside([name := finding.contingency.name])
            self._study.say(f"No setting can serve the loss of {name}.")
        return is_hopeless

    def _export(self, last: Trial) -> None:
        study = self._study
        with study.seconds.stage("build"):
            self._cuts.declare()
        if study.effort < 1:  # the collector is paused, and the rounds' rows would pile up
            gc.collect()
        study.export_again()
        solution = carried_over(last.solution, study.model, last.export.nlp, study.nlp)
        self._start = replace(last, solution=solution) if last.solved else None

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
