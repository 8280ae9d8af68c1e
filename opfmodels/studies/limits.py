"""Where in an NLP the limits are that a study may soften."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from custom_ipm import PyomoNLP
from custom_ipm.nlp import stacked_bounds
from custom_ipm.variants.scaling import Units
from opfmodels.grid import Flags, Floats, Integers
from opfmodels.grid.controls import control_kinds
from opfmodels.model.components import Model
from opfmodels.model.formulations.base import Limit
from opfmodels.studies.controls import settable

OPERATING = ("voltage", "flow", "angle", "interchange")  # chosen by people, not by a device
VOLTAGE_SEVERITY = 10.0  # 0.01 pu too low is as bad as 0.1 pu of overload


@dataclass(frozen=True)
class Limits:
    """The operating limits, and the generators' ranges."""

    position: Integers  # among the rows and then the variables
    kind: NDArray[np.str_]
    scenario: NDArray[np.object_]  # the contingency's name, or ""
    is_control: Flags  # the range of an output that is set, and does not follow from the others
    required: Flags  # false after a contingency that may be set aside
    natural: Floats  # its natural unit, in per unit
    row_scale: Floats  # how much its row moves for one natural unit of violation

    @classmethod
    def of(cls, model: Model, nlp: PyomoNLP, units: Units) -> "Limits":
        lower, upper = stacked_bounds(nlp)
        has_room = np.append((lower < upper) & (np.isfinite(lower) | np.isfinite(upper)), False)
        is_pinned, sizes, parts = np.append(lower == upper, False), units.stacked, []
        for block in (model, *getattr(model, "scenarios", {}).values()):
            name = np.array("" if block is model else block.title, dtype=object)
            required = block is model or block.scenario.required
            for limit, is_control in _candidates(model, block):
                at = nlp.positions(limit.component)
                kept = has_room[at] | (is_pinned[at] & _unheld(block, limit))
                facts = (np.full(len(at), f) for f in (limit.kind, name, is_control, required))
                row_scale = sizes[at] * (2 if limit.squared else 1)
                parts.append([column[kept] for column in (at, *facts, sizes[at], row_scale)])
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def operating(self) -> Flags:
        return np.isin(self.kind, OPERATING)

    @property
    def severity(self) -> Floats:
        """0 for a control, which stays within its range."""
        return np.where(self.kind == "voltage", VOLTAGE_SEVERITY, 1.0) * ~self.is_control


def _unheld(block: Model, limit: Limit) -> Any:
    """A voltage that is pinned with no regulator to hold it is one equation too many."""
    if limit.kind != "voltage":
        return False
    buses = block.grid.buses
    return np.isin(list(limit.component), buses.id[~buses.regulated])


def _candidates(model: Model, block: Model) -> Iterator[tuple[Limit, Any]]:
    controls = {kind.name: settable(block.grid, kind) for kind in control_kinds(block.grid)}
    for limit in model.formulation.limits(block):
        if limit.kind in OPERATING:
            yield limit, False
        elif limit.kind in ("generator_p", "generator_q"):
            yield limit, controls[limit.kind]
    if block is model and model.component("interchange") is not None:
        yield Limit("interchange", model.interchange), False
