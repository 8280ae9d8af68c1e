"""The iteration log, as it comes."""

from nicegui import ui

from opfmodels.gui import widgets
from opfmodels.gui.navigation import Navigation


def show(navigation: Navigation) -> None:
    following, shown = None, 0

    def catch_up() -> None:
        nonlocal following, shown
        if following is not navigation.session.log:
            following, shown = navigation.session.log, 0
            lines.clear()
        for line in (new := following[shown:]):
            lines.push(line)
        shown += len(new)

    with widgets.card(
        "Log", "Of the last solve. An r marks a step that only restores feasibility."
    ):
        lines = ui.log(max_lines=2000).classes("h-[72vh] text-[13px]")
    ui.timer(0.2, catch_up)
