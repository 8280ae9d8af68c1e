"""Pyomo components that keep templates, and make a member only when it is asked for.

Pyomo reaches all members through `_data`, so whatever iterates gets an ordinary component.
A member that was made and then left as it was is still exported from its template.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.expression import IndexedExpression, ScalarExpression
from pyomo.core.expr import Numeric_GetItemExpression

from custom_ipm.export.templates.elementwise import expanded, numbers, values_of
from custom_ipm.export.templates.language import Column, Keys, Rule, Sum, places, templates_of
from custom_ipm.nlp import Indices, Vector

ONE_BY_ONE = 0.1  # once this share of the members is made, it is quicker to make the rest together
_ONLY_ROW = np.zeros(1, np.intp)


class Templated:
    """Indexed by a set of integers, which must have been constructed."""

    _index_set: Any
    _ComponentDataClass: Any

    def __init__(self, index: Any, rule: Rule) -> None:
        super().__init__(index)  # type: ignore[call-arg]
        self.ids: Keys = np.fromiter(index, np.int64, len(index))
        self.templates = templates_of(rule, self.ids)
        self._made: dict[int, tuple[Any, Any]] = {}  # by key: a member, and what it was given
        self._all: dict[int, Any] | None = None

    def edited(self) -> dict[int, Any]:
        """By key, the members that are no longer what their template says."""
        return {
            key: member
            for key, (member, given) in self._made.items()
            if self._statement(member) is not given or not member.active
        }

    def kept(self, edited: dict[int, Any]) -> Iterator[tuple[Any, Indices, Indices]]:
        """Each template, its rows that are not edited, and their positions in the component."""
        if not edited:
            return ((template, np.arange(len(at)), at) for at, template in self.templates)
        return self._covering(~np.isin(self.ids, list(edited)))

    def members(self, keys: Keys) -> list[Any]:
        """Also those that were deleted since."""
        self._make(keys)
        return [self._made[key][0] for key in keys.tolist()]

    def made(self) -> list[Any]:
        """The members that exist so far."""
        return [member for member, _ in self._made.values()]

    @property
    def is_whole(self) -> bool:
        """No member was deleted, added or replaced."""
        return self._all is None or (
            list(self._all) == self.ids.tolist()
            and all(member is self._made[key][0] for key, member in self._all.items())
        )

    def construct(self, data: None = None) -> None:
        self._constructed = True

    def is_reference(self) -> bool:
        return False

    def keys(self, *order: Any, **named: Any) -> Iterator[int]:
        if self._all is None and not (order or named):
            return iter(self.ids.tolist())
        return super().keys(*order, **named)  # type: ignore[misc]

    def __len__(self) -> int:
        return len(self.ids if self._all is None else self._all)

    def __contains__(self, key: Any) -> bool:
        return key in (self._index_set if self._all is None else self._all)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Column):
            return Numeric_GetItemExpression((self, key))
        if self._all is None and isinstance(key, int | np.integer):
            if key in self._made:
                return self._made[int(key)][0]
            if key in self and len(self._made) < max(ONE_BY_ONE * len(self), 10):
                return self.members(np.array([key]))[0]
        return super().__getitem__(key)  # type: ignore[misc]

    @property
    def _data(self) -> dict[int, Any]:
        if self._all is None:
            self._all = dict(zip(self.ids.tolist(), self.members(self.ids), strict=True))
        return self._all

    @_data.setter
    def _data(self, members: dict[int, Any]) -> None:
        self._all = members

    # An indexed component's own would make every member, in order to copy it.
    _create_objects_for_deepcopy = ComponentBase._create_objects_for_deepcopy

    def _statement(self, member: Any) -> Any:
        raise NotImplementedError

    def _covering(self, chosen: Any) -> Iterator[tuple[Any, Indices, Indices]]:
        for positions, template in self.templates:
            if len(rows := np.flatnonzero(chosen[positions])):
                yield template, rows, positions[rows]

    def _make(self, keys: Keys) -> None:
        missing = [key for key in keys.tolist() if key not in self._made]
        for template, rows, positions in self._covering(np.isin(self.ids, missing)):
            for key, given in zip(
                self.ids[positions].tolist(), expanded(template, rows), strict=True
            ):
                member = self._ComponentDataClass(component=self)
                member._index = key
                member.set_value(given)
                self._made[key] = member, self._statement(member)


class TemplateConstraint(Templated, IndexedConstraint):  # type: ignore[misc]
    def _statement(self, member: Any) -> Any:
        return member.expr


class TemplateExpression(Templated, IndexedExpression):  # type: ignore[misc]
    def numbers(self, keys: Keys) -> Vector:
        """The present values of these members."""
        found, edited = np.empty(len(self.ids)), self.edited()
        for template, rows, positions in self.kept(edited):
            found[positions] = numbers(template, rows)
        found[places(np.array(list(edited)), self.ids)] = values_of(edited.values())
        return found[places(keys, self.ids)]

    def _statement(self, member: Any) -> Any:
        return member.arg(0)


def _made_on_demand(slot: Any) -> property:
    def get(total: "TemplateSum") -> Any:
        if total._is_waiting:
            total._is_waiting = False
            total.set_value(expanded(total.template, _ONLY_ROW)[0])
            total._given = total.arg(0)
        return slot.__get__(total)

    def put(total: "TemplateSum", expression: Any) -> None:
        total._is_waiting = False
        slot.__set__(total, expression)

    return property(get, put)


_BODY = "_arg" if hasattr(ScalarExpression, "_arg") else "_args_"  # before Pyomo 6.11


class TemplateSum(ScalarExpression):  # type: ignore[misc]
    """The sum of a rule over some keys, to use in an ordinary expression. It needs no block."""

    def __init__(self, rule: Rule, keys: Keys) -> None:
        super().__init__()
        self.construct()
        self.template = Sum(rule, keys, np.zeros(len(keys), np.intp))
        self._is_waiting, self._given = True, None

    @property
    def is_edited(self) -> bool:
        return not self._is_waiting and self.arg(0) is not self._given

    def __getstate__(self) -> list[Any]:
        was_waiting, self._is_waiting = self._is_waiting, False
        state: list[Any] = super().__getstate__()
        self._is_waiting = state[-1]["_is_waiting"] = was_waiting
        return state


setattr(TemplateSum, _BODY, _made_on_demand(getattr(ScalarExpression, _BODY)))
