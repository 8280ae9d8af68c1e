"""The power in each branch at an operating point."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from opfmodels.grid.arrays import Floats, Grid, OperatingPoint

Complexes = NDArray[Any]  # NumPy's types lose track of complex arithmetic


def branch_flows(grid: Grid, state: OperatingPoint) -> tuple[Complexes, Complexes]:
    """The complex power that enters each branch at its from end, and at its to end."""
    branches, voltage = grid.branches, state.vm * np.exp(1j * state.va)
    inner, far = (
        voltage[branches.start] / state.tap / np.exp(1j * state.shift),
        voltage[branches.end],
    )
    current = grid.series * (inner - far)
    sent = inner * (current + branches.shunt * inner).conj()
    received = far * (branches.shunt * far - current).conj()
    if grid.nodes.tree:
        through = grid.nodes.flows(_surplus(grid, state, sent, received))
        sent[grid.nodes.switches] += through
        received[grid.nodes.switches] -= through
    return sent, received


def carried(grid: Grid, state: OperatingPoint, flows: tuple[Any, Any]) -> Floats:
    """What a rating limits, at the end where it is larger."""
    flow_limit = grid.network.flow_limit
    near, far = (
        np.abs(power.real if flow_limit == "mw" else power)
        / (state.vm[..., bus] if flow_limit == "current" else 1)
        for power, bus in zip(flows, (grid.branches.start, grid.branches.end), strict=True)
    )
    return np.maximum(near, far / grid.branches.to_rating_ratio)


def branch_losses(grid: Grid, state: OperatingPoint, flows: tuple[Any, Any]) -> Floats:
    """With what the shunts of each branch draw, such as a transformer's iron."""
    shunts, losses = grid.shunts, np.add(*flows).real
    if (own := (shunts.branch >= 0) & (shunts.g != 0)).any():
        at = pd.Index(grid.branches.id).get_indexer(pd.Index(shunts.branch[own]))
        np.add.at(losses, at, (shunts.g * state.vm[shunts.at] ** 2)[own])
    return np.asarray(losses)


def _surplus(grid: Grid, state: OperatingPoint, sent: Complexes, received: Complexes) -> Complexes:
    """What each bus has left for its switches to carry away."""
    shunts = grid.shunts
    surplus: Complexes = -(state.load_factor * grid.buses.demand(state.vm) + grid.other_load(state))
    for at, power in (
        (grid.generators.at, state.pg + 1j * state.qg),
        (shunts.at, (1j * state.shunt - shunts.g) * state.vm[shunts.at] ** 2),
        (grid.branches.start, -sent),
        (grid.branches.end, -received),
    ):
        np.add.at(surplus, at, power)
    return surplus
