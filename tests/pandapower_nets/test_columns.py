"""Every table, column and option of pandapower is accounted for."""

import copy
import inspect
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import opfmodels as opf
from parsers.pandapower import columns
from parsers.pandapower.elements import Element
from tests.pandapower_nets.nets import feeder, phasors, pp, random_net, runpp
from tests.support import ROOT

NO_ELEMENTS = {"bus_dc", "measurement", "group", "controller"}


def columns_of(table):
    schema = getattr(import_module(f"pandapower.network_schema.{table}"), f"{table}_schema", None)
    return {*pp.create_empty_network()[table], *(schema.columns if schema else ())}


def test_each_table_is_read_or_refused():
    net = pp.create_empty_network()
    tables = {name for name in net if isinstance(net[name], pd.DataFrame) and "res_" not in name}
    assert tables - NO_ELEMENTS - {*columns.REFUSED} == {*columns.HONOURED}


@pytest.mark.parametrize("table", columns.HONOURED)
def test_each_column_is_in_a_list(table):
    every = {*pp.create_empty_network()[table]} if table.endswith("cost") else columns_of(table)
    assert every <= columns.known_columns(table)


def test_each_honoured_column_is_read(monkeypatch):
    read, given = set(), Element.given

    def recorded(element, column, otherwise):
        read.add((element.table, column))
        return given(element, column, otherwise)

    monkeypatch.setattr(Element, "given", recorded)
    for seed in range(6):
        net = random_net(seed)
        net.poly_cost = net.poly_cost.iloc[1:]
        pp.create_pwl_cost(net, 0, "ext_grid", [[0, 9, 1]])
        net.gen[["reactive_capability_curve", "id_q_capability_characteristic"]] = True, 0
        if seed == 5:  # as before pandapower 3
            net.trafo = net.trafo.drop(columns=["tap_changer_type", "tap2_changer_type"])
            net.trafo["tap_step_degree"] = net.trafo["tap2_step_degree"] = 0.0
        if seed == 4:
            table = net.trafo_characteristic_table
            table.loc[:, "vk_hv_percent":"vk_lv_percent"] = 10.0
            table.loc[:, "vkr_hv_percent":] = 0.3
            net.trafo3w[["tap_dependency_table", "id_characteristic_table"]] = True, 3
            np.testing.assert_allclose(
                phasors(opf.flow(net).to_pandapower()), phasors(runpp(net)), atol=1e-7
            )
        opf.read(net)
    listed = {(table, c) for table, names in columns.HONOURED.items() for c in names.split()}
    assert listed - read == set()


def test_runpp_reads_no_unused_column():
    net = random_net(3)
    changed = copy.deepcopy(net)
    for table, names in columns.UNUSED.items():
        for column in {*names.split()} - {"power_station_unit", "current_source"}:
            changed[table][column] = 3.0
    np.testing.assert_array_equal(phasors(runpp(changed)), phasors(runpp(net)))


@pytest.mark.parametrize(
    ("table", "column"), [(t, c) for t in columns.NOTED for c in columns.NOTED[t]]
)
def test_each_noted_column_is_named_where_it_matters(table, column):
    net = random_net(0)
    net.storage["max_e_mwh"] = np.nan
    assert not any(note.startswith(column) for note in opf.read(net).notes)
    net.user_pf_options |= {"tdpf": True, "distributed_slack": True}
    net.gen[["reactive_capability_curve", "id_q_capability_characteristic"]] = True, 0
    net[table][column] = "constantYValue" if column == "curve_style" else 1
    assert any(note.startswith(f"{column} of {table}") for note in opf.read(net).notes)


def test_other_columns_and_options_are_named():
    net = feeder()
    net.line["owner"] = "us"
    named = {*inspect.signature(pp.runpp).parameters} - {"net", "kwargs"}
    net.user_pf_options = dict.fromkeys(named - columns.HONOURED_OPTIONS, 1)
    notes = " ".join(opf.read(net).notes)
    assert "line.owner" in notes
    for option in ("tdpf", "tdpf_delay_s", "run_control", "trafo_loading"):
        assert f"{option}=1" in notes


def test_what_is_not_modelled_is_refused_unless_it_is_off():
    net = feeder()
    pp.create_svc(net, 1, 1, -10, 1, 90)
    with pytest.raises(opf.InputError, match=r"net\.svc"):
        opf.read(net)
    net.svc["in_service"] = False
    assert opf.flow(net).solved


def test_the_manual_names_what_is_noted_and_refused():
    manual = (ROOT / "docs/formats.md").read_text(encoding="utf-8")
    noted = (column for table in columns.NOTED.values() for column in table)
    names = *noted, *columns.HONOURED_OPTIONS, *columns.HONOURED
    assert [name for name in names if f"`{name}`" not in manual] == []
