"""What a user has changed on a built model, carried over to a study's other states."""

from collections.abc import Iterator

import numpy as np
import pyomo.core as pyo

from opfmodels.model.model import Model
from opfmodels.model.readback import Reading
from opfmodels.results.verification import RANGED
from parsers import Network
from parsers.errors import listing

_DEVICES = ("tap", "shift", "shunt")


def with_model_limits(network: Network, model: Model, reading: Reading) -> tuple[Network, bool]:
    """The network with the limits that the model has now, and whether it has redispatch."""
    built, present = model.extended_limits or model.grid.network, reading.enforced(pinning=False)
    network, redispatch = network.replace(), model.redispatch
    limits = {kind: (table, [low, high]) for kind, (table, _, _, low, high) in RANGED.items()}
    for kind, (table, columns) in (limits | {"flow": ("branches", ["rating_mva"])}).items():
        frame = getattr(network, table)
        was, now = (getattr(each, table)[columns].to_numpy() for each in (built, present))
        changed = ~np.isclose(was, now, rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
        changed &= frame["in_service"].to_numpy()
        if kind in _DEVICES:  # one that is tied to another has no bounds of its own
            changed &= np.isfinite(now).all(axis=1)
        if kind == "generator_p" and changed.any() and not redispatch:
            frame[columns], redispatch = np.nan, True  # a unit with no range is still held
        frame.loc[changed, columns] = now[changed]
    return network, redispatch


def base_case_only(model: Model) -> Iterator[str]:
    """A note on what cannot be carried over."""
    known, kinds = model.base.built | model.base.extended, (pyo.Constraint, pyo.Block)
    added = model.pyomo.component_objects(kinds, active=True, descend_into=False)
    if own := [each.name for each in added if each.local_name not in known]:
        yield (
            f"What you have added holds in the base case alone: {listing(own)}. "
            "Give it to `extend`, to have it in every state."
        )
