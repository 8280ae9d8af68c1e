"""The frame of the page: the case, Run and Cancel, and the tabs."""

from importlib.resources import files

from nicegui import ui

from opfmodels.gui.navigation import Navigation
from opfmodels.gui.session import Session
from opfmodels.gui.views import case, compare, diagram, download, limits, log, results, setup
from opfmodels.plots.canvas import ALARM, COLOURS
from opfmodels.plots.one_line import svg

TABS = {
    "Case": ("folder_open", case.show),
    "Setup": ("tune", setup.show),
    "Limits": ("edit_note", limits.show),
    "Log": ("terminal", log.show),
    "Results": ("insights", results.show),
    "Diagram": ("account_tree", diagram.show),
    "Compare": ("compare_arrows", compare.show),
    "Download": ("download", download.show),
}


def show_page(session: Session) -> None:
    navigation = Navigation(session)
    ui.colors(primary=COLOURS[0], negative=ALARM)
    ui.add_css(files(__package__).joinpath("page.css").read_text(encoding="utf-8") + svg.STYLE)
    _header(navigation)
    with ui.left_drawer(value=True, bordered=True).props("width=104 breakpoint=0").classes("p-0"):
        tabs = ui.tabs().props("vertical no-caps active-color=primary").classes("w-full h-auto")
        with tabs:
            for name, (icon, _) in TABS.items():
                ui.tab(name, icon=icon).classes("text-slate-600")
    tabs.on_value_change(
        lambda event: None if event.value == navigation.tab else navigation.go(str(event.value))
    )
    content = ui.column().classes("w-full")

    def redraw() -> None:
        tabs.value = navigation.tab
        with content.clear(), navigation.telling():
            TABS[navigation.tab][1](navigation)

    navigation.redraw = redraw
    ui.timer(0.1, navigation.catch_up)
    redraw()


def _header(navigation: Navigation) -> None:
    session = navigation.session
    with ui.header().classes("items-center bg-slate-900 py-2 flex-nowrap"):
        ui.label("opfmodels").classes("text-lg font-bold tracking-tight")
        name = ui.label().classes("text-slate-300 truncate")
        name.bind_text_from(session, "case", lambda case: case.network.name)
        ui.space()
        with (
            ui.row().classes("items-center flex-nowrap").bind_visibility_from(session, "is_running")
        ):
            last = ui.label().classes("font-mono text-xs text-slate-300 truncate max-w-xl")
            ui.timer(0.2, lambda: last.set_text("".join(session.log[-1:])))
            ui.spinner(color="white", size="sm")
            ui.button("Cancel", on_click=session.cancel, color="negative").props(
                "no-caps unelevated"
            )
        run = ui.button("Run", icon="play_arrow", on_click=navigation.solve).props(
            "no-caps unelevated"
        )
        run.bind_enabled_from(session, "is_running", lambda is_running: not is_running)
