"""Tap changers in parallel move together, and keep their present difference."""

from collections.abc import Iterable

import pyomo.core as pyo

from opfmodels.grid.taps import TIED_SETTINGS, Tie, parallel_controls
from opfmodels.model.states import Block, Expression


def tie_taps(model: Block, settings: Iterable[str] = TIED_SETTINGS) -> None:
    """Only where the settings are variables: a relaxation stays one without the ties."""
    free = [name for name in settings if name in model.component_map(pyo.Var)]
    ties = {
        (name, tie.follower): tie for name in free for tie in parallel_controls(model.grid, name)
    }
    if ties:
        model.tap_tie = pyo.Constraint(list(ties), rule=lambda m, *key: in_step(m, ties[key]))


def in_step(model: Block, tie: Tie) -> Expression:
    setting = model.component(tie.setting)
    return setting[tie.follower] == tie.following(setting[tie.leader])
