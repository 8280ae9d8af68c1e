"""A network's changes, put into a copy of the pandapower net that it was read from."""

import copy
import math
import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

from parsers.errors import InputError, listing
from parsers.network import Network
from parsers.pandapower.columns import HONOURED
from parsers.pandapower.elements import Element, Net
from parsers.pandapower.reader import read_pandapower
from parsers.pandapower.sources import is_reversed
from parsers.pandapower.transformers import on_load_changer, ratio_changer

LEAST_FLOW = 1e-12  # MW; at 0, pandapower would turn a DC line round


def source_of(network: Network) -> Net:
    if network.remainder is None or network.remainder.net is None:
        raise InputError(
            "The network was not read from a pandapower net, so there is none to fill."
        )
    return Net(network.remainder.net)


def element_named(net: Net, name: str) -> Element | None:
    table, _, index = name.partition(" ")
    is_one = table in HONOURED and index.lstrip("-").isdecimal()
    return net.by_index(table).get(int(index)) if is_one else None


def with_set_points(network: Network) -> Any:
    """A pandapower net whose `runpp` gives this network's operating point."""
    source = source_of(network)
    setter = _Setter(source, network)
    setter.set_all()
    if setter.left_out:
        reason = f"The net lacks the changes to {listing(setter.left_out)}, so runpp will differ."
        warnings.warn(reason, stacklevel=3)
    return setter.net


def _copy_of(source: Net) -> Any:
    try:
        import pandapower
    except ImportError:
        raise InputError("This needs pandapower. Install it with: pip install pandapower") from None
    if isinstance(source.contents, pandapower.pandapowerNet):
        return copy.deepcopy(source.contents)
    net = pandapower.create_empty_network()  # for a net from JSON, whose objects were left out
    net.update(copy.deepcopy({k: v for k, v in source.contents.items() if v is not None}))
    for table in ("controller", "characteristic"):
        if table in net:
            net[table] = net[table].iloc[:0]
    for table in ("trafo", "trafo3w"):  # their splines were among those objects
        if "tap_dependent_impedance" in net[table]:
            net[table]["tap_dependent_impedance"] = False
    pandapower.convert_format(net)
    if net.pop("q_capability_characteristic", None) is not None:
        from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

        create_q_capability_characteristics_object(net)
    return net


class _Setter:
    def __init__(self, source: Net, network: Network) -> None:
        self._source, self._network, self.net = source, network, _copy_of(source)
        self._stored, self.left_out = read_pandapower(source.contents), list[str]()

    def set_all(self) -> None:
        for row, _, element in self._rows("generators"):
            self._generator(row, element)
        for row, stored, element in self._rows("loads"):
            self._load(row, stored, element)
        for row, stored, element in self._rows("shunts"):
            self._shunt(row, stored, element)
        for row, stored, element in self._rows("branches"):
            self._branch(row, stored, element)

    def _rows(self, table: str) -> Iterator[tuple[Any, Any, Element | None]]:
        """Each with the row as it was read, and its element. A change of status is put in here."""
        stored, live = getattr(self._stored, table), self._network.buses["in_service"]
        was = dict(zip(stored.index, stored.itertuples(), strict=True))
        for row in getattr(self._network, table).itertuples():
            element, before = element_named(self._source, row.name), was.get(row.Index)
            ends = [row.from_bus, row.to_bus] if table == "branches" else [row.bus]
            own = [bus for bus in ends if bus in self.net.bus.index]
            if element and before and row.in_service != before.in_service and live[own].any():
                self._put(
                    element,
                    **{"closed" if element.table == "switch" else "in_service": row.in_service},
                )
            if row.in_service:
                yield row, before if before and before.name == row.name else None, element

    def _generator(self, unit: Any, element: Element | None) -> None:
        bus = self._network.buses.loc[unit.bus]
        if element is None:
            self._create("sgen", unit, p_mw=unit.p_mw, q_mvar=unit.q_mvar)
        elif element.table == "dcline":
            end = "from" if unit.bus == element["from_bus"] else "to"
            self._put(element, **{f"vm_{end}_pu": unit.vm_set_pu})
            if end == "to" and is_reversed(element):
                self._put(element, p_mw=min(unit.p_mw, 0))
            elif end == "from" and not is_reversed(element):
                self._put(element, p_mw=max(-unit.p_mw, LEAST_FLOW))
        elif element.table == "ext_grid":
            self._put(element, vm_pu=unit.vm_set_pu, va_degree=bus["va_deg"])
        elif element.table == "xward":
            self._put(element, vm_pu=unit.vm_set_pu)
        elif element.table == "gen":
            self._put(
                element,
                vm_pu=unit.vm_set_pu,
                slack=element.flag("slack") and bus["type"] == "reference",
            )
            self._put_power(element, p_mw=unit.p_mw)
        else:
            sign = 1 if element.table == "sgen" else -1
            self._put_power(element, p_mw=sign * unit.p_mw, q_mvar=sign * unit.q_mvar)
            if element.table == "load":
                self._put_shares(element, None)

    def _load(self, load: Any, stored: Any, element: Element | None) -> None:
        if element is None or stored is None:
            self._create("load", load, p_mw=load.p_mw, q_mvar=load.q_mvar)
        elif element.table in ("load", "storage"):
            self._put_power(element, p_mw=load.p_mw, q_mvar=load.q_mvar)
        elif element.table.endswith("ward"):
            self._put(element, ps_mw=load.p_mw, qs_mvar=load.q_mvar)
        elif stored.p_mw:
            self._put(element, scaling=element.number("scaling", 1) * load.p_mw / stored.p_mw)
        if stored is None or any(getattr(load, s) != getattr(stored, s) for s in _SHARES):
            if element and element.table == "load":
                self._put_shares(element, load)
            elif any(getattr(load, share) for share in _SHARES):
                self.left_out.append(load.name or f"the load of bus {load.bus}")

    def _shunt(self, shunt: Any, stored: Any, element: Element | None) -> None:
        if stored is None:
            self._create("shunt", shunt, p_mw=shunt.g_mw, q_mvar=-shunt.b_mvar)
        elif element is None or math.isclose(shunt.b_mvar, stored.b_mvar):
            return
        elif element.table.endswith("ward"):
            self._put(element, qz_mvar=-shunt.b_mvar)
        elif element.flag("step_dependency_table") or not element["q_mvar"]:
            self.left_out.append(element.name)
        else:
            kv = self._source.kv(element)
            steps = -shunt.b_mvar / element["q_mvar"] * (element.number("vn_kv", kv) / kv) ** 2
            if stored.g_mw:  # which has stayed as it was
                self._put(element, q_mvar=element["q_mvar"] * steps / element["step"])
            else:
                self._put(
                    element,
                    step=round(steps) if math.isclose(steps, round(steps), abs_tol=1e-5) else steps,
                )

    def _branch(self, branch: Any, stored: Any, element: Element | None) -> None:
        fixed = "r_pu", "x_pu", "b_pu", "shift_deg"
        is_same = stored and all(
            math.isclose(getattr(branch, c), getattr(stored, c)) for c in fixed
        )
        if not (element and is_same):
            self.left_out.append(branch.name or f"branch {branch.from_bus}-{branch.to_bus}")
        elif not math.isclose(factor := branch.tap / stored.tap, 1):
            changer = ratio_changer(element) if element.table == "trafo" else None
            if changer and (changer.side == "hv" or on_load_changer(element)):
                self._put(element, tap_pos=changer.position_for(factor))
            elif element.table == "trafo":  # `taps` has freed a ratio that no position gives
                self._put(element, vn_hv_kv=element["vn_hv_kv"] * factor)
            else:
                self.left_out.append(element.name)

    def _put_power(self, element: Element, **powers: float) -> None:
        scaling = element.number("scaling", 1)
        if not all(
            math.isclose(value, scaling * element[column]) for column, value in powers.items()
        ):
            self._put(element, **powers, scaling=1.0)

    def _put_shares(self, element: Element, load: Any) -> None:
        shares = {f"const_{s[2]}_{s[0]}_percent": 100 * getattr(load, s, 0.0) for s in _SHARES}
        self._put(element, **shares)

    def _put(self, element: Element, **cells: Any) -> None:
        table = self.net[element.table]
        for column, value in cells.items():
            if pd.isna(value) or element.given(column, None) == value:
                continue
            if column in table and table[column].dtype.kind in "iu" and value != int(value):
                table[column] = table[column].astype(float)
            table.loc[element.index, column] = value

    def _create(self, table: str, row: Any, **power: float) -> None:
        import pandapower

        if row.bus in self.net.bus.index:
            getattr(pandapower, f"create_{table}")(self.net, row.bus, name=row.name, **power)
        else:
            self.left_out.append(f"bus {row.bus}")


_SHARES = "p_z", "p_i", "q_z", "q_i"
