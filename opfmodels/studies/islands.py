"""Solve the islands of a network one by one, and put the results together."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from opfmodels.preparation.changes import studied
from opfmodels.results.document import STUDY_TABLES
from opfmodels.results.result import ResultData
from opfmodels.settings.schema import PROBLEM_SETTINGS, Role, Settings
from opfmodels.solving.verdict import verdict_of_parts
from parsers import InputError, Network, islands
from parsers.energising import energise

_ABOUT_ELEMENTS = {*PROBLEM_SETTINGS, "contingencies", "interchange"} - {"per_bus"}
_STACKED = (
    "moves",
    "violations",
    "binding",
    "history",
    "remedies",
    "contingencies",
    "corrections",
    "steps",
    "curve",
)


def by_island(
    network: Network, settings: Settings, solve: Callable[[Network, Settings], ResultData]
) -> ResultData:
    for name in sorted(name for name in _ABOUT_ELEMENTS if getattr(settings, name)):
        raise InputError("It names elements, so solve the islands together.", field=name)
    network = studied(network, settings)
    own = settings.without(Role.NETWORK, by_island=False)
    island = islands(network)
    parts = [
        solve(energise(network.without(bus=island != number)).replace(notes=()), own)
        for number in range(island.max() + 1)
    ]
    return _together(network, parts)


def _all_limits(parts: list[ResultData]) -> pd.DataFrame:
    return pd.concat([part.limits for part in parts], ignore_index=True)


def _together(network: Network, parts: list[ResultData]) -> ResultData:
    first, objectives = parts[0], [part.objective for part in parts]
    known = [objective for objective in objectives if objective is not None]
    # One τ for all can be no better than that of the weakest island.
    total = (
        {"shedding": max, "loadability": min}[first.problem]
        if first.objective_unit == "fraction"
        else sum
    )
    whole = replace(
        first,
        status=verdict_of_parts(part.status for part in parts),
        objective=float(total(known)) if len(known) == len(parts) else None,
        iterations=sum(part.iterations for part in parts),
        losses_mw=sum(part.losses_mw for part in parts),
        max_violation_pu=max(part.max_violation_pu for part in parts),
        gap=max((part.gap for part in parts if part.gap is not None), default=None),
        bound=None,
        bound_gap=None,
        seconds={stage: sum(part.seconds[stage] for part in parts) for stage in first.seconds},
        notes=[
            *network.notes,
            *(f"Island {n}: {note}" for n, part in enumerate(parts) for note in part.notes),
        ],
        network=network,
        variables={},
        duals={},
        ac_mismatch_pu=None if first.is_exact else max(p.ac_mismatch_pu or 0 for p in parts),
        _base=None,
        _list_limits=partial(_all_limits, parts),
    )
    for name in ("buses", "generators", "branches", "shunts"):
        tables = [getattr(part, name) for part in parts]
        rows = pd.concat([*(table[table["in_service"]] for table in tables), tables[0]])
        setattr(whole, name, rows[~rows.index.duplicated()].loc[tables[0].index])
    for name in _STACKED:
        filled = [
            getattr(p, name).assign(island=n) for n, p in enumerate(parts) if len(getattr(p, name))
        ]
        if filled:
            setattr(whole, name, pd.concat(filled, ignore_index=True))
    summary = [
        (n, int(p.buses["in_service"].sum()), p.status, p.objective, p.bound)
        for n, p in enumerate(parts)
    ]
    whole.islands = pd.DataFrame(summary, columns=STUDY_TABLES["islands"])
    return whole
