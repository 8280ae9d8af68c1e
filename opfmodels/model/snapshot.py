"""Undo whatever a user's function does to a model."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyomo.core.base.indexed_component import IndexedComponent

from custom_ipm.export.templates.components import Templated
from opfmodels.model.model import Model
from opfmodels.model.states import Block


@contextmanager
def restored(model: Model) -> Iterator[None]:
    """Each component and member gets back the state that it would have been pickled with.

    Expressions are immutable, so that state needs copies only of its containers.
    """
    parts = [(part, _copied(part.__getstate__())) for part in _parts(model.pyomo)]
    suffixes = [
        (part, list(part.items())) for part, _ in parts if hasattr(part, "clear_all_values")
    ]
    injections = list(model.base.injections)
    try:
        yield
    finally:
        for part, state in parts:
            part.__setstate__(state)
        for suffix, entries in suffixes:
            suffix.clear_all_values()
            suffix.update(entries)
        model.base.injections = injections


def _parts(pyomo: Block) -> Iterator[Any]:
    yield pyomo
    for component in pyomo.component_objects():
        for each in (component, *(vars(component).get("_anonymous_sets") or ())):
            yield each
            if isinstance(each, Templated):
                yield from each.made()
            elif isinstance(each, IndexedComponent) and each.is_indexed():
                yield from (
                    member for member in each.values() if hasattr(member, "parent_component")
                )


def _copied(value: Any) -> Any:
    if type(value) is dict:
        return {key: _copied(item) for key, item in value.items()}
    if type(value) is list:
        return [_copied(item) for item in value]
    return set(value) if type(value) is set else value
