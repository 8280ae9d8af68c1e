"""The network as it is to be studied: the user's own, with the settings applied to a copy."""

import copy

import numpy as np

from opfmodels.grid import Grid
from opfmodels.grid.taps import TIED_SETTINGS, by_leader, common_range, parallel_controls
from opfmodels.preparation.edits import edited, free_shunts
from opfmodels.settings.schema import Settings
from parsers import InputError, Network
from parsers.checks import crossed_limits
from parsers.energising import balancing, energise, link_followers
from parsers.errors import listing
from parsers.naming import labels
from parsers.scale import Scale
from parsers.topology import has_no_impedance

NO_ROOM = 1e-6  # pu


def studied(network: Network, settings: Settings) -> Network:
    network = energise(changed(network, settings))
    _note_switches(network)
    return network


def changed(network: Network, settings: Settings) -> Network:
    """A validated copy."""
    network = network.replace()  # its tables may have been edited in place
    network.controls = settings.flow_controls(network.controls)
    network.flow_limit = settings.flow_limit or network.flow_limit
    if not settings.tie_taps:
        network.branches["tied"] = False
    if settings.load_scale != 1:
        network = network.scale_loads(settings.load_scale)
    if settings.zip:
        z, i, _ = settings.zip
        network.loads = network.loads.assign(p_z=z, p_i=i, q_z=z, q_i=i)
    if settings.voltage:
        low, high = settings.voltage
        network.buses = network.buses.assign(vm_min_pu=low, vm_max_pu=high, default_limits=False)
    if settings.taps:
        _free_taps(network, *settings.taps)
    if settings.shunts:
        _free_shunts(network)
    network = edited(network, settings.edit)
    if settings.outages:
        return network.without(branch=settings.outages)
    is_untouched = not (settings.zip or settings.voltage or settings.taps or settings.shunts)
    return network if is_untouched and not settings.edit else network.replace()


def with_dispatch(network: Network, *, redispatch: bool, responsive: bool = False) -> Network:
    """The same network, with each generator's P range replaced by the one that is enforced.

    After an outage, `responsive` units can move within their ranges although they were held.
    """
    units = network.generators
    is_free = taking_up(network)
    # A unit stands for a whole system's reserve, but a DC link carries no more than it can.
    keeps_range = redispatch | (is_free & (units["kind"].to_numpy() == "converter"))
    held, freedom = units["p_min_mw"].isna() | ~keeps_range, np.where(is_free, np.inf, 0)
    enforced = copy.copy(network)
    enforced.generators = units.assign(
        p_min_mw=units["p_min_mw"].mask(held, units["p_mw"] - freedom),
        p_max_mw=units["p_max_mw"].mask(held, units["p_mw"] + freedom),
    )
    if responsive and not redispatch:
        for column, wider in (("p_min_mw", np.fmin), ("p_max_mw", np.fmax)):
            held_at = enforced.generators[column]
            enforced.generators[column] = held_at.where(is_free, wider(held_at, units[column]))
    return enforced


def taking_up(network: Network) -> np.ndarray:
    """Which generators give whatever MW an island needs, themselves or through a DC link."""
    return np.asarray(balancing(network) | link_followers(network, of_feeders=True))


def check_ranges(network: Network) -> None:
    """No operating point can lie between crossed limits, so they are a mistake in the data."""
    for finding in crossed_limits(network):
        raise InputError(f"On {finding.element}, {finding.message} Correct one of them.")


def _free_taps(network: Network, low: float, high: float) -> None:
    branches = network.branches
    freed = branches["tap_min"].isna() & (branches["tap"] != 1)
    branches.loc[freed, ["tap_min", "tap_max"]] = low, high
    branches.loc[freed, ["tied", "controlled_bus"]] = False, -1
    if not freed.any():
        network.notes += ("`taps` adds no control: no fixed transformer has a ratio other than 1.",)


def _free_shunts(network: Network) -> None:
    shunts = network.shunts
    freed = shunts["b_min_mvar"].isna() & (shunts["branch"] < 0) & (shunts["b_mvar"] != 0)
    free_shunts(network, freed)
    if not freed.any():
        network.notes += ("`shunts` adds no control: there is no fixed bus shunt.",)


def _note_switches(network: Network) -> None:
    branches, scale = network.branches, Scale.of(network)
    shorted = branches["in_service"] & has_no_impedance(network, scale)
    adjustable = branches["tap_min"].notna() | branches["shift_min_deg"].notna()
    for chosen, treatment in (
        (shorted & ~adjustable, "is a closed switch: its buses are one node"),
        (
            shorted & adjustable,
            f"can be adjusted, so it is given x = {scale.switch_reactance:g} pu",
        ),
    ):
        if chosen.any():
            names = listing(labels(network, "branches", branches.index[chosen]))
            network.notes += (f"Branch {names} has next to no impedance, and {treatment}.",)


def with_workable_ties(network: Network) -> Network:
    """Taps so far apart that their ranges let them move only towards each other are independent."""
    if network.branches[["tap_min", "shift_min_deg"]].count().max() < 2:
        return network
    grid, apart = Grid(network), []
    for setting in TIED_SETTINGS:
        for leader, ties in by_leader(parallel_controls(grid, setting)).items():
            low, high = common_range(grid, setting, leader, ties)
            if high - low < NO_ROOM:
                apart += [leader, *(tie.follower for tie in ties)]
    if not apart:
        return network
    note = (
        f"Parallel tap {listing(labels(network, 'branches', apart))} moves by itself: its "
        "present difference from the other leaves them no range in common."
    )
    return network.update("branches", apart, tied=False).replace(notes=(*network.notes, note))
