"""The active constraints of a model in declaration order: ordinary ones, and templates."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from custom_ipm.export import components
from custom_ipm.export.templates.components import TemplateConstraint
from custom_ipm.export.templates.language import places
from custom_ipm.nlp import Indices


class TemplateRows(NamedTuple):
    """Some rows of one template, as lower ≤ added - subtracted ≤ upper."""

    at: Indices  # among all rows
    rows: Indices  # of the template
    lower: Any
    added: Any
    subtracted: Any
    upper: Any


class Rows:
    def __init__(self, model: Any) -> None:
        self.ordinary: list[Any] = []
        self.templated: list[TemplateRows] = []
        self._count, self._ordinary_at = 0, list[int]()
        self._families: dict[int, tuple[TemplateConstraint, Indices]] = {}
        self._edited: list[Any] = []
        families = list(model.component_objects(pyo.Constraint, active=True))
        # A reference may lead to a row a second time, which Pyomo's own iteration sees to.
        if components.is_kernel(model) or any(family.is_reference() for family in families):
            self._add_ordinary(components.members(model, pyo.Constraint))
            return
        for family in families:
            if isinstance(family, TemplateConstraint) and family.is_whole:
                self._add_templated(family)
            else:
                self._add_ordinary([row for row in family.values() if row.active])

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, at: int) -> Any:
        """This makes a row that was only a template."""
        for family, positions in self._families.values():
            if len(keys := family.ids[positions == at]):
                return family.members(keys)[0]
        return self.ordinary[self._ordinary_at.index(at)]

    def __iter__(self) -> Iterator[Any]:
        found = dict(zip(self._ordinary_at, self.ordinary, strict=True))
        for family, at in self._families.values():
            found.update(zip(at.tolist(), family.members(family.ids), strict=True))
        return map(found.__getitem__, range(len(self)))

    @cached_property
    def ordinary_at(self) -> Indices:
        return np.array(self._ordinary_at, np.intp)

    def positions(self, component: Any) -> Indices | None:
        """Of a template's members; None for any other component."""
        return self._families.get(id(component), (None, None))[1]

    def position_by_id(self) -> Iterator[tuple[int, int]]:
        """Of the ordinary rows."""
        return zip(map(id, self.ordinary), self._ordinary_at, strict=True)

    def structure(self) -> list[Any]:
        """The same objects mean the same rows."""
        return [*(family for family, _ in self._families.values()), *self._edited, *self.ordinary]

    def _add_ordinary(self, rows: list[Any]) -> None:
        self.ordinary += rows
        self._ordinary_at += range(self._count, self._count + len(rows))
        self._count += len(rows)

    def _add_templated(self, family: TemplateConstraint) -> None:
        edited = family.edited()
        where = places(np.array(list(edited)), family.ids)
        active = np.ones(len(family.ids), dtype=bool)
        active[where] = [row.active for row in edited.values()]
        at = np.where(active, self._count + np.cumsum(active) - 1, -1)
        for template, rows, positions in family.kept(edited):
            self.templated.append(TemplateRows(at[positions], rows, *components.sides(template)))
        self.ordinary += (row for row in edited.values() if row.active)
        self._ordinary_at += at[where][active[where]].tolist()
        self._edited += edited.values()
        self._families[id(family)], self._count = (family, at), self._count + int(active.sum())
