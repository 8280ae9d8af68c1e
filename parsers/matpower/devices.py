"""The DC lines, dispatchable loads, capability curves, storage and interfaces of a case."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parsers.draft import Draft
from parsers.errors import InputError, listing
from parsers.matpower.columns import Array, Columns
from parsers.matpower.costs import curves_of
from parsers.naming import labels
from parsers.network import Network


def dispatchable_loads(draft: Draft, gen: Columns) -> dict[str, Array]:
    """A unit with PMIN < 0 = PMAX keeps the power factor of PMIN and its one Q limit."""
    is_load, on = (gen["PMIN"] < 0) & (gen["PMAX"] == 0), gen["GEN_STATUS"] > 0
    with np.errstate(all="ignore"):
        ratio = (gen["QMIN"] + gen["QMAX"]) / gen["PMIN"]
    is_tied = is_load & ((gen["QMIN"] == 0) != (gen["QMAX"] == 0)) & np.isfinite(ratio)
    if (boxed := is_load & on & ~is_tied & ((gen["QMIN"] != 0) | (gen["QMAX"] != 0))).any():
        draft.notes.append(
            f"The unit with PMIN < 0 = PMAX at bus {_buses(gen['GEN_BUS'][boxed])} has two Q "
            "limits, and so no constant power factor: P and Q limits are a box."
        )
    has_company = np.isin(gen["GEN_BUS"], gen["GEN_BUS"][on & ~is_load])
    return {"mvar_per_mw": np.where(is_tied, ratio, np.nan), "balances": ~(is_load & has_company)}


def add_capability_curves(draft: Draft, gen: Columns) -> None:
    has_curve = gen["PC1"] != gen["PC2"]
    is_empty = (gen["QC1MAX"] <= gen["QC1MIN"]) & (gen["QC2MAX"] <= gen["QC2MIN"])
    is_empty &= gen["QMIN"] < gen["QMAX"]
    if (unusable := has_curve & is_empty).any():
        draft.notes.append(
            f"The capability curve at bus {_buses(gen['GEN_BUS'][unusable])} leaves no room "
            "between QC1MIN and QC1MAX or between QC2MIN and QC2MAX, and is left out."
        )
    for row in np.flatnonzero(has_curve & ~is_empty).tolist():
        for n in "12":
            point = {"p_mw": f"PC{n}", "q_min_mvar": f"QC{n}MIN", "q_max_mvar": f"QC{n}MAX"}
            values = {column: gen[name][row] for column, name in point.items()}
            draft.add("capability", gen.lines[row], generator=row, **values)


def converters(
    draft: Draft, fields: Mapping[str, Any], link: Columns, first: int
) -> list[dict[str, Any]]:
    """The from ends, and then the to ends. A limit applies at whichever end draws the power."""
    low, high, count = link["PMIN"], link["PMAX"], len(link)
    for row in np.flatnonzero(low > high)[:1]:
        if link["BR_STATUS"][row] > 0:
            raise link.error(row, "PMIN", f"{low[row]:g} is above PMAX. Correct one of them.")
    for row in np.flatnonzero(link["LOSS1"] >= 1)[:1]:
        raise link.error(row, "LOSS1", "It is a share of the flow, and must be below 1.")
    pairs = zip(link["F_BUS"], link["T_BUS"], strict=True)
    names = np.array([f"DC line {a:.0f}-{b:.0f}" for a, b in pairs], dtype=object)
    with np.errstate(all="ignore"):
        received = link["PF"] - link["LOSS0"] - link["LOSS1"] * link["PF"]
    costs = curves_of(fields, "dclinecost", count, "DC lines")[0]
    sending = {
        "p_mw": -link["PF"],
        "p_min_mw": np.where(high >= 0, -high, -np.inf),
        "p_max_mw": np.where(low >= 0, -low, np.inf),
        "cost": np.array([curve and curve.mirrored() for curve in costs], dtype=object),
    }
    receiving = {
        "p_mw": received,
        "p_min_mw": np.where(low < 0, low, -np.inf),
        "p_max_mw": np.where(high < 0, high, np.inf),
    }
    rows = first + np.arange(count)
    losses = {"loss_mw": link["LOSS0"], "loss_share": link["LOSS1"]}
    draft.set(
        "dc_links", link.lines, {"name": names, "sender": rows, "receiver": rows + count} | losses
    )
    if (gaining := (link["BR_STATUS"] > 0) & (low < 0) & (link["LOSS1"] > 0)).any():
        draft.notes.append(
            f"{listing(names[gaining].tolist())} may flow backwards. As in MATPOWER, LOSS1 then "
            "gives power instead of taking it. Two lines, one each way, avoid that."
        )
    return [
        {
            "bus": link[f"{end}_BUS"],
            "name": names,
            "kind": np.full(count, "converter", dtype=object),
            "in_service": link["BR_STATUS"] > 0,
            "q_mvar": link[f"Q{end}"],
            "vm_set_pu": link[f"V{end}"].copy(),
            "q_min_mvar": link[f"QMIN{end}"],
            "q_max_mvar": link[f"QMAX{end}"],
            **own,
        }
        for end, own in (("F", sending), ("T", receiving))
    ]


def storage(draft: Draft, fields: Mapping[str, Any], store: Columns, first: int) -> dict[str, Any]:
    """PowerModels counts its P and Q as a load's."""
    hours = fields.get("time_elapsed", 1.0)
    if len(store) and not (isinstance(hours, float) and 0 < hours < np.inf):
        raise InputError("It must be a number of hours, above 0.", field="mpc.time_elapsed")
    rating = np.where(store["thermal_rating"] == 0, np.inf, store["thermal_rating"])
    columns = {column: store[name] for column, name in STORAGE_COLUMNS.items()}
    columns |= {"generator": first + np.arange(len(store)), "rating_mva": rating}
    draft.set("storage", store.lines, columns | {"hours": np.full(len(store), hours)})
    return {
        "bus": store["storage_bus"],
        "name": np.full(len(store), "storage", dtype=object),
        "kind": np.full(len(store), "storage", dtype=object),
        "in_service": store["status"] > 0,
        "regulates": np.zeros(len(store), dtype=bool),
        "p_mw": 0.0 - store["ps"],
        "q_mvar": 0.0 - store["qs"],
        "p_min_mw": -rating,
        "p_max_mw": rating,
        "q_min_mvar": -store["qmax"],
        "q_max_mvar": -store["qmin"],
    }


STORAGE_COLUMNS = {
    **{"energy_mwh": "energy", "energy_rating_mwh": "energy_rating"},
    **{"charge_rating_mw": "charge_rating", "discharge_rating_mw": "discharge_rating"},
    **{"charge_efficiency": "charge_efficiency", "discharge_efficiency": "discharge_efficiency"},
    **{"r_pu": "r", "x_pu": "x", "p_loss_mw": "p_loss", "q_loss_mvar": "q_loss"},
}


def interfaces(network: Network, fields: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A negative branch number in `if.map` says that the interface runs the other way."""
    members, limits = (Columns(fields, f"if.{name}", optional=True) for name in ("map", "lims"))
    count = len(fields["branch"])
    for row in np.flatnonzero(~np.isin(np.abs(members["BRANCH"]), np.arange(count) + 1))[:1]:
        raise members.error(row, "BRANCH", f"It must be a row of mpc.branch, from 1 to {count}.")
    found = []
    for row, number in enumerate(limits["INTERFACE"].tolist()):
        signed = members["BRANCH"][members["INTERFACE"] == number].astype(int)
        if not len(signed):
            raise limits.error(
                row, "INTERFACE", f"mpc.if.map gives interface {number:g} no branch."
            )
        if (low := limits["LOWER"][row]) > (high := limits["UPPER"][row]):
            raise limits.error(row, "LOWER", f"{low:g} is above UPPER. Correct one of them.")
        ends = (name.split("-") for name in labels(network, "branches", np.abs(signed) - 1))
        names = (
            f"{a}-{b}-{n}" if k > 0 else f"{b}-{a}-{n}"
            for (a, b, n), k in zip(ends, signed, strict=True)
        )
        found.append(
            {"name": f"{number:g}", "branches": ", ".join(names), "p_min_mw": low, "p_max_mw": high}
        )
    return found


def _buses(numbers: Array) -> str:
    return listing([f"{number:.0f}" for number in dict.fromkeys(numbers.tolist())])
