"""Rows of a limit that a user has rewritten or deleted, matched with those that were declared.

A row still states the same limit if its body is a positive multiple of the declared one.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from custom_ipm.export.components import sides
from custom_ipm.export.templates.components import TemplateConstraint
from custom_ipm.export.templates.elementwise import expanded
from opfmodels.grid import Flags, Floats, Integers
from opfmodels.model.components import holding, values_of
from opfmodels.model.states import Block

PROBES, SAME_RATIO = 2, 1e-8


class Rewriting(NamedTuple):
    component: Any  # what has the family's name now, if anything
    members: Integers  # where each declared row is in that; -1 if none states its limit
    scale: Floats  # of its body, against the declared one
    is_replaced: Flags  # an active row has its place, and says something else


class DeclaredRows:
    def __init__(self, component: Any) -> None:
        self._component, self._keys = component, list(component)
        self._block, self._name = component.parent_block(), component.local_name
        is_template = isinstance(component, TemplateConstraint)
        self._templates = component.templates if is_template else []
        self._relations = {} if is_template else {k: row.expr for k, row in component.items()}

    def rewriting(self) -> Rewriting | None:
        """None if they are as they were declared."""
        present = self._block.component(self._name)
        if present is None or present.ctype is not pyo.Constraint:
            count = len(self._keys)
            return Rewriting(None, np.full(count, -1), np.ones(count), np.zeros(count, bool))
        changed = self._changed(present)
        if present is self._component and not changed and len(present) == len(self._keys):
            return None
        place = {key: at for at, key in enumerate(present)}
        ratios = self._ratios(
            present, [key for key in changed if key in place and present[key].active]
        )
        scale = np.array([ratios.get(key, 1.0) for key in self._keys])
        members = np.array([place.get(key, -1) for key in self._keys], np.int64)
        is_same = scale > 0
        return Rewriting(
            present, np.where(is_same, members, -1), np.where(is_same, scale, 1), ~is_same
        )

    def _changed(self, present: Any) -> list[Any]:
        if self._templates and present is self._component and present.is_whole:
            return list(present.edited())
        declared = self._relations
        return [k for k in self._keys if k not in present or present[k].expr is not declared.get(k)]

    def _ratios(self, present: Any, keys: list[Any]) -> dict[Any, float]:
        """NaN where the two bodies are not in proportion."""
        declared = self._declared(keys)
        pairs = [(present[key].expr, declared[key]) for key in keys]
        ratios = [_probed(self._block, pairs, seed) for seed in range(PROBES if keys else 0)]
        return {
            key: first if abs(second - first) <= SAME_RATIO * abs(first) else np.nan
            for key, first, second in zip(keys, *ratios, strict=True)
        }

    def _declared(self, keys: list[Any]) -> dict[Any, Any]:
        relations, ids = dict(self._relations), np.array(self._keys)
        for positions, template in self._templates:
            rows = np.flatnonzero(np.isin(ids[positions], keys))
            # A range comes back as a tuple.
            made = (
                r if hasattr(r, "args") else pyo.inequality(*r) for r in expanded(template, rows)
            )
            relations.update(zip(ids[positions[rows]].tolist(), made, strict=True))
        return relations


def _probed(block: Block, pairs: list[tuple[Any, Any]], seed: int) -> list[float]:
    """The ratio of each pair's bodies, at a point where no term vanishes by chance."""
    variables = list(block.model().component_data_objects(pyo.Var))
    nudges = np.random.default_rng(seed).uniform(0.01, 0.05, len(variables))
    with holding(variables, np.nan_to_num(values_of(variables)) + nudges):
        return [_ratio(*pair) for pair in pairs]


def _ratio(relation: Any, declared: Any) -> float:
    try:
        now, then = (pyo.value(add - take) for _, add, take, _ in map(sides, (relation, declared)))
        return float(now / then)
    except (ArithmeticError, TypeError, ValueError):  # outside a function's domain
        return np.nan
