"""Keep in the model only those contingencies that bind, and set aside what cannot be secured."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd

from opfmodels.results.document import STUDY_TABLES
from opfmodels.results.tables import tabulate
from opfmodels.results.verification import Verification
from opfmodels.solving.executors import cluster_executor
from opfmodels.studies.carrying import carried_over
from opfmodels.studies.contingencies import Contingency, contingencies_of
from opfmodels.studies.correcting import can_be_served
from opfmodels.studies.excess import TOLERANCE
from opfmodels.studies.scenarios import Scenario, add_scenario, remove_scenario
from opfmodels.studies.screening import Finding, Screen
from opfmodels.studies.study import LEAST_PRICE, Study, Trial
from parsers.naming import labels

BLAMED = 0.1  # of the largest violation that is left
SEVERE = 0.05  # the weighted sum of a contingency's violations
BATCH = 200  # contingencies in one task
FEWEST_ADDED = 4  # in one round; later rounds may double the model


class Security(ExitStack):
    """A context, for the sake of the processes that it may start."""

    def __init__(self, study: Study) -> None:
        super().__init__()
        self._study, settings = study, study.settings
        self.contingencies = contingencies_of(study.network, settings)
        self.findings: list[Finding] = []
        self._modelled: dict[str, Finding] = {}
        self._set_aside: set[str] = set()
        self._start: Trial | None = None
        self._executor = study.hooks.executor
        if self._executor is None and self.contingencies and settings.cluster:
            self._executor = self.enter_context(cluster_executor(settings.cluster))
        elif self._executor is None and self.contingencies and settings.jobs > 1:
            pool = ProcessPoolExecutor(settings.jobs, get_context("spawn"))
            self._executor = self.enter_context(pool)

    def worst(self, trial: Trial) -> list[Finding]:
        """Screen this point. Returns the contingencies that should join the model, if any."""
        study = self._study
        suspects = [finding.contingency for finding in self._open(trial)]
        # Those that broke a limit last time come first. Only a full screening can end the study.
        for listed in filter(None, (suspects, self.contingencies)):
            self._screen(trial, listed)
            if self._open(trial) and not study.out_of_time:
                break
        broken = self._open(trial)
        # Securing the worst contingency of a limit usually secures its others.
        by_limit: dict[Any, Finding] = {}
        most = max(FEWEST_ADDED, len(self._modelled))
        for finding in broken:
            limit = finding.worst[:3] if finding.worst else finding
            if limit in by_limit or len(by_limit) == most or study.out_of_time:
                continue
            if self._is_hopeless(finding):
                self._set_aside.add(finding.contingency.name)
                study.say(f"No setting can serve the loss of {finding.contingency.name}.")
            else:
                by_limit[limit] = finding
        if by_limit:
            study.say(f"Breaking a limit: {len(broken)}. Joining the model: {len(by_limit)}.")
        elif broken and len(self.findings) < len(self.contingencies):
            return self.worst(trial)
        return list(by_limit.values())

    def _is_hopeless(self, finding: Finding) -> bool:
        """A solve of its network alone is far cheaper than a failed one of the whole model."""
        if finding.contingency.required or finding.severity < SEVERE:
            return False
        with self._study.seconds.stage("solve"):
            return not can_be_served(self._study, finding.contingency)

    def screen_all(self, trial: Trial) -> None:
        if len(self.findings) < len(self.contingencies):
            self._screen(trial, self.contingencies)

    def add(self, findings: list[Finding], last: Trial) -> None:
        study = self._study
        with study.seconds.stage("build"):
            for finding in findings:
                scenario = Scenario(finding.contingency, moves=study.settings.corrective)
                add_scenario(study.model, scenario, study.network)
                self._modelled[scenario.title] = finding
        self._export(last)

    def solve(self) -> Trial:
        """The continuous optimum, after setting aside optional contingencies that prevent one."""
        study = self._study
        while True:
            optional = [name for name, f in self._modelled.items() if not f.contingency.required]
            soft = pd.Series(study.limits.scenario).isin(optional).to_numpy()
            prices = LEAST_PRICE * study.limits.severity * soft
            trial = study.solve(near=self._start, prices=prices)
            if self._start and not (trial.solved or study.out_of_time):
                trial = study.solve(prices=prices)
            if trial.clear or not optional or study.out_of_time:
                return trial
            blamed = self._to_blame(trial, optional)
            for name in blamed:
                remove_scenario(study.model, name)
                del self._modelled[name]
            self._set_aside.update(blamed)
            study.say(f"Contingencies that cannot be secured, and are set aside: {len(blamed)}.")
            self._export(trial)

    def _export(self, last: Trial) -> None:
        study, old = self._study, self._study.nlp
        study.export()
        solution = carried_over(last.solution, study.model, old, study.nlp)
        self._start = replace(last, solution=solution) if last.solved else None

    def _to_blame(self, trial: Trial, optional: list[str]) -> list[str]:
        limits = self._study.limits
        if not trial.solved:
            return [
                name for name in optional if np.isinf(self._modelled[name].severity)
            ] or optional
        # A slight violation may come only from straining to help a hopeless contingency.
        totals = pd.Series(np.abs(trial.excess) * limits.severity).groupby(limits.scenario).sum()
        return [name for name in optional if totals[name] >= BLAMED * totals[optional].max()]

    def table(self) -> pd.DataFrame:
        """The most severe first."""
        network, rows = self._study.network, []
        for finding in self.findings:
            worst: tuple[Any, ...] = "", "", 0.0
            if finding.worst:
                kind, table, element, excess = finding.worst
                worst = kind, labels(network, table, [element])[0], excess
            elif finding.severity:
                worst = "no_solution", "", np.nan
            name = finding.contingency.name
            rows.append((name, _status(finding), name in self._modelled, finding.lost_mw, *worst))
        return pd.DataFrame(rows, columns=STUDY_TABLES["contingencies"])

    def corrections(self) -> pd.DataFrame:
        rows = [
            (finding.contingency.name, *move)
            for finding in self.findings
            if finding.corrections is not None
            for move in finding.corrections.itertuples(index=False)
        ]
        return pd.DataFrame(rows, columns=STUDY_TABLES["corrections"])

    def violations(self) -> list[pd.DataFrame]:
        """What each required contingency breaks, by the independent check."""
        tables, flow_limit = [], self._study.settings.flow_limit
        for finding in self.findings:
            if finding.severity and finding.contingency.required:
                grid, outcome = self._last_screen.after(finding.contingency)
                reported = tabulate(grid, outcome.state, flow_limit)
                broken = Verification(grid.network, reported, flow_limit).violations(TOLERANCE)
                tables.append(broken.assign(contingency=finding.contingency.name))
        return tables

    def _open(self, trial: Trial) -> list[Finding]:
        known = self._modelled.keys() | self._set_aside
        broken = [f for f in self.findings if f.severity and f.contingency.name not in known]
        # Where the base case already breaks limits, only what was named is worth pursuing.
        return [finding for finding in broken if trial.clear or finding.contingency.required]

    def _screen(self, trial: Trial, listed: list[Contingency]) -> None:
        study = self._study
        names = list(self._modelled) if study.settings.corrective else []
        base, *planned = study.states(
            trial, study.model, *(study.model.scenarios[n] for n in names)
        )
        facts = study.model.redispatch, study.settings, dict(zip(names, planned, strict=True))
        screen = self._last_screen = Screen.at(study.network, study.grid, base, *facts)
        batches = [listed[first : first + BATCH] for first in range(0, len(listed), BATCH)]
        self.findings = []
        with study.seconds.stage("solve"):
            for found in (self._executor.map if self._executor else map)(screen, batches):
                self.findings += found
                study.say(f"Screened {len(self.findings)} of {len(listed)} contingencies.")
        self.findings.sort(key=lambda finding: -finding.severity)


def _status(finding: Finding) -> str:
    if finding.severity:
        return "insecure"
    if finding.islands:
        return "islands"
    return "secure" if finding.corrections is None or finding.corrections.empty else "corrected"
