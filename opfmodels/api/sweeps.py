"""`sweep`: one model, solved for many load levels or scenarios."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import pandas as pd
import pyomo.core as pyo

from opfmodels.api.optimisation import build, solve
from opfmodels.api.result import Result
from opfmodels.model.components import Model
from opfmodels.settings.schema import SOLVER_SETTINGS, STUDY_SETTINGS
from parsers import InputError
from parsers.reading import Source

Scenario = float | Mapping[int, float] | Callable[[Model], object]


def sweep(
    case: Source | Model,
    problem: Any = None,
    *,
    over: Iterable[Scenario] | Mapping[Any, Scenario],
    **settings: Any,
) -> pd.DataFrame:
    """One row per scenario, each solved warm from the one before. Its `result` has the rest.

    A scenario is a factor on every load, factors by bus, or a function that changes the model.
    `over` is a list of them, or a dictionary by name. Each starts from the model as it was given.
    """
    solving = {
        name: settings.pop(name) for name in (*SOLVER_SETTINGS, *STUDY_SETTINGS) if name in settings
    }
    if not hasattr(case, "component_objects"):
        case, problem, settings = build(case, problem, **settings), None, {}
    named = (
        over.items()
        if isinstance(over, Mapping)
        else [(s if isinstance(s, Real) else i, s) for i, s in enumerate(over)]
    )
    rows, changer = [], _Changer(case)
    try:
        for name, scenario in named:
            changer.apply(scenario)
            rows.append(_row(name, solve(case, problem, **solving, **settings)))
    finally:
        changer.apply({})
    return pd.DataFrame(rows).set_index("scenario") if rows else pd.DataFrame()


def _row(name: Any, result: Result) -> dict[str, Any]:
    return {
        "scenario": name,
        "status": result.status,
        "objective": result.objective if result.solved else float("nan"),
        "load_mw": result.buses["p_load_mw"].sum(),
        "losses_mw": result.losses_mw,
        "vm_min_pu": result.buses["vm_pu"].min(),
        "vm_max_pu": result.buses["vm_pu"].max(),
        "iterations": result.iterations,
        "max_violation_pu": result.max_violation_pu,
        "result": result,
    }


class _Changer:
    """Takes a model from one scenario to the next, setting only the parameters that differ."""

    def __init__(self, model: Model) -> None:
        self._model = model
        mutable = (c for c in model.component_objects(pyo.Param) if c.mutable)
        self._given = [
            (parameter, parameter.value, index if c is model.pd or c is model.qd else None)
            for c in mutable
            for index, parameter in c.items()
        ]
        self._restore: Callable[[], None] | None = None

    def apply(self, scenario: Scenario) -> None:
        if self._restore:
            self._restore()
        self._restore = None
        factors = {} if callable(scenario) else self._factors(scenario)
        for parameter, given, bus in self._given:
            value = given if bus is None else given * factors.get(bus, 1)
            if parameter.value != value:
                parameter.set_value(value)
        if callable(scenario):
            self._restore = _restorer(self._model)
            scenario(self._model)

    def _factors(self, scenario: Any) -> Mapping[int, float]:
        buses, by_bus = self._model.buses, isinstance(scenario, Mapping)
        for factor in scenario.values() if by_bus else [scenario]:
            if not (isinstance(factor, Real) and 0 <= float(factor) < float("inf")):
                raise InputError(f"A load factor must be a number, 0 or more, not {factor!r}.")
        for bus in (bus for bus in scenario if bus not in buses) if by_bus else ():
            raise InputError(f"There is no energised bus {bus}.")
        return scenario if by_bus else dict.fromkeys(buses, float(scenario))


def _restorer(model: Model) -> Callable[[], None]:
    components = {id(component) for component in model.component_objects()}
    variables = [
        (v, v.lower, v.upper, v.fixed, v.value) for v in model.component_data_objects(pyo.Var)
    ]
    rows = [
        (r, r.active, r.expr) for r in model.component_data_objects([pyo.Constraint, pyo.Objective])
    ]
    named = [(e, e.expr) for e in model.component_data_objects(pyo.Expression)]
    senses = [(o, o.sense) for o in model.component_data_objects(pyo.Objective)]

    def restore() -> None:
        for component in [c for c in model.component_objects() if id(c) not in components]:
            component.parent_block().del_component(component)
        for variable, lower, upper, fixed, value in variables:
            variable.lower, variable.upper, variable.fixed = lower, upper, fixed
            variable.set_value(value, skip_validation=True)
        for row, active, expression in rows:
            row.set_value(expression)
            (row.activate if active else row.deactivate)()
        for component, expression in named:
            component.set_value(expression)
        for objective, sense in senses:
            objective.set_sense(sense)

    return restore
