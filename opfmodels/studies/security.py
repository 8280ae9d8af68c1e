"""Keep in the model only those contingencies that bind, and set aside what cannot be secured."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd

from opfmodels.executors import cluster_executor
from opfmodels.results.document import STUDY_TABLES
from opfmodels.results.tables import tabulate
from opfmodels.results.verification import Verification
from opfmodels.studies.contingencies import contingencies_of
from opfmodels.studies.excess import TOLERANCE
from opfmodels.studies.scenarios import Scenario, add_scenario, remove_scenario
from opfmodels.studies.screening import Finding, Screen
from opfmodels.studies.study import Study, Trial
from parsers.naming import labels

BLAMED = 0.1  # of the largest violation that is left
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
        self._executor = study.hooks.executor
        if self._executor is None and self.contingencies and settings.cluster:
            self._executor = self.enter_context(cluster_executor(settings.cluster))
        elif self._executor is None and self.contingencies and settings.jobs > 1:
            pool = ProcessPoolExecutor(settings.jobs, get_context("spawn"))
            self._executor = self.enter_context(pool)

    def add_worst(self, trial: Trial) -> bool:
        """Screen this point. Returns whether the model has grown, and needs solving again."""
        study = self._study
        if not self.contingencies:
            return False
        self._screen(trial)
        known = self._modelled.keys() | self._set_aside
        broken = [f for f in self.findings if f.severity and f.contingency.name not in known]
        # Where the base case already breaks limits, only what was named is worth pursuing.
        broken = [f for f in broken if trial.clear or f.contingency.required]
        if not broken or study.out_of_time:
            return False
        # Securing the worst contingency of a limit usually secures its others.
        worst_by_limit: dict[Any, Finding] = {}
        for finding in broken:
            worst_by_limit.setdefault(finding.worst[:3] if finding.worst else finding, finding)
        chosen = list(worst_by_limit.values())[: max(FEWEST_ADDED, len(self._modelled))]
        study.say(f"{len(broken)} contingencies break a limit. {len(chosen)} join the model.")
        with study.seconds.stage("build"):
            for finding in chosen:
                scenario = Scenario(finding.contingency, moves=study.settings.corrective)
                add_scenario(study.model, scenario, study.network)
                self._modelled[scenario.title] = finding
        study.export()
        return True

    def set_aside(self) -> bool:
        """After a failed solve, drop the optional contingencies that are to blame, if any are."""
        study = self._study
        optional = [name for name, f in self._modelled.items() if not f.contingency.required]
        if not optional or study.out_of_time:
            return False
        soft = pd.Series(study.limits.scenario).isin(optional).to_numpy()
        least = study.solve(prices=study.limits.severity * soft, weight=0, max_iterations=150)
        if least.solved:
            # A slight violation may come only from straining to help a hopeless contingency.
            excess = pd.Series(np.abs(least.excess) * study.limits.severity * soft)
            totals = excess.groupby(study.limits.scenario).sum()
            blamed = set(totals.index[totals > BLAMED * totals.max()])
        else:
            diverged = {name for name in optional if np.isinf(self._modelled[name].severity)}
            blamed = diverged or {max(optional, key=lambda name: self._modelled[name].severity)}
        for name in blamed:
            remove_scenario(study.model, name)
            del self._modelled[name]
        if blamed:
            self._set_aside |= blamed
            study.say(f"{len(blamed)} cannot be secured, and are set aside.")
            study.export()
        return bool(blamed)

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

    def _screen(self, trial: Trial) -> None:
        study, listed = self._study, self.contingencies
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
