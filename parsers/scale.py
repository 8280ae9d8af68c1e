"""The size of a network's own powers. Tolerances follow it, and not the MVA base of the file."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from parsers.network import Network
from parsers.schema import SWITCH_REACTANCE

USUAL_MVA = 100.0  # the natural base of a transmission network
USUAL_LOADS = 1.0, 1e4  # MVA: the mean loads for which it serves
LEAST_LOAD = 1e-4  # times a weak branch's admittance: a lighter load says nothing of the size
STRONG_LOAD = 1e-2  # likewise, for telling a short line from a closed switch
MOST_RATINGS = 100.0  # a small branch's unit is at most so many times its rating
FAINT, USUAL_DROP = 1e-2, 0.1  # a branch of less natural admittance carries its unit at this drop


@dataclass(frozen=True)
class Scale:
    """Natural units of power, each in per unit of the network's base."""

    power: float
    buses: NDArray[np.float64]  # for each row of the table; less than `power` on a tiny feeder
    branches: NDArray[np.float64]
    generators: NDArray[np.float64]  # that of its bus
    shunts: NDArray[np.float64]
    admittance: float  # against which an impedance may be negligible

    @property
    def switch_reactance(self) -> float:
        """What stands for a closed switch where it cannot be ideal."""
        return SWITCH_REACTANCE / self.admittance

    @classmethod
    def of(cls, network: Network) -> "Scale":
        base, loads, lines = network.base_mva, network.loads, network.branches
        demand = np.hypot(loads["p_mw"].to_numpy(), loads["q_mvar"].to_numpy())
        demand = demand[loads["in_service"].to_numpy()]
        impedance = np.hypot(lines["r_pu"].to_numpy(), lines["x_pu"].to_numpy())
        nonzero = impedance[(impedance > 0) & lines["in_service"].to_numpy()]
        weak = base / float(np.quantile(nonzero, 0.9)) if len(nonzero) else USUAL_MVA
        if demand.any():
            load = max(demand[demand > 0].mean(), min(LEAST_LOAD * weak, USUAL_LOADS[0]))
        else:
            load = STRONG_LOAD * weak
        is_usual = USUAL_LOADS[0] <= load < USUAL_LOADS[1]
        power = USUAL_MVA if is_usual else 10.0 ** math.ceil(math.log10(load))

        rating = lines["rating_mva"].to_numpy()
        reach = MOST_RATINGS * np.where(rating > 0, rating, np.inf)
        faint = impedance * FAINT * power > base
        reach[faint] = np.minimum(reach[faint], USUAL_DROP * base / impedance[faint])

        def rows(buses: Any) -> NDArray[np.intp]:
            return network.buses.index.get_indexer(pd.Index(buses))

        ends = rows(np.append(lines["from_bus"], lines["to_bus"]))
        at_buses = np.bincount(ends, np.tile(reach, 2), len(network.buses))
        buses = np.where(at_buses > 0, np.minimum(at_buses, power), power) / base
        return cls(
            power / base,
            buses,
            np.minimum(reach, power) / base,
            buses[rows(network.generators["bus"])],
            buses[rows(network.shunts["bus"])],
            max(power, min(STRONG_LOAD * weak, USUAL_MVA)) / base,
        )
