"""Maximum transfer capability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pyomo.core as pyo

from opfmodels.grid import Grid
from opfmodels.grid.selection import among, in_areas
from opfmodels.model.problems.base import PricedByPower
from opfmodels.model.states import Block, Expression
from parsers import InputError
from parsers.naming import find_branch


@dataclass(frozen=True, kw_only=True)
class MaxTransfer(PricedByPower):
    """The most MW between two areas, over a list of branches, or from one bus to another.

    Branches are metered at the sending end, which in `interface` is the bus named first. From
    bus to bus, the transfer is new power that enters at one and is drawn at the other.
    """

    from_area: int | None = None
    to_area: int | None = None
    interface: Sequence[str] = ()
    from_bus: int | None = None
    to_bus: int | None = None

    name = "transfer"
    unit = "MW"
    sense = pyo.maximize
    convex = True

    def __post_init__(self) -> None:
        areas, buses = {self.from_area, self.to_area}, {self.from_bus, self.to_bus}
        ways = [ends for ends in (areas, buses) if ends != {None}]
        if len(ways) + bool(self.interface) != 1 or any(len(w - {None}) != 2 for w in ways):
            raise InputError(
                "The transfer problem needs exactly one of: two different areas (--from-area and "
                "--to-area), two different buses (--from-bus and --to-bus), or branches "
                "(--interface)."
            )

    def extra_loads(self, model: Block) -> Mapping[int, Expression]:
        if self.from_bus is None or self.to_bus is None:
            return {}
        among(model.grid, [self.from_bus, self.to_bus])
        model.transfer = pyo.Var(initialize=0.0)
        return {self.from_bus: -model.transfer, self.to_bus: model.transfer}

    def objective(self, model: Block) -> Expression:
        if self.from_bus is not None:
            return model.grid.base_mva * model.transfer
        sent = (
            model.p_from[k] if forward else model.p_to[k]
            for k, forward in self._sending_ends(model.grid).items()
        )
        return model.grid.base_mva * pyo.quicksum(sent)

    def worth_of_power(self, grid: Grid) -> float:
        return grid.base_mva

    def _sending_ends(self, grid: Grid) -> dict[int, bool]:
        """For each branch of the interface, whether its from end sends."""
        branches = grid.branches
        if self.from_area is None or self.to_area is None:
            senders = {find_branch(grid.network, n): int(n.split("-")[0]) for n in self.interface}
            ends = {
                k: branches[k].from_bus == bus for k, bus in senders.items() if k in branches.rows
            }
            where = "of the interface"
        else:
            source, sink = in_areas(grid, [self.from_area]), in_areas(grid, [self.to_area])
            forward = source[branches.start] & sink[branches.end]
            crossing = forward | (sink[branches.start] & source[branches.end])
            ends = dict(
                zip(branches.id[crossing].tolist(), forward[crossing].tolist(), strict=True)
            )
            where = f"between areas {self.from_area} and {self.to_area}"
        if not ends:
            raise InputError(f"No branch {where} is in service.")
        return ends
