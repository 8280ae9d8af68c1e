"""A DC link delivers what it draws, less its losses. Its limits and cost are its converters'."""

import pyomo.core as pyo

from opfmodels.grid.links import dispatched_links
from opfmodels.model.states import Block, Expression


def dc_links(state: Block) -> None:
    links = {link.id: link for link in dispatched_links(state.grid)}

    def balance(_: Block, k: int) -> Expression:
        link = links[k]
        return state.pg[link.receiver] == link.received(state.pg[link.sender])

    if links:
        state.link_balance = pyo.Constraint(list(links), rule=balance)
