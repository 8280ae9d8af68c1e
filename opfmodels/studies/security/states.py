"""A contingency as a whole state of the model, and the regime that suits it best."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from custom_ipm.variants.anchoring import Anchor
from opfmodels.grid import Floats
from opfmodels.model.response import Responder, pin, sides
from opfmodels.model.states import Scenario, State
from opfmodels.powerflow.driver import Outcome
from opfmodels.powerflow.outages.response import Regime
from opfmodels.settings.schema import Settings
from opfmodels.studies.security.contingencies import Contingency
from opfmodels.studies.security.screening import Screen
from opfmodels.studies.study import LEAST_PRICE, Study
from opfmodels.studies.trial import Trial

MOST_SWITCHINGS = 12
MOST_ITERATIONS = 120  # a regime that takes more is given up
AT_CORNER = 1e-4  # natural units
WORTHWHILE = 5e-5  # of the merit
PRESSED = 1e-3  # a multiplier, against the price of power


def scenario_of(contingency: Contingency, screen: Screen, found: Outcome | None = None) -> Scenario:
    """In the regime of its power flow, which may have been `found` already."""
    settings, regime = screen.settings, None
    if settings.response == "standard":
        response = screen.response(contingency)
        found = found or response.flow()
        regime = response.regime(found.state if found.converged else None)
    return Scenario(
        contingency.name,
        contingency.applied_to,
        contingency.required,
        moves=settings.corrective,
        responsive=settings.moves_units_afterwards,
        regime=regime,
    )


Solve = Callable[[Trial | None], Trial]


def optimum(study: Study, start: Trial | None, anchor: Callable[[], Anchor | None]) -> Trial:
    """In the best regimes that are found. An optional contingency's limits may give."""

    def solve(near: Trial | None, *, named_give: bool, settings: Settings | None = None) -> Trial:
        soft = study.limits.scenario != "" if named_give else ~study.limits.required
        prices = LEAST_PRICE * study.limits.severity * soft
        trial = study.solve(near=near, prices=prices, anchor=anchor(), settings=settings)
        return (
            solve(None, named_give=named_give) if near and not (trial.solved or settings) else trial
        )

    if states := [state for state in study.model.states if state.responders]:
        # A named contingency's first regime may be one in which its limits cannot hold.
        briefly = partial(solve, named_give=True, settings=study.settings.brief(MOST_ITERATIONS))
        start = _settled(study, states, solve(start, named_give=True), briefly)
        if start.solved and not start.feasible:
            start = _from_elsewhere(study, states, start, briefly)
        if start.export is study.export and not any(s.required for s in study.model.states[1:]):
            return start
    return solve(start if start and start.solved else None, named_give=False)


def _settled(study: Study, states: list[State], best: Trial, solve: Solve) -> Trial:
    """Switch units and plants between following and their limits, while the optimum gains.

    One is switched only at the corner where both sides hold, so the point stays within the model.
    """
    for _ in range(MOST_SWITCHINGS * best.solved):
        regimes, levels = [*map(_regime, states)], best.export.nlp.constraints(best.solution.x)
        if (switched := [_switched(study, best, levels, state) for state in states]) == regimes:
            break
        _enter(study, states, switched)
        if (gain := best.merit - (trial := solve(best)).merit) < 0:
            _enter(study, states, regimes)
            break
        best = trial
        if gain <= WORTHWHILE * abs(best.merit):
            break
    return best


def _from_elsewhere(study: Study, states: list[State], strained: Trial, solve: Solve) -> Trial:
    """Limits may hold in a regime to which no corner leads. Try with nobody at a limit."""
    regimes, titles = [*map(_regime, states)], strained.export.limits.scenario[strained.excess != 0]
    freed = [Regime(regime.shares) for regime in regimes]
    if freed == regimes or not study.scenarios.keys() & set(titles):
        return strained
    _enter(study, states, freed)
    if (trial := _settled(study, states, solve(None), solve)).feasible:
        return trial
    _enter(study, states, regimes)
    return strained


def _enter(study: Study, states: list[State], regimes: list[Regime]) -> None:
    """Only bounds change, so a solution of the last export fits the new one."""
    for state, regime in zip(states, regimes, strict=True):
        pin(state, regime)
    study.export_again()


def _regime(state: State) -> Regime:
    assert state.scenario is not None
    assert state.scenario.regime is not None
    return state.scenario.regime


def _switched(study: Study, trial: Trial, levels: Floats, state: State) -> Regime:
    rows, pinned = trial.export.nlp.positions(state.block.response), dict[bool, dict[int, int]]()
    pressures = np.abs(trial.solution.row_multipliers[rows]) * state.grid.scale.power
    for (each, side), level, pressure in zip(sides(state), levels[rows], pressures, strict=True):
        near = AT_CORNER * (1 if each.is_plant else state.grid.scale.power)
        is_called_back = (
            side * level > each.allowed - near and pressure > PRESSED * study.power_price
        )
        if new := side * (not is_called_back) if side else _pressed_side(study, trial, state, each):
            pinned.setdefault(each.is_plant, {})[each.id] = new
    units, plants = pinned.get(False, {}), pinned.get(True, {})
    return replace(_regime(state), pinned_units=units, pinned_plants=plants)


def _pressed_side(study: Study, trial: Trial, state: State, responder: Responder) -> int:
    """The limit that it has reached and that costs something, if any."""
    power, outputs = state.grid.scale.power, [*filter(trial.export.has, responder.outputs)]
    columns = [*map(trial.export.column, outputs)]
    pressure = np.abs(trial.solution.bound_multipliers[columns]).sum() * power
    if not outputs or pressure <= PRESSED * study.power_price:
        return 0
    nlp, given = trial.export.nlp, trial.solution.x[columns].sum()
    is_high = given >= nlp.x_upper[columns].sum() - AT_CORNER * power
    return 1 if is_high else -int(given <= nlp.x_lower[columns].sum() + AT_CORNER * power)
