"""Every setting, as a form that is made from the schema."""

from typing import Any

from nicegui import ui

from custom_ipm import Options
from opfmodels.formulations import FORMULATIONS
from opfmodels.gui import widgets
from opfmodels.gui.desk import Desk
from opfmodels.gui.draft import FLOW, FLOW_ONLY, PARAMETERS, Draft, typed
from opfmodels.problems import PROBLEMS
from opfmodels.settings.schema import PROBLEM_SETTINGS, Settings
from parsers.naming import labels

COLUMNS = [
    {
        "Problem": ["problem", *(name for name in PROBLEM_SETTINGS if name != "areas")],
        "Network": "load_scale voltage zip flow_limit outages".split(),
        "Areas": "areas boundary boundary_mvar interchange by_island".split(),
    },
    {
        "Controls": "redispatch taps max_change shunts discrete tap_positions max_moves min_gain "
        "fewest_moves curve order_moves".split(),
        "Security": "contingencies n_1 corrective margin jobs".split(),
    },
    {
        "Method": [
            *FLOW_ONLY,
            *"formulation solver preset start tol max_iterations".split(),
            "time_limit",
            "bound",
        ],
        "If it is infeasible": ["infeasible", "soft"],
        "Solver parameters": [*PARAMETERS, "options"],
    },
]
_SCHEMA = Settings.model_json_schema()["properties"]
_MENUS: dict[str, Any] = {
    "problem": {FLOW: "power flow", **{name: name for name in PROBLEMS}},
    "formulation": [*FORMULATIONS],
    "redispatch": {"true": "on", "false": "off"},
}
_ON_BRANCHES = ("outages", "interface", "contingencies")


def show(desk: Desk) -> None:
    draft = desk.session.draft
    with ui.element().classes("grid w-full gap-4 items-start lg:grid-cols-3"):
        for groups in COLUMNS:
            shown = {title: [*filter(draft.applies, names)] for title, names in groups.items()}
            if any(shown.values()):
                with ui.column().classes("min-w-0"):
                    for title in filter(shown.get, shown):
                        _group(desk, title, shown[title])


def _group(desk: Desk, title: str, names: list[str]) -> None:
    with widgets.card(title), ui.grid(columns=2).classes("w-full gap-x-3 gap-y-2 items-start"):
        for name in names:
            field = _field(desk, name).classes("min-w-0")
            if name in _SCHEMA:
                with field:
                    ui.tooltip(_SCHEMA[name]["description"]).props("delay=500").classes("text-sm")


def _field(desk: Desk, name: str) -> ui.element:
    draft, schema = desk.session.draft, _SCHEMA.get(name, {})
    label, value = (
        name.replace("_1", "-1").replace("_", " "),
        draft.values.get(name, schema.get("default")),
    )

    def change(event: Any) -> None:
        draft.set(name, event.value)
        if isinstance(event.sender, ui.select) and name not in _ON_BRANCHES:  # it may change others
            desk.redraw()

    if schema.get("type") == "boolean":
        return ui.switch(label, value=value, on_change=change).props("dense").classes("h-10")
    if name in _ON_BRANCHES:
        choices = [*dict.fromkeys([*value, *_elements(desk, name)])]
        chips = ui.select(
            choices, label=label, value=list(value), multiple=True, new_value_mode="add-unique"
        )
        return (
            chips.on_value_change(change).props(f"{widgets.FIELD} use-chips").classes("col-span-2")
        )
    if choices := _MENUS.get(name) or schema.get("anyOf", [schema])[0].get("enum"):
        chosen = typed(value) if typed(value) in choices else None
        menu = ui.select(choices, label=label, value=chosen, clearable=schema["default"] is None)
        menu.classes("col-span-2" if name == "problem" else "")
        menu.props.update({"display-value": "default"} if chosen is None else {})
        return menu.on_value_change(change).props(widgets.FIELD)
    return _text_field(draft, name, label)


def _text_field(draft: Draft, name: str, label: str) -> ui.element:
    def check(text: str) -> str | None:
        draft.set(name, text)
        return draft.mistakes[name][1] if name in draft.mistakes else None

    field = ui.input(
        label, value=draft.text(name), placeholder=_hint(draft, name), validation=check
    )
    if name in draft.mistakes:
        field.validate()
    return field.props(f"{widgets.FIELD} hide-bottom-space")


def _hint(draft: Draft, name: str) -> str:
    """The default, or an example where there is none."""
    if name in PARAMETERS:
        return typed(getattr(Options.of(draft.values.get("preset", "robust")), name))
    default, example = _SCHEMA[name].get("default"), typed(_SCHEMA[name]["examples"][0])
    return typed(default) or (example and f"e.g. {example}")


def _elements(desk: Desk, name: str) -> list[str]:
    network = desk.session.case.network
    branches = labels(network, "branches")
    if name != "contingencies":
        return branches
    closed = zip(branches, network.branches["in_service"], strict=True)
    return [
        *(["file", *network.contingencies["name"]] if len(network.contingencies) else []),
        *(branch if is_closed else f"close:{branch}" for branch, is_closed in closed),
        *(f"generator:{unit}" for unit in labels(network, "generators")),
        *(f"bus:{bus}" for bus in network.buses.index),
    ]
