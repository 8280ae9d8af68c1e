"""Contingencies: how they are named, and the network that each one leaves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from opfmodels.settings.schema import Settings
from parsers import InputError, Network
from parsers.energising import energise
from parsers.naming import labels, select
from parsers.schema import TABLE_ACTED_ON

_ACTIONS = {
    "": "open_branch",
    "close": "close_branch",
    "bus": "lose_bus",
    "generator": "lose_generator",
}


@dataclass(frozen=True)
class Contingency:
    name: str
    events: tuple[tuple[str, int], ...]  # an action, and the index of what it acts on
    required: bool = True  # asked for by name, and so never set aside

    def applied_to(self, network: Network) -> Network:
        """With the emergency limits in force."""
        tables = {name: getattr(network, name).copy() for name in ("generators", "shunts")}
        tables |= emergency_tables(network)
        for action, element in self.events:
            tables[TABLE_ACTED_ON[action]].loc[element, "in_service"] = action == "close_branch"
            if action == "close_branch":  # it comes in as it was left
                ranges = ["tap_min", "tap_max", "shift_min_deg", "shift_max_deg"]
                tables["branches"].loc[element, ranges] = float("nan")
                tables["shunts"].loc[tables["shunts"]["branch"] == element, "in_service"] = True
        return energise(network.replace(**tables, interfaces=None, notes=()))

    def lost_buses(self) -> set[int]:
        return {element for action, element in self.events if action == "lose_bus"}


def emergency_tables(network: Network) -> dict[str, pd.DataFrame]:
    buses, branches = network.buses, network.branches
    return {
        "buses": buses.assign(
            vm_min_pu=buses["vm_emergency_min_pu"].fillna(buses["vm_min_pu"]),
            vm_max_pu=buses["vm_emergency_max_pu"].fillna(buses["vm_max_pu"]),
        ),
        "branches": branches.assign(
            rating_mva=branches["emergency_rating_mva"].fillna(branches["rating_mva"])
        ),
    }


def contingencies_of(network: Network, settings: Settings) -> list[Contingency]:
    try:
        named = [each for name in settings.contingencies for each in _named(network, name)]
    except InputError as error:
        raise InputError(error.reason, field="contingencies") from None
    unique: dict[frozenset[tuple[str, int]], Contingency] = {}
    named.sort(
        key=lambda each: not each.required
    )  # a name of its own keeps one from being set aside
    for each in (*named, *(_single_branches(network) if settings.n_1 else ())):
        unique.setdefault(frozenset(each.events), each)
    return list(unique.values())


def _named(network: Network, name: str) -> list[Contingency]:
    listed = [
        Contingency(str(title), tuple(zip(rows["action"], rows["element"], strict=True)))
        for title, rows in network.contingencies.groupby("name", sort=False)
    ]
    if chosen := [each for each in listed if each.name == name]:
        return chosen
    if name == "generators":
        return [*_single_units(network)]
    if name != "file":
        events = tuple(event for part in name.split("+") for event in _events(network, part))
        return [Contingency(name, events)]
    if not listed:
        raise InputError("The file lists no contingencies.")
    return [replace(each, required=False) for each in listed]


def _events(network: Network, text: str) -> Iterator[tuple[str, int]]:
    word, _, name = text.strip().rpartition(":")
    if word.lower() not in _ACTIONS:
        raise InputError(
            f"{text!r} is no contingency. Write FROM-TO, close:FROM-TO, generator:BUS or bus:BUS."
        )
    action = _ACTIONS[word.lower()]
    table = TABLE_ACTED_ON[action]
    rows = select(network, table, name)
    changing = rows[getattr(network, table)["in_service"][rows] != (action == "close_branch")]
    if changing.empty:
        state = "in" if action == "close_branch" else "out of"
        raise InputError(f"{text!r} changes nothing: that is {state} service already.")
    return ((action, row) for row in changing.tolist())


def _single_units(network: Network) -> Iterator[Contingency]:
    units = network.generators
    rows = units.index[units["in_service"] & (units["kind"] == "unit")].tolist()
    for row, name in zip(rows, labels(network, "generators", rows), strict=True):
        yield Contingency(f"generator:{name}", (("lose_generator", row),), required=False)


def _single_branches(network: Network) -> Iterator[Contingency]:
    rows = network.branches.index[network.branches["in_service"]].tolist()
    for row, name in zip(rows, labels(network, "branches", rows), strict=True):
        yield Contingency(name, (("open_branch", row),), required=False)
