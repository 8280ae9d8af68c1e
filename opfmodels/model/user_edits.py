"""What a user or an extension has changed in a model, for those who work with its network."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.core as pyo

from custom_ipm import PyomoNLP
from opfmodels.grid import Injected, OperatingPoint
from opfmodels.model.components import values
from opfmodels.model.model import Model
from opfmodels.model.readback import Reading
from opfmodels.model.states import State
from opfmodels.results.verification import RANGED
from parsers import Network
from parsers.errors import listing

_DEVICES = ("tap", "shift", "shunt")
_REWRITTEN = "A rewritten row holds in the base case alone, and elsewhere the network's limit does"
_ONE_ENDED = "In other states, a branch has its tighter rating at both ends"


class ChangedLimits(NamedTuple):
    kind: str
    table: str
    limits: pd.DataFrame  # the rows that have changed, and the columns of that kind


def with_model_limits(network: Network, model: Model, reading: Reading) -> tuple[Network, bool]:
    """The network with the limits that the model has now, and whether it has redispatch."""
    built, present = model.extended_limits or model.grid.network, reading.enforced(elsewhere=True)
    network, redispatch = network.replace(), model.redispatch
    for kind, table, limits in changed_limits(built, present):
        frame = getattr(network, table)
        if kind == "generator_p" and not redispatch:
            frame[limits.columns], redispatch = np.nan, True  # a unit with no range is still held
        frame.loc[limits.index, limits.columns] = limits
    return network, redispatch


def changed_limits(built: Network, present: Network) -> Iterator[ChangedLimits]:
    kinds = {kind: (table, [low, high]) for kind, (table, _, _, low, high) in RANGED.items()}
    for kind, (table, columns) in (kinds | {"flow": ("branches", ["rating_mva"])}).items():
        was, now = (getattr(each, table)[columns] for each in (built, present))
        changed = ~np.isclose(was, now, rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
        changed &= getattr(built, table)["in_service"].to_numpy()
        if kind in _DEVICES:  # one that is tied to another has no bounds of its own
            changed &= np.isfinite(now.to_numpy()).all(axis=1)
        if changed.any():
            yield ChangedLimits(kind, table, now[changed])


def added_loads(state: State, point: OperatingPoint) -> Iterator[Injected]:
    """What `pd` and `qd` draw at this point beyond the loads that the state was declared with."""
    buses, block = state.grid.buses, state.block
    usual = point.load_factor * buses.demand(point.vm)
    for unit, declared, drawn, present in (
        (1, buses.pd, usual.real, values(block.pd)),
        (1j, buses.qd, usual.imag, values(block.qd)),
    ):
        factor = np.broadcast_to(point.load_factor, len(buses)).astype(float)
        added = (present - declared) * np.divide(drawn, declared, out=factor, where=declared != 0)
        for at in np.flatnonzero(added):
            yield Injected("load", int(buses.id[at]), -unit * added[at])


def notes_on_limit_rows(model: Model, nlp: PyomoNLP) -> dict[str, str]:
    """By name, the rows of limits that no network can state, and what other states do instead."""
    reading = Reading(model, nlp)
    kinds = (reading.replacing_rows(), _REWRITTEN), (reading.one_ended_rows(()), _ONE_ENDED)
    return {
        nlp.member(at).name: note for rows, note in kinds for each in rows for at in each.tolist()
    }


def base_case_only(model: Model, nlp: PyomoNLP) -> Iterator[str]:
    """Notes on what cannot be carried over as it is."""
    if model.problem.has_own_constraints:
        yield "The problem's own changes to the constraints hold in the base case alone."
    rows = notes_on_limit_rows(model, nlp) if model.is_held else {}
    for note in (_REWRITTEN, _ONE_ENDED):
        if names := [
            name for name in rows if rows[name] == note and name not in model.extended_rows
        ]:
            yield f"{note}: {listing(names)}."
    known, kinds = model.base.built | model.base.extended, (pyo.Constraint, pyo.Block)
    added = model.pyomo.component_objects(kinds, active=True, descend_into=False)
    if own := [each.name for each in added if each.local_name not in known]:
        yield (
            f"What you have added holds in the base case alone: {listing(own)}. "
            "Give it to `extend`, to have it in every state."
        )
