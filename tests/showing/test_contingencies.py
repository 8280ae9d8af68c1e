"""Limits that bind after a contingency, and screenings, wherever they are shown."""

import io
from zipfile import ZipFile

import pandas as pd
import pytest

import opfmodels as opf
from opfmodels.cli.summary import print_summary
from opfmodels.gui import lookup
from opfmodels.reports.ranking import rankings
from tests.showing.test_reports import Page
from tests.support import five_buses

NAME = "=<b>[/x]</b>"  # a formula, HTML and rich's markup


@pytest.fixture
def secured():
    """Its worst bottleneck, and a limit with no gain, bind only after a contingency."""
    result = opf.solve(five_buses())
    binding = result.binding.assign(contingency="")
    binding.loc[binding.index[0], "contingency"] = NAME
    result.binding = pd.concat([binding, binding[:1].assign(gain=0.0)], ignore_index=True)
    return result


def test_the_summary_says_after_which_contingency_a_limit_binds(secured, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    print_summary(secured)
    lines = capsys.readouterr().out.partition("Limits that bind")[2].splitlines()
    worst, also = (line for line in lines if " after " in line)
    element = secured.binding["element"][0]
    assert f"bus {element} after {NAME}" in worst
    assert also.startswith(" Also")
    assert f"{element} after {NAME}" in also


def test_reports_keep_the_contingency_of_a_binding_limit_as_text(secured, tmp_path):
    for ending in ("html", "txt", "zip", "xlsx", "json"):
        secured.write(tmp_path / f"r.{ending}")
    page = Page(tmp_path / "r.html")
    assert (page.texts.count(NAME), "b" in page.tags) == (2, False)
    assert (tmp_path / "r.txt").read_text("utf-8").count(NAME) == 2
    table = pd.read_csv(io.BytesIO(ZipFile(tmp_path / "r.zip").read("binding.csv")))
    assert table["contingency"].dropna().tolist() == [f"'{NAME}"] * 2
    assert b"=&lt;b&gt;[/x]" in ZipFile(tmp_path / "r.xlsx").read("xl/sharedStrings.xml")
    assert opf.Result.from_json(tmp_path / "r.json").binding["contingency"][0] == NAME


def test_the_inspector_keeps_a_contingency_s_price_off_the_base_case(secured):
    worst = secured.binding.iloc[0]
    limits = lookup.limits(secured, lookup.Element("buses", worst["element"]))
    same = limits[limits["kind"] == worst["kind"]]
    assert same["contingency"].tolist() == ["", NAME, NAME]
    assert same["multiplier"].tolist() == [0, worst["multiplier"], worst["multiplier"]]


def test_the_page_of_a_screening_opens_with_the_ranking(tmp_path):
    net = five_buses().update("buses", 50, name=NAME)
    (result := opf.screen(net)).write(path := tmp_path / "r.html")
    page = Page(path)
    first = page.texts.index("Rank")
    assert first < page.texts.index("Losses (MW)")
    excess = f"{result.contingencies['excess_pu'][0]:.4f}"
    assert page.texts[first + 5 :][:5] == ["1", "20-50-1", "voltage min", f"bus 50 {NAME}", excess]
    assert "b" not in page.tags
    result.write(path, "summary")
    assert "Rank" not in Page(path).texts


def test_an_outage_with_no_power_flow_is_ranked_without_a_place():
    result = opf.screen(five_buses())
    result.contingencies.loc[0, ["kind", "element", "excess_pu"]] = [
        "no_solution",
        "",
        float("nan"),
    ]
    [(title, (texts, _))] = rankings(result, 1).items()
    assert title.endswith("the worst 1 of 2")
    assert texts.to_numpy().tolist() == [["1", "20-50-1", "no solution", "", ""]]
