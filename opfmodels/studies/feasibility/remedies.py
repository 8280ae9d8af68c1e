"""What would make an infeasible problem feasible, each measured by the load still to be shed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from custom_ipm import Status
from custom_ipm.export.templates.language import places
from opfmodels.grid import Floats, Grid
from opfmodels.model.builder import build_model, restore_objective
from opfmodels.model.problems import MinShedding
from opfmodels.model.scenarios import add_scenario
from opfmodels.model.states import Scenario
from opfmodels.preparation.changes import with_dispatch
from opfmodels.results.document import STUDY_TABLES
from opfmodels.studies.feasibility.least_violation import least_violation
from opfmodels.studies.study import Study
from opfmodels.studies.trial import Trial

USUAL_TAPS = 0.9, 1.1
MOST_ITERATIONS = 40  # advice must not take long
HUGE = 15_000  # variables
NO_SHEDDING = 1e-5  # natural units
_WAYS = {"redispatch": "--redispatch", "free taps": "--taps {}:{}".format(*USUAL_TAPS)}


def can_be_advised(study: Study, relaxed: Trial) -> bool:
    """The model is built again with more freedom, and would lose any constraint of the user's."""
    if study.model.is_held or study.model.problem.has_own_constraints:
        return False
    is_infeasible = relaxed.settled and not relaxed.feasible
    return is_infeasible and study.settings.infeasible != "stop" and study.grid.buses.pd.max() > 0


class Remedies:
    def __init__(self, study: Study, others: Sequence[Scenario] = ()) -> None:
        """A remedy must also serve these `others`, beside the study's own states."""
        study.say("Looking for what would help.")
        lines, is_ac = study.grid.branches.rows, study.model.formulation.physics == "ac"
        fixed = {k: line.tap for k, line in lines.items() if math.isnan(line.tap_min)}
        self._fixed_taps = {k: tap for k, tap in fixed.items() if tap != 1 and is_ac}
        self._study = study
        self.shedding = _shedding_study(study, others, free_taps=bool(self._fixed_taps))
        self._bounds = self.shedding.lower, self.shedding.upper
        self.shed: Trial | None = None  # the point that sheds least, with no other remedy
        self._shed_mw: dict[str, float] = {}
        self._undecided: list[str] = []

    def shed_least(self, *, breaking_limits: bool) -> None:
        """With `breaking_limits`, the point is wanted in its own right, and gets more effort."""
        self._allow("shed load")
        if breaking_limits:
            trial = self.shedding.solve()
            trial = trial if trial.solved else least_violation(self.shedding)
        else:
            trial = self._solve()
        self._record("shed load", trial)
        self.shed = trial if trial.solved else None

    def unshed_point(self) -> Trial | None:
        """If next to nothing had to be shed, that point, in the terms of the study itself."""
        if not self.shed or self._shed_mw["shed load"] != 0:
            return None
        names = (variable.name for variable in self.shedding.nlp.variables)
        values, nlp = dict(zip(names, self.shed.solution.x, strict=True)), self._study.nlp
        x = [values.get(v.name, x0) for v, x0 in zip(nlp.variables, nlp.x0, strict=True)]
        return self._study.at(np.array(x), Status.OPTIMAL)

    def try_others(self) -> None:
        study = self._study
        has_ranges = study.network.generators["p_min_mw"].notna().any()
        apply = {"redispatch": has_ranges and not study.model.redispatch}
        apply["free taps"] = bool(self._fixed_taps)
        for remedy in filter(apply.get, apply):
            if self._undecided and len(study.nlp.x0) > HUGE:  # it would fare no better, at a cost
                self._record(remedy, None)
            else:
                self._allow(remedy)
                self._record(remedy, self._solve())

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._shed_mw.items(), columns=STUDY_TABLES["remedies"])

    def advice(self) -> Iterator[str]:
        for remedy, shed in self._shed_mw.items():
            if remedy in self._undecided:
                continue
            if remedy not in _WAYS:
                if shed > 0:
                    yield f"Shedding {shed:.6g} MW, at the right buses, meets every limit."
                elif math.isnan(shed):
                    yield "No shedding of load was found that meets every limit."
            elif shed == 0:
                yield f"With {_WAYS[remedy]}, every limit can be met."
            elif shed >= 0.99 * self._shed_mw["shed load"]:
                yield f"{_WAYS[remedy]} would not help."
            elif shed > 0:
                yield f"With {_WAYS[remedy]}, {shed:.6g} MW would still have to be shed."
            else:
                yield f"With {_WAYS[remedy]}, no point was found that meets every limit."
        if self._undecided:
            ways = ", ".join(_WAYS.get(remedy, "shedding load") for remedy in self._undecided)
            yield f"A short solve did not settle whether this would help: {ways}."

    def _allow(self, remedy: str) -> None:
        shedding, fixed = self.shedding, self._fixed_taps
        model, nlp = shedding.model, shedding.nlp
        lower, upper = shedding.lower, shedding.upper = [side.copy() for side in self._bounds]
        if remedy != "free taps":
            taps = nlp.positions(model.pyomo.tap)[np.isin(list(model.pyomo.tap), list(fixed))]
            lower[taps] = upper[taps] = list(fixed.values())
        if remedy == "redispatch":
            units = Grid(with_dispatch(self._study.network, redispatch=True)).generators
            at = nlp.positions(model.pyomo.pg)
            lower[at], upper[at] = units.p_min, units.p_max
            for state in (s for s in model.states[1:] if s.scenario and s.scenario.load_scale == 1):
                own = state.grid.generators
                at = nlp.positions(state.block.pg)[own.balancing]
                chosen = places(own.id[own.balancing], units.id)
                lower[at], upper[at] = units.p_min[chosen], units.p_max[chosen]

    def _solve(self) -> Trial:
        brief = self.shedding.settings.brief(MOST_ITERATIONS, gap_tol=1e-4)
        return self.shedding.solve(near=self.shed, settings=brief)

    def _record(self, remedy: str, trial: Trial | None) -> None:
        shed = trial.solution.objective if trial and trial.feasible else math.nan
        is_noise = trial and trial.feasible and not unserved(self.shedding, trial)[1].any()
        self._shed_mw[remedy] = 0.0 if is_noise else shed
        if not (trial and trial.settled):
            self._undecided.append(remedy)


def unserved(shedding: Study, trial: Trial) -> tuple[Floats, Floats]:
    """By bus, the MW that are wanted, and those that are shed, without the solver's noise."""
    grid, [state] = shedding.grid, shedding.points(trial, shedding.model.base)
    wanted = grid.buses.demand(state.vm).real
    shed = wanted * (1 - state.load_factor)
    shed[shed <= NO_SHEDDING * grid.units("buses")] = 0
    return grid.base_mva * wanted, grid.base_mva * shed


def _shedding_study(study: Study, others: Sequence[Scenario], *, free_taps: bool) -> Study:
    """The same network, scenarios and limits, with the least shedding as the objective."""
    settings = study.settings.for_substudy(
        taps=USUAL_TAPS if free_taps else None,
        start=study.settings.start or ("flow" if study.network.controls else None),
        redispatch=study.model.redispatch,
        controls="none",
    )
    study.check_time(builds=study.state_count, exports=study.state_count)
    with study.seconds.stage("build"):
        problem = MinShedding(per_bus=True)
        model = build_model(
            study.model.network, settings, problem, study.model.formulation, study.model.extend
        )
        restore_objective(model)
        for scenario in (*filter(None, (s.scenario for s in study.model.states)), *others):
            add_scenario(model, replace(scenario, responsive=True))  # a remedy may free the units
    hooks = replace(study.hooks, observer=None)
    return Study(model, settings, study.seconds, hooks, auxiliary=True)
