"""Everything that a result knows of one bus or branch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from opfmodels.api.result import Result
from opfmodels.results.result import network_of
from parsers import InputError, Network
from parsers.naming import labels, select


@dataclass(frozen=True)
class Element:
    table: str  # buses or branches
    name: str


def find(network: Network, text: str) -> Element:
    """By a bus's number or name, or by a branch's FROM-TO."""
    text, names = text.strip(), network.buses["name"].astype(str).str.casefold()
    if text.replace("-", "").replace(" ", "").isdecimal():
        table = "branches" if "-" in text else "buses"
        return Element(table, labels(network, table, select(network, table, text))[0])
    for matches in (names == text.casefold(), names.str.contains(text.casefold(), regex=False)):
        if text and matches.any():
            return Element("buses", str(matches.idxmax()))
    raise InputError(f"No bus is called {text!r}. Give a bus's number or name, or FROM-TO.")


def facts(result: Result, element: Element) -> tuple[pd.Series, pd.Series]:
    """Its row in the result, and the rest of its row in the data."""
    network = network_of(result)
    at = select(network, element.table, element.name)[0]
    found, given = (getattr(each, element.table).loc[at] for each in (result, network))
    return found, given.drop(found.index, errors="ignore")


def limits(result: Result, element: Element) -> pd.DataFrame:
    """A bus's include those of its generators and shunts. Those after a contingency come last."""

    def its_own(table: pd.DataFrame) -> pd.DataFrame:
        table = table[table["element"].str.replace("/.*", "", regex=True) == element.name]
        return table.assign(
            contingency=table["contingency"].fillna("") if "contingency" in table else ""
        )

    own, binding = its_own(result.limits).query("contingency == ''"), its_own(result.binding)
    base, later = binding.query("contingency == ''"), binding.query("contingency != ''")
    # An interior point leaves a trace of a multiplier on the limits that do not bind.
    binds = (own["kind"] + own["element"]).isin(base["kind"] + base["element"])
    priced = own.assign(multiplier=own["multiplier"] * binds)
    columns = ["kind", "element", "limit", "value", "slack", "multiplier", "unit"]
    if later.empty:
        return priced[columns]
    return pd.concat([priced, later], ignore_index=True)[[*columns, "contingency"]]


def flows(result: Result, bus: int) -> pd.DataFrame:
    """What leaves the bus by each branch."""
    branches = result.branches
    branches = branches[(branches["from_bus"] == bus) | (branches["to_bus"] == bus)]
    sends = branches["from_bus"] == bus
    return pd.DataFrame(
        {
            "branch": labels(network_of(result), "branches", branches.index),
            "p_out_mw": np.where(sends, branches["p_from_mw"], branches["p_to_mw"]),
            "q_out_mvar": np.where(sends, branches["q_from_mvar"], branches["q_to_mvar"]),
            "loading_percent": branches["loading_percent"].to_numpy(),
        }
    )


def attached(result: Result, table: str, bus: int) -> pd.DataFrame:
    """Its generators or its shunts."""
    frame = getattr(result, table)
    frame = frame[frame["bus"] == bus]
    shown = frame.filter(["in_service", "p_mw", "q_mvar", "b_mvar"]).reset_index(drop=True)
    shown.insert(0, "element", labels(network_of(result), table, frame.index))
    return shown
