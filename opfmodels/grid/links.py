"""Outputs that follow from others: the far end of a DC link, and the Mvar of a power factor."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from opfmodels.grid.arrays import Floats, Grid, OperatingPoint


class Link(NamedTuple):
    """Its converters are by id."""

    id: int
    sender: int
    receiver: int
    loss: float
    loss_share: float
    feeder: int

    def received(self, sender_output: Any) -> Any:
        return -sender_output * (1 - self.loss_share) - self.loss

    def sender_output(self, received: float) -> float:
        return -(received + self.loss) / (1 - self.loss_share)


def dispatched_links(grid: Grid) -> list[Link]:
    """Those in service that have a loss law, and whose power can change."""
    table, units = grid.network.dc_links, grid.generators
    if not len(table):
        return []
    free = set(units.id[(units.p_min < units.p_max) | units.balancing].tolist())
    links = table.assign(loss=table["loss_mw"] / grid.base_mva)[list(Link._fields[1:])].dropna()
    every = map(Link._make, links.itertuples(name=None))
    return [link for link in every if free & {link.sender, link.receiver}]


def following(grid: Grid, pg: Floats, links: list[Link]) -> Floats:
    """With the end that follows, of each of these links, in step with the other."""
    at, pg = grid.generators.by_id(np.arange(len(pg))), pg.copy()
    for link in links:
        sender, receiver = at[link.sender], at[link.receiver]
        if link.feeder == link.receiver:
            pg[sender] = link.sender_output(pg[receiver])
        else:
            pg[receiver] = link.received(pg[sender])
    return pg


def with_followers(grid: Grid, state: OperatingPoint) -> OperatingPoint:
    """After a change to the outputs that are controls."""
    pg, ratio = following(grid, state.pg, dispatched_links(grid)), grid.generators.mvar_per_mw
    return replace(state, pg=pg, qg=np.where(np.isnan(ratio), state.qg, ratio * pg))
