"""What a user's extension asks of a state, which no power flow knows."""

from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from custom_ipm import PyomoNLP
from opfmodels.grid import OperatingPoint
from opfmodels.model.components import holding
from opfmodels.model.limits import limits_of
from opfmodels.model.readback import Reading
from opfmodels.model.scenarios import add_scenario, remove_scenario
from opfmodels.model.states import Block, State
from opfmodels.model.user_edits import added_loads, changed_limits
from opfmodels.solving.readout import excess_of
from opfmodels.studies.security.screening import Finding, Plan, Screen
from opfmodels.studies.security.states import scenario_of
from opfmodels.studies.study import Study
from opfmodels.studies.trial import Trial


def as_extended(study: Study, trial: Trial, title: str, point: OperatingPoint) -> Plan:
    """With the loads and limits that the extension has left in a state of the model."""
    state = study.scenarios[title]
    enforced = Reading(study.model, trial.export.nlp, state).enforced()
    # Only the reference units' ranges are checked afterwards. The others say what is a control.
    balancing = state.grid.generators.id[state.grid.balancing]
    limits = [
        each._replace(limits=each.limits[each.limits.index.isin(balancing)])
        if each.kind == "generator_p"
        else each
        for each in changed_limits(state.grid.network, enforced)
    ]
    return Plan(point.with_injections(*added_loads(state, point)), limits)


def held_to_extension(study: Study, trial: Trial, screen: Screen, finding: Finding) -> Finding:
    """Check the state's own model at its power flow, with the user's devices left as they are."""
    if finding.severity or (finding.islands and not finding.contingency.required):
        return finding
    study.check_time(builds=1, exports=1)
    model, outcome = study.model, screen.after(finding.contingency)[1]
    scenario = scenario_of(finding.contingency, screen, outcome)
    scenario = replace(scenario, moves={})
    state = add_scenario(model, scenario, study.network, outcome.state)
    try:
        with holding(trial.export.nlp.variables, trial.solution.x):
            _follow_base_case(state, model.pyomo)
            nlp = PyomoNLP(state.block, feasibility=True)
        excess = np.nan_to_num(excess_of(model, nlp, nlp.x0)[2], nan=np.inf)
        for limit in (each for each in limits_of(state) if each.kind in study.settings.soft):
            at = limit.positions(nlp)
            excess[at[at >= 0]] = 0
        if excess.max() <= 2 * study.tolerance:
            return finding
        name = nlp.member(int(excess.argmax())).getname(True, relative_to=state.block)
        return replace(finding, severity=float(excess.max()), constraint=name)
    finally:
        remove_scenario(model, state)


def _follow_base_case(state: State, base: Block) -> None:
    for variable in state.block.component_data_objects(pyo.Var):
        if not state.owns(variable) and not variable.fixed:
            twin = base.find_component(pyo.ComponentUID(variable, context=state.block))
            variable.set_value(variable.value if twin is None else twin.value, skip_validation=True)
