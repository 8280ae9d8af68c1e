"""What a model needs in order to be pickled: none of the local functions that declared it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.initializer import InitializerBase

from opfmodels.model.states import Block


@dataclass(frozen=True)
class ByValue:
    """A user's function that is needed again. It pickles even if it is a lambda."""

    function: Callable[[Block], Any]

    def __call__(self, block: Block) -> Any:
        return self.function(block)

    def __deepcopy__(self, memo: dict[int, Any]) -> "ByValue":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _unpickled, (cloudpickle.dumps(self.function),)


def _unpickled(data: bytes) -> ByValue:
    import cloudpickle

    return ByValue(cloudpickle.loads(data))


def forget_rules(model: Block) -> None:
    """Pyomo keeps the rule of each component, but needs it only for a member that is missing."""
    for component in model.component_objects(
        (pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint, pyo.Objective, pyo.Block)
    ):
        if component.ctype is pyo.Var and not component._dense:
            continue
        for name in ("_rule", "_rule_init", "_rule_bounds", "rule"):  # the last in older Pyomo
            if (
                isinstance(rule := vars(component).get(name), InitializerBase)
                and not rule.constant()
            ):
                vars(component)[name] = None
