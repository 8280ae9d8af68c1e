"""`inject`: power that a device of the user's gives to a bus."""

from numbers import Real
from typing import Any

import numpy as np
from pyomo.core.expr import replace_expressions

from opfmodels.model.states import Block, Expression, Injection, state_of
from parsers import InputError
from parsers.naming import select


def inject(
    state: Block, bus: int, *, p: Expression = 0, q: Expression = 0, name: str = "injection"
) -> None:
    """Add power to a bus's balance, in per unit, so that the tables and the check count it too.

    `state` is a model from `build`, or what `extend` is called with. `p` and `q` are numbers or
    Pyomo expressions, and positive into the network. A bus that a contingency cuts off gets none.
    """
    own, powers = state_of(state), {"p": _checked(p, "p"), "q": _checked(q, "q")}
    if not isinstance(bus, int | np.integer | str):
        raise InputError(f"Give one bus number, not {bus!r}.", field="bus")
    [bus] = select(own.grid.network, "buses", bus).tolist()
    if bus not in state.buses:
        if own.scenario:
            return
        raise InputError(f"Bus {bus} is not energised, so {name} can give it nothing.", field="bus")
    if state.component("q_balance") is None and state.formulation.physics != "ac":
        powers["q"] = 0  # the formulation's own note says that it has no reactive power
    # Both rows are made before either is changed, so that a refusal leaves the model as it was.
    rows = [
        _balance(state, part, bus, power) for part, power in powers.items() if not _is_zero(power)
    ]
    for row, relation in rows:
        row.set_value(relation)
    own.injections.append(Injection(str(name), bus, powers["p"], powers["q"]))


def _is_zero(power: Expression) -> bool:
    return isinstance(power, Real) and not power


def _checked(power: Any, field: str) -> Expression:
    if isinstance(power, Real) and np.isfinite(float(power)):
        return float(power)
    if not (hasattr(power, "is_numeric_type") and power.is_numeric_type()):
        reason = f"Give a finite number or one Pyomo expression, such as x[1], not {power!s}."
        raise InputError(reason, field=field)
    return power


def _balance(state: Block, part: str, bus: int, power: Expression) -> tuple[Any, Any]:
    """It takes the load's place, so that its sign is right however the row is written."""
    rows, loads = (state.component(f"{part}_{name}") for name in ("balance", "load"))
    if rows is not None and loads is not None and bus in rows:
        row, load = rows[bus], loads[bus]
        changed = replace_expressions(row.expr, {id(load): load - power}, False, False)
        if changed is not row.expr:
            return row, changed
    raise InputError(
        f"To take an injection, bus {bus} needs a constraint `{part}_balance` that uses "
        f"`{part}_load`, and this formulation has none.",
        field=part,
    )
