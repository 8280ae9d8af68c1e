"""Thirteen synthetic subtransmission networks, from a seeded generator.

Each has the counts of equipment, the load and the base losses that Tables 5.1 to 5.3 of Soares
(2010) give for one region. The real networks are not public: topology and impedances are made up.
"""

from typing import Any, NamedTuple

import numpy as np

from opfmodels.api.power_flow import flow
from opfmodels.grid import Grid
from opfmodels.powerflow.driver import solve_flow
from parsers import Network


class Region(NamedTuple):
    buses: int
    lines: int
    fixed_taps: int
    tap_changers: int
    tap_positions: int
    banks: tuple[int, ...]  # how many have one module, two modules, and so on
    module_mvar: tuple[float, float]
    load: complex  # MW + j·Mvar
    losses_mw: float


REGIONS = {
    "synthetic-angelim": Region(47, 32, 14, 12, 32, (8, 5), (1.02, 4.06), 91.3 + 38.1j, 9.64),
    "synthetic-bom-nome-138": Region(
        38, 21, 9, 16, 16, (3, 6, 1), (0.51, 2.03), 48.2 + 22.9j, 7.02
    ),
    "synthetic-bom-nome-69": Region(22, 12, 4, 11, 32, (4, 4), (1.02, 3.05), 46.1 + 19.6j, 5.17),
    "synthetic-bongi": Region(51, 36, 25, 6, 16, (0, 8, 4), (3.05, 6.09), 322.1 + 153.7j, 3.53),
    "synthetic-goianinha": Region(23, 25, 20, 2, 32, (1, 8, 1), (1.02, 10.0), 114.5 + 49.5j, 4.55),
    "synthetic-itaparica": Region(5, 2, 4, 0, 0, (0, 0, 2), (1.02, 2.03), 4.5 + 2.1j, 0.07),
    "synthetic-juazeiro": Region(29, 19, 12, 7, 16, (0, 4, 2, 1), (1.02, 2.03), 60.4 + 29.4j, 1.77),
    "synthetic-mirueira": Region(
        42, 32, 17, 6, 16, (1, 5, 5, 1), (2.03, 4.06), 258.6 + 119.1j, 2.22
    ),
    "synthetic-pau-ferro": Region(54, 40, 27, 7, 16, (2, 7, 1), (1.02, 3.05), 155.3 + 70.0j, 11.78),
    "synthetic-pirapama": Region(94, 65, 37, 8, 32, (3, 6, 4), (1.02, 4.06), 204.7 + 98.4j, 4.05),
    "synthetic-ribeirao": Region(42, 33, 21, 5, 32, (2, 7, 1, 1), (1.02, 2.03), 80.6 + 37.4j, 2.54),
    "synthetic-tacaimbo": Region(49, 31, 13, 14, 32, (2, 7), (1.02, 4.06), 106.4 + 52.5j, 4.24),
    "synthetic-varzea": Region(18, 13, 9, 2, 32, (1, 1, 2), (2.03, 4.06), 133.7 + 57.9j, 0.91),
}


def synthetic_network(name: str, seed: int = 2010) -> Network:
    """One supply point at 69 kV, and all load and compensation at 13.8 kV."""
    region = REGIONS[name]
    random = np.random.default_rng([seed, list(REGIONS).index(name)])
    transformers = region.fixed_taps + region.tap_changers
    fewest = max(region.buses - 1 - region.lines, region.tap_changers + 1, sum(region.banks))
    low_count = int(np.clip(round(0.42 * region.buses), fewest, transformers))
    high, low = np.split(np.arange(1, region.buses + 1), [region.buses - low_count])
    shares = np.sort(random.uniform(1, 4, low_count))[::-1]
    loads = dict(zip(low.tolist(), region.load * shares / shares.sum(), strict=True))
    feeding = dict(zip(loads, np.resize(high[:0:-1], low_count).tolist(), strict=True))
    network = Network(
        name=name,
        buses={
            "bus": np.append(high, low),
            "type": ["reference"] + ["pq"] * (region.buses - 1),
            "base_kv": [69.0] * len(high) + [13.8] * len(low),
        },
        generators=[
            {
                "bus": 1,
                "vm_set_pu": 1.03,
                "q_min_mvar": -abs(region.load),
                "q_max_mvar": abs(region.load),
            }
        ],
        loads=[{"bus": bus, "p_mw": s.real, "q_mvar": s.imag} for bus, s in loads.items()],
        branches=_lines(region, len(high), feeding, loads, random)
        + _transformers(region, feeding, loads),
        shunts=_banks(region, loads, random),
    )
    return _with_limits(_calibrated(network, region))


def _lines(
    region: Region, count: int, feeding: dict[int, int], loads: dict[int, complex], random: Any
) -> list[dict[str, Any]]:
    """A random tree whose conductors thicken towards the source, then second circuits and loops."""
    parents = {bus: int(random.integers(1, bus // 2 + 1)) for bus in range(2, count + 1)}
    carried = dict.fromkeys(range(1, count + 1), 0.03)
    for low, high in feeding.items():
        carried[high] += loads[low].real / region.load.real
    for bus in reversed(parents):
        carried[parents[bus]] += carried[bus]
    pairs = [(parent, bus) for bus, parent in parents.items()]
    while len(pairs) < region.lines:
        loop = sorted(random.choice(np.arange(1, count + 1), 2, replace=False).tolist())
        pairs.append(tuple(loop) if len(pairs) % 2 else pairs[int(random.integers(count // 2))])
    # Heavy losses mean thin conductors, with a low X/R. Otherwise the voltage would collapse first.
    lines, x_over_r = [], min(1, 0.06 * region.load.real / region.losses_mw)
    for start, end in pairs:
        r = (
            random.uniform(0.5, 1.5)
            * region.losses_mw
            / region.load.real**2
            * 10
            / carried[end] ** 0.7
        )
        lines.append(
            {
                "from_bus": start,
                "to_bus": end,
                "r_pu": r,
                "x_pu": r * x_over_r * random.uniform(0.9, 1.6),
            }
        )
    return lines


def _transformers(
    region: Region, feeding: dict[int, int], loads: dict[int, complex]
) -> list[dict[str, Any]]:
    """The largest loads get the tap changers, and the others one or more fixed units."""
    buses = list(loads)
    served = (
        buses[: region.tap_changers]
        + np.resize(buses[region.tap_changers :], region.fixed_taps).tolist()
    )
    units = []
    for number, bus in enumerate(served):
        x = 0.08 * 100 / (1.6 * abs(loads[bus])) * served.count(bus)  # 8 % on its own rating
        units.append(
            {
                "from_bus": feeding[bus],
                "to_bus": bus,
                "r_pu": x / 40,
                "x_pu": x,
                "transformer": True,
            }
        )
        if number < region.tap_changers:
            units[-1] |= {"tap_min": 0.9, "tap_max": 1.1, "tap_positions": region.tap_positions}
    return units


def _banks(region: Region, loads: dict[int, complex], random: Any) -> list[dict[str, Any]]:
    counts = [modules for modules, banks in enumerate(region.banks, 1) for _ in range(banks)]
    banks = []
    for bus, modules in zip(loads, reversed(counts), strict=False):
        step = round(
            float(
                np.clip(random.uniform(0.8, 1.4) * loads[bus].imag / modules, *region.module_mvar)
            ),
            2,
        )
        running = min(int(loads[bus].imag / step), modules)
        banks.append(
            {
                "bus": bus,
                "b_mvar": step * running,
                "b_min_mvar": 0,
                "b_max_mvar": step * modules,
                "steps_mvar": (step,) * modules,
            }
        )
    return banks


def _calibrated(network: Network, region: Region) -> Network:
    """Stretch the lines to give the region's losses, and set the taps for 1 pu at the loads."""
    branches = network.branches
    transformer, changer = branches["transformer"], branches["tap_min"].notna()
    step = 0.2 / max(region.tap_positions - 1, 1)
    for attempt in range(14):
        grid = Grid(network)
        state = solve_flow(grid).state
        if attempt < 10:
            wanted = branches["tap"] * state.vm[grid.branches.end]
            branches.loc[transformer, "tap"] = wanted.round(3)
        losses_mw = grid.base_mva * (state.pg.sum() - grid.buses.pd.sum())
        stretch = min(region.losses_mw / losses_mw, 1.6) ** 0.85
        branches.loc[~transformer, ["r_pu", "x_pu"]] *= stretch
    below = np.round((region.tap_positions - 1) / 2)  # positions beneath the present one
    branches.loc[changer, "tap_min"] = branches["tap"] - below * step
    branches.loc[changer, "tap_max"] = branches["tap_min"] + 0.2
    return network


def _with_limits(network: Network) -> Network:
    """0.95 to 1.05 pu, widened at 69 kV as far as the base case needs."""
    solved = flow(network).to_network()
    buses = solved.buses
    lowest = min(0.95, np.floor(100 * buses["vm_pu"].min() - 2) / 100)
    buses["vm_min_pu"], buses["vm_max_pu"] = np.where(buses["base_kv"] == 69, lowest, 0.95), 1.05
    return solved
