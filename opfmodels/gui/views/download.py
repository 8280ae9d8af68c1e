"""Reports of a run, and the files that repeat it."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from nicegui import ui

from opfmodels.gui import widgets
from opfmodels.gui.navigation import Navigation, backstage
from opfmodels.gui.request import STUDY_FILE
from opfmodels.gui.session import Run
from opfmodels.reports.sections import SECTIONS
from opfmodels.reports.writing import has_operating_point
from parsers import InputError

_REPORTS = {
    ".html": "HTML page",
    ".xlsx": "Excel",
    ".zip": "CSV tables",
    ".json": "JSON",
    ".txt": "Text",
}
_DIAGRAMS = {".svg": "SVG", ".png": "PNG", ".pdf": "PDF"}
_NETWORKS = {".m": "MATPOWER", ".pwf": "ANAREDE", ".cdf": "IEEE CDF", ".raw": "PSS/E"}


def show(navigation: Navigation) -> None:
    if not (run := widgets.run_heading(navigation)):
        return
    with widgets.card("Report"):
        with ui.row().classes("gap-x-5 gap-y-1"):
            ticks = navigation.choices.setdefault("sections", dict.fromkeys(SECTIONS, True))
            for name in SECTIONS:
                ui.checkbox(name.capitalize()).bind_value(ticks, name).props("dense")
        _buttons(navigation, run, _REPORTS)
    with ui.grid(columns=2).classes("w-full"):
        with widgets.card("Diagram", "As a picture, coloured by voltage."):
            _buttons(navigation, run, _DIAGRAMS)
        with widgets.card("Operating point", "The network with this run's settings and voltages."):
            if has_operating_point(run.result):
                _buttons(navigation, run, _NETWORKS)
            else:
                ui.label("This run has no solution to write.")
        for title, hint, name, text in (
            (
                "Study file",
                "Repeats this run on the command line.",
                STUDY_FILE,
                run.request.study_file(),
            ),
            ("Python", "Repeats it in a script or a notebook.", "study.py", run.request.script()),
        ):
            with widgets.card(title, hint):
                _button(name, partial(ui.download.content, text, name))
                ui.label(text).classes(
                    "w-full whitespace-pre-wrap font-mono text-xs bg-slate-50 p-3 rounded"
                )


def _buttons(navigation: Navigation, run: Run, formats: dict[str, str]) -> None:
    async def download(ending: str) -> None:
        sections = [name for name, is_ticked in navigation.choices["sections"].items() if is_ticked]
        name = re.sub(r"\W", "_", f"{Path(run.case.source).stem}_run{run.number}") + ending
        with navigation.telling():
            if ending in _REPORTS and not sections:
                raise InputError("Tick at least one section.")
            content, notes = await backstage(_written, run, name, sections)
            with page:
                ui.download.content(content, name)
                for note in notes:
                    ui.notify(note, type="warning")

    page = ui.context.client
    with ui.row():
        for ending, label in formats.items():
            _button(label, partial(download, ending))


def _button(label: str, on_click: Callable[[], object]) -> None:
    ui.button(label, icon="download", on_click=on_click).props("no-caps outline")


def _written(run: Run, name: str, sections: list[str]) -> tuple[bytes, list[str]]:
    with TemporaryDirectory() as folder:
        notes = run.result.write(path := Path(folder) / name, sections)
        return path.read_bytes(), notes
